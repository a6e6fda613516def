// @ts-check
// For somebody with a paper to finish: its bibliography, and what the groups know better about one.

import { call } from '../api.js';
import { fill, h } from '../dom.js';
import { action, field, heading, section, table } from '../parts/controls.js';
import { caution, completeness, eventually } from '../parts/states.js';
import { download } from '../saving.js';
import { count, number } from '../wording.js';

const MAX_FINDINGS = 500;

export function writeView() {
  return h(
    'div',
    { class: 'measure' },
    heading(
      'Write',
      'Cite any paper in the federation by its key, which its page lets you copy, or by a key of your own library.',
    ),
    section(
      'The bibliography for a manuscript',
      picker(
        'The manuscript, with the files that it includes',
        { accept: '.tex,.aux,.bcf,.md,.qmd,.typ', multiple: true },
        bibliography,
      ),
    ),
    section(
      'Check a bibliography',
      picker('A BibTeX file, which is not imported', { accept: '.bib' }, ([file]) => audit(file)),
    ),
  );
}

/**
 * @param {string} label
 * @param {import('../dom.js').Attributes} attributes
 * @param {(files: File[]) => Promise<Content>} work
 */
function picker(label, attributes, work) {
  const [input, outcome] = [
    h('input', { type: 'file', ...attributes }),
    h('div', { 'aria-live': 'polite' }),
  ];
  input.onchange = () => {
    const files = [...(input.files ?? [])];
    if (files.length > 0) fill(outcome, eventually('Asking the groups…', work(files)));
    input.value = '';
  };
  return h('div', { class: 'stack' }, field(label, input), outcome);
}

/** @param {File[]} files */
async function bibliography(files) {
  const manuscripts = await Promise.all(files.map(async (file) => [file.name, await file.text()]));
  /** @type {Api.Bibliography} */
  const { text, cited, unresolved, coverage } = await call('cite', { body: { manuscripts } });
  const rows = unresolved.map(({ key, ambiguous, choices }) => [
    h('code', {}, key),
    ambiguous ? 'Names several papers' : 'Names no paper',
    choices.map((choice) => h('p', {}, h('code', {}, choice.key), ` ${choice.title}`)),
  ]);
  return h(
    'div',
    { class: 'stack' },
    completeness(coverage, 'their papers may be missing'),
    rows.length > 0 && [
      caution(`${count(rows.length, 'key')} must be mended in the manuscript.`),
      table('Keys', ['Key', 'Why', 'Perhaps'], rows),
    ],
    action(`Download ${count(cited.length, 'reference')}`, () => download('cited.bib', text), {
      class: 'primary',
    }),
  );
}

/** @param {File} file */
async function audit(file) {
  /** @type {Api.Audit} */
  const { entries, known, findings, skipped, coverage, mended } = await call(
    `audit?${new URLSearchParams({ name: file.name, fix: 'true' })}`,
    { body: file },
  );
  const gaps = findings.filter(({ fixable }) => fixable).length;
  const rows = [
    ...skipped.map(({ line, key, reason }) => [String(line), key, reason, 'By hand']),
    ...findings.map(({ line, key, message, fixable }) => [
      String(line),
      key,
      message,
      fixable ? 'Filled' : 'By hand',
    ]),
  ];
  const bytes = () => new Blob([Uint8Array.from(atob(mended), (letter) => letter.charCodeAt(0))]);
  return h(
    'div',
    { class: 'stack' },
    completeness(coverage, 'findings may be missing'),
    h(
      'p',
      {},
      `The groups know ${number(known)} of ${count(entries, 'entry', 'entries')}.`,
      rows.length === 0 && ' They know nothing better.',
    ),
    gaps > 0 &&
      action(`Download with ${count(gaps, 'gap')} filled`, () => download(file.name, bytes()), {
        class: 'primary',
      }),
    rows.length > 0 &&
      table('Findings', ['Line', 'Key', 'Finding', 'Fix'], rows.slice(0, MAX_FINDINGS)),
    rows.length > MAX_FINDINGS &&
      h('p', { class: 'hint' }, `These are the first ${MAX_FINDINGS}.`),
  );
}
