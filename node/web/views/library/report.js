// @ts-check
// What became of every record of an import.

import { address } from '../../address.js';
import { inOwnTerms } from '../../advice.js';
import { h } from '../../dom.js';
import { audienceMarks, pdfMark } from '../../parts/audience.js';
import { table } from '../../parts/controls.js';
import { count, list, number, quoted } from '../../wording.js';

const MAX_PROBLEMS = 200;
const MAX_HELD_BACK = 3;

/** @type {[Api.Fate, string][]} */
const FATES = [
  ['added', 'added'],
  ['updated', 'updated'],
  ['unchanged', 'unchanged'],
  ['duplicates', 'merged as duplicates'],
  ['containers', 'citable, not papers'],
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
    .slice(0, MAX_PROBLEMS)
    .map(({ file, line, key, reason }) => [`${file}:${line}`, key, inOwnTerms(reason)]);
  return h(
    'details',
    { open },
    h('summary', {}, title),
    table(title, ['Where', 'Key', 'Why'], rows),
    problems.length > rows.length &&
      h('p', { class: 'hint' }, `These are the first ${rows.length}. Mend them, and import again.`),
  );
}

/**
 * What did not go as the reader may have expected, and the way to have it so.
 * @param {Api.ImportReport} report
 * @returns {Content[]}
 */
function remarks(report) {
  const { held_back: held, kept_beside: beside, kept_out: keptOut, collections } = report;
  /** @type {(pdf: boolean, why: string) => Content} */
  const heldBack = (pdf, why) => {
    const papers = held.filter((paper) => paper.pdf === pdf);
    if (papers.length === 0) return null;
    const titles = papers.slice(0, MAX_HELD_BACK).map(({ title }) => quoted(title));
    if (papers.length > titles.length) titles.push(`${number(papers.length - titles.length)} more`);
    const collection = collections.length === 1 ? collections[0] : null;
    const href = address({ view: 'library', collection, audience: papers[0].audience });
    const way = !report.dry_run && h('a', { href }, 'Choose what to share');
    return [`Held back, because ${why}: ${list(titles)}. `, way];
  };
  return [
    beside.length > 0 && `This would have removed papers from ${list(beside)}, so both are kept.`,
    heldBack(false, 'the work is private here'),
    heldBack(true, 'a PDF that matches no shared paper may be a manuscript'),
    report.shared_elsewhere > 0 && [
      `Other collections share ${count(report.shared_elsewhere, 'work')} of the same. `,
      h('a', { href: address({ view: 'collections' }) }, 'Sharing, under Collections,'),
      ' withdraws those too.',
    ],
    keptOut > 0 && `Left out, because you removed them: ${count(keptOut, 'record')}.`,
    report.shared_files > 0 &&
      `Members may fetch ${count(report.shared_files, 'PDF')}. Your group answers for its right to share them.`,
  ];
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
    .slice(0, MAX_PROBLEMS)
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
    h(
      'div',
      { class: 'marks' },
      audienceMarks(report.audiences),
      pdfMark(report.files, report.shared_files),
    ),
    remarks(report).map((remark) => remark && h('p', { class: 'remark' }, remark)),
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
