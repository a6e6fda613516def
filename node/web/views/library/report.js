// @ts-check
// What became of every record of an import.

import { address } from '../../address.js';
import { inOwnTerms } from '../../advice.js';
import { h } from '../../dom.js';
import { table } from '../../parts/controls.js';
import { count, list, number } from '../../wording.js';

const MOST_PROBLEMS = 200;

/** @type {[Api.Fate, string][]} */
const FATES = [
  ['added', 'added'],
  ['updated', 'updated'],
  ['unchanged', 'unchanged'],
  ['duplicates', 'merged as duplicates'],
  ['containers', 'volumes, not papers'],
  ['removed', 'removed'],
];

/**
 * @param {string} title
 * @param {Api.Problem[]} problems
 * @param {boolean} open
 */
function problemList(title, problems, open) {
  if (problems.length === 0) return null;
  const rows = problems
    .slice(0, MOST_PROBLEMS)
    .map(({ line, key, reason }) => [String(line), key, inOwnTerms(reason)]);
  return h(
    'details',
    { open },
    h('summary', {}, title),
    table(title, ['Line', 'Key', 'Why'], rows),
    problems.length > rows.length &&
      h('p', { class: 'hint' }, `These are the first ${rows.length}. Mend them, and import again.`),
  );
}

/** @param {Api.ImportReport} report */
export function importReport(report) {
  const { read, skipped, warning_kinds: kinds, merged, doubtful, collections } = report;
  const warnings = kinds.map(({ count, reason, ...place }) => ({
    ...place,
    reason: count > 1 ? `${reason} (and ${number(count - 1)} more like it)` : reason,
  }));
  const warned = kinds.reduce((sum, kind) => sum + kind.count, 0);
  const merges = merged
    .slice(0, MOST_PROBLEMS)
    .map((merge) => [merge.key, merge.with, merge.reason]);
  /** @type {(value: number, label: string) => Content} */
  const figure = (value, label) =>
    value > 0 && h('li', {}, h('strong', {}, number(value)), ' ', label);
  const outcome = report.dry_run
    ? '; nothing was changed'
    : collections.length > 0
      ? ` into ${list(collections)}`
      : '';
  return [
    h('p', { class: 'hint' }, `Read ${count(read, 'record')}${outcome}.`),
    h(
      'ul',
      { class: 'figures' },
      FATES.map(([fate, label]) => figure(report[fate], label)),
      figure(skipped.length, 'skipped'),
      figure(report.files, report.files === 1 ? 'PDF attached' : 'PDFs attached'),
    ),
    report.shared_files > 0 &&
      h(
        'p',
        { class: 'hint' },
        `Members may fetch ${count(report.shared_files, 'PDF')}. Your group answers for its right to share them.`,
      ),
    problemList('Skipped: mend these and import the file again', skipped, true),
    problemList(count(warned, 'warning'), warnings, false),
    merges.length > 0 &&
      h(
        'details',
        {},
        h('summary', {}, 'What was merged'),
        table('Merged', ['Key', 'With', 'Why'], merges),
      ),
    doubtful > 0 &&
      !report.dry_run &&
      h(
        'p',
        {},
        h(
          'a',
          { href: address({ view: 'duplicates' }) },
          `${count(doubtful, 'pair')} of papers may be the same`,
        ),
      ),
  ];
}
