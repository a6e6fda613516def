// @ts-check
// Bringing papers in: from files and folders, by DOI, or from a repository.

import { address, go } from '../address.js';
import { call } from '../api.js';
import { announce } from '../changes.js';
import { fill, h } from '../dom.js';
import { audienceField } from '../parts/audience.js';
import { action, checkbox, field, form, select } from '../parts/controls.js';
import { toast } from '../parts/states.js';
import { onSessionChange } from '../secret.js';
import { reason } from '../wording.js';
import { nameOf, onDrop, picker } from './library/drops.js';
import { added } from './library/editor.js';
import { frame } from './library/frame.js';
import { enqueue, jobs, upload } from './library/jobs.js';

/** @import { Picked } from './library/drops.js' */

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

/** They stay as they were set when the reader comes back, as the reports do. */
const options = h(
  'form',
  { class: 'import-options' },
  audienceField(),
  field('Encoding', select({ name: 'encoding' }, ENCODINGS)),
  h(
    'div',
    { class: 'row options' },
    checkbox('Let members fetch the PDFs', { name: 'share_files', value: 'true' }),
    checkbox('Only check, change nothing', { name: 'dry_run', value: 'true' }),
  ),
);

/** Holds what was dropped on another view, where nobody could say who is to see it. */
const waiting = h('div');
onSessionChange(() => fill(waiting));

/** @returns {Record<string, string>} */
function chosen() {
  const values = [...new FormData(options)].map(([name, value]) => [name, String(value)]);
  return Object.fromEntries(values.filter(([, value]) => value));
}

/**
 * @param {(picked: Picked[]) => void} use
 * @returns {(coming: Promise<Picked[]>) => void}
 */
function whenRead(use) {
  return (coming) =>
    coming
      .then((picked) =>
        picked.length > 0 ? use(picked) : toast('That folder is empty.', 'trouble'),
      )
      .catch((error) => toast(reason(error), 'trouble'));
}

/**
 * Has files that are dropped on the present view lead to this one.
 * @param {AbortSignal} signal
 */
export function leadDropsToImport(signal) {
  /** @param {Picked[]} picked */
  const hold = (picked) => {
    const start = () => {
      fill(waiting);
      upload(picked, chosen());
    };
    const buttons = [
      action('Import', start, { class: 'primary', 'data-focus': true }),
      action('Cancel', () => fill(waiting)),
    ];
    const words = h('p', {}, h('strong', {}, nameOf(picked)), ': choose who sees it, then import.');
    fill(waiting, h('div', { class: 'notice' }, words, h('div', { class: 'row' }, buttons)));
    go(address({ view: 'import' }));
  };
  onDrop(whenRead(hold), signal);
}

/** @param {Visit} visit */
export function importView(visit) {
  const take = whenRead((picked) => upload(picked, chosen()));
  onDrop(take, visit.signal);
  const zone = h(
    'label',
    { class: 'drop' },
    picker(take, 'multiple'),
    h('strong', {}, 'Drop bibliographies, PDFs or folders here, or choose files'),
    h('span', {}, 'BibTeX, RIS, EndNote, PubMed, CSL-JSON, CSV, Excel, YAML, RDF and more.'),
    h('span', {}, 'Drop a bibliography together with its PDFs to attach them.'),
  );
  return frame(
    visit,
    'Each file or folder becomes the collection of its name. Import it again to bring that up to date.',
    options,
    waiting,
    zone,
    h('label', { class: 'button picker' }, picker(take, 'webkitdirectory'), 'Choose a folder'),
    h('details', {}, h('summary', {}, 'Add by DOI'), adding()),
    h('details', {}, h('summary', {}, 'Harvest a repository'), harvesting()),
    jobs,
  );
}

function adding() {
  return form(
    { class: 'row trace' },
    async ({ paper }) => {
      const { audience, dry_run: isTrial } = chosen();
      const body = { papers: [paper], online: true, audience, dry_run: Boolean(isTrial) };
      const reply = await call('add', { body });
      announce(added(reply), reply);
    },
    field(
      'A DOI or arXiv id; doi.org or arXiv is asked if no group has it',
      h('input', { name: 'paper', required: true }),
    ),
    h('button', {}, 'Add'),
  );
}

function harvesting() {
  return form(
    { class: 'row trace' },
    ({ url }) => {
      const { audience, dry_run: isTrial } = chosen();
      if (isTrial) throw new Error('a harvest cannot be only checked; untick that first');
      enqueue(url, 'harvest', { url, audience });
    },
    field('Its OAI-PMH address', h('input', { name: 'url', type: 'url', required: true })),
    h('button', {}, 'Harvest'),
  );
}
