// @ts-check
// For somebody with a paper to finish: its bibliography, and what the groups know better about one.

import { call } from '../api.js';
import { fill, h } from '../dom.js';
import { action, field, heading, section, table } from '../parts/controls.js';
import { caution, completeness, eventually } from '../parts/states.js';
import { download } from '../saving.js';
import { count, number } from '../wording.js';

const MAX_FINDINGS = 500;
const SOURCES = ['.tex', '.aux', '.bcf', '.md', '.qmd', '.rmd', '.typ', '.bib'];

export function writeView() {
  return h(
    'div',
    { class: 'measure' },
    heading(
      'Write',
      'Cite any paper in the federation by its key, which its page lets you copy, or by a key of your own library.',
    ),
    section('The bibliography for a manuscript', manuscriptPicker()),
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

/** Files add up over several picks, as those of one manuscript may lie in several folders. */
function manuscriptPicker() {
  /** @type {Map<string, File>} */
  const picked = new Map();
  const outcome = h('div', { class: 'stack', 'aria-live': 'polite' });
  const startOver = () => {
    picked.clear();
    fill(outcome);
  };
  /** @param {import('../dom.js').Attributes} attributes */
  const input = (attributes) => {
    const element = h('input', { type: 'file', multiple: true, ...attributes });
    element.onchange = () => {
      for (const file of sourcesAmong([...(element.files ?? [])])) {
        picked.set(file.webkitRelativePath || file.name, file);
      }
      element.value = '';
      fill(
        outcome,
        h('p', { class: 'hint' }, `Files: ${[...picked.keys()].join(', ') || 'none'}`),
        eventually('Asking the groups…', bibliography(picked)),
        action('Start over', startOver),
      );
    };
    return element;
  };
  return h(
    'div',
    { class: 'stack' },
    field('The manuscript, with the files that it includes', input({ accept: SOURCES.join() })),
    field('Or its whole folder', input({ webkitdirectory: true })),
    outcome,
  );
}

/**
 * The files that can be read. A folder of LaTeX or Typst also has a README, and what LaTeX wrote.
 * @param {File[]} files
 */
function sourcesAmong(files) {
  const isTypeset = files.some((file) => file.webkitRelativePath && /\.(tex|typ)$/.test(file.name));
  const endings = isTypeset ? ['.tex', '.typ', '.bib'] : SOURCES;
  return files.filter(({ name }) => endings.some((ending) => name.toLowerCase().endsWith(ending)));
}

/** @param {Map<string, File>} files */
async function bibliography(files) {
  const manuscripts = await Promise.all(
    [...files].map(async ([name, file]) => [name, await file.text()]),
  );
  /** @type {Api.Bibliography} */
  const { text, cited, unresolved, unread, warnings, coverage } = await call('cite', {
    body: { manuscripts },
  });
  const rows = unresolved.map(({ key, ambiguous, choices }) => [
    h('code', {}, key),
    ambiguous ? 'Names several papers' : 'Names no paper',
    choices.map((choice) => h('p', {}, h('code', {}, choice.key), ` ${choice.title}`)),
  ]);
  return h(
    'div',
    { class: 'stack' },
    completeness(coverage, 'their papers may be missing'),
    unread.map(({ file, line, reason }) => caution(`${file}:${line}: ${reason}. Pick it too.`)),
    warnings.map((warning) => caution(warning)),
    rows.length > 0 && [
      caution(`${count(rows.length, 'key')} must be fixed in the manuscript.`),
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
  const { entries, known, unknown, findings, skipped, coverage, mended } = await call(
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
    unknown.length > 0 &&
      h('p', { class: 'hint' }, `No other record was found of ${unknown.join(', ')}.`),
    gaps > 0 &&
      action(`Download with ${count(gaps, 'gap')} filled`, () => download(file.name, bytes()), {
        class: 'primary',
      }),
    rows.length > 0 &&
      table('Findings', ['Line', 'Key', 'Finding', 'Fix'], rows.slice(0, MAX_FINDINGS)),
    rows.length > MAX_FINDINGS && h('p', { class: 'hint' }, `These are the first ${MAX_FINDINGS}.`),
  );
}
