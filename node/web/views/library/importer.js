// @ts-check
// Takes files and repositories, and shows each import from its start to its report.

import { call, stream } from '../../api.js';
import { fill, h } from '../../dom.js';
import { checkbox, field, form, select } from '../../parts/controls.js';
import { toast } from '../../parts/states.js';
import { count, reason } from '../../wording.js';
import { importReport } from './report.js';

/** @type {[string, string][]} */
const ENCODINGS = [
  ['', 'Automatic'],
  ['windows-1252', 'Western'],
  ['windows-1250', 'Central European'],
  ['windows-1251', 'Cyrillic'],
  ['gbk', 'Chinese (GBK)'],
  ['big5', 'Chinese (Big5)'],
  ['shift_jis', 'Japanese'],
  ['euc-kr', 'Korean'],
];

/**
 * Files may be dropped anywhere on the page until `signal` aborts.
 * @param {AbortSignal} signal
 * @param {() => unknown} onImported
 */
export function importer(signal, onImported) {
  const jobs = h('div', { 'aria-live': 'polite' });
  const options = h(
    'form',
    { class: 'row options' },
    checkbox('Keep private', { name: 'private', value: 'true' }),
    checkbox('Let members fetch the PDFs', { name: 'share_files', value: 'true' }),
    checkbox('Only check, change nothing', { name: 'dry_run', value: 'true' }),
    h('label', { class: 'check' }, 'Encoding', select({ name: 'encoding' }, ENCODINGS)),
  );
  let queue = Promise.resolve();

  /** @type {(name: string, path: string, body: object) => void} */
  const enqueue = (name, path, body) => {
    const state = h('div', {}, h('p', { class: 'hint' }, 'Waiting for the import before it…'));
    jobs.prepend(
      h('section', { class: 'card', 'aria-label': `Import of ${name}` }, h('h3', {}, name), state),
    );
    queue = queue.then(() => run(state, path, body)).then(() => void onImported());
  };

  /** @param {Iterable<File>} files */
  const upload = (files) => {
    const chosen = Object.fromEntries([...new FormData(options)].filter(([, value]) => value));
    for (const file of files)
      enqueue(file.name, `upload?${new URLSearchParams({ ...chosen, name: file.name })}`, file);
  };

  const harvesting = form(
    { class: 'row trace' },
    ({ url }) => {
      const chosen = new FormData(options);
      if (chosen.has('dry_run'))
        throw new Error('a harvest cannot be only checked; untick that first');
      enqueue(url, 'harvest', { url, private: chosen.has('private') || null });
    },
    field('Its OAI-PMH address', h('input', { name: 'url', type: 'url', required: true })),
    h('button', {}, 'Harvest'),
  );
  const adding = form(
    { class: 'row trace' },
    async ({ paper }) => {
      const { papers } = await call('add', { body: { papers: [paper], online: true } });
      toast(`${papers[0].title} is in your library.`);
      await onImported();
    },
    field(
      'A DOI or arXiv id; doi.org or arXiv is asked if no group has it',
      h('input', { name: 'paper', required: true }),
    ),
    h('button', {}, 'Add'),
  );
  return [
    dropZone(upload, signal),
    options,
    h('details', {}, h('summary', {}, 'Add by DOI'), adding),
    h('details', {}, h('summary', {}, 'Harvest a repository'), harvesting),
    jobs,
  ];
}

/**
 * @param {(files: Iterable<File>) => void} take
 * @param {AbortSignal} signal
 */
function dropZone(take, signal) {
  const picker = h('input', { type: 'file', multiple: true, class: 'unseen' });
  picker.onchange = () => {
    take(picker.files ?? []);
    picker.value = '';
  };
  const zone = h(
    'label',
    { class: 'drop' },
    picker,
    h('strong', {}, 'Drop bibliographies or PDFs here, or choose files'),
    h('span', {}, 'BibTeX, RIS, EndNote, PubMed, CSL-JSON, CSV, RDF and more, plain or gzipped.'),
    h('span', {}, 'Each file becomes the collection of its name, and replaces what that held.'),
  );
  /** @param {DragEvent} event */
  const onDrag = (event) => {
    if (!event.dataTransfer?.types.includes('Files')) return;
    event.preventDefault();
    zone.classList.toggle('ready', event.type === 'dragover');
    if (event.type === 'drop') take(event.dataTransfer.files);
  };
  for (const type of /** @type {const} */ (['dragover', 'dragleave', 'drop']))
    addEventListener(type, onDrag, { signal });
  return zone;
}

/**
 * @param {HTMLElement} state
 * @param {string} path
 * @param {object} body
 */
async function run(state, path, body) {
  const meter = h('progress', { 'aria-label': 'Progress' });
  const words = h('p', { class: 'hint', 'aria-live': 'off' }, 'Sending…');
  /** @param {Api.Progress} progress */
  const progress = ({ bytes, total_bytes: total, records }) => {
    if (total > 0) meter.value = bytes / total;
    fill(words, `${count(records, 'record')} read…`);
  };
  fill(state, meter, words);
  try {
    fill(state, importReport(await stream(path, { body, progress })));
  } catch (error) {
    fill(
      state,
      h(
        'p',
        { class: 'form-trouble' },
        reason(error),
        ' Try again when that is mended, or choose another file.',
      ),
    );
  }
}
