// @ts-check
// This group's collections: who sees each, and taking them out.

import { address } from '../address.js';
import { call, request } from '../api.js';
import { announce } from '../changes.js';
import { h } from '../dom.js';
import { AUDIENCES, askAudience, audienceMark, audienceMarks, pdfMark } from '../parts/audience.js';
import { action, confirmed, select } from '../parts/controls.js';
import { empty } from '../parts/states.js';
import { download } from '../saving.js';
import { count } from '../wording.js';
import { frame, live } from './library/frame.js';

/** @type {Record<string, { label: string, extension: string }>} */
const FORMATS = {
  bibtex: { label: 'BibTeX', extension: 'bib' },
  biblatex: { label: 'BibLaTeX', extension: 'bib' },
  ris: { label: 'RIS', extension: 'ris' },
  'csl-json': { label: 'CSL-JSON', extension: 'json' },
  csv: { label: 'CSV', extension: 'csv' },
  turtle: { label: 'Turtle', extension: 'ttl' },
  ntriples: { label: 'N-Triples', extension: 'nt' },
};

/** @param {Visit} visit */
export async function collectionsView(visit) {
  const { signal, session } = visit;
  const format = select(
    {},
    Object.entries(FORMATS).map(([name, { label }]) => [name, label]),
  );

  /** @param {string} [collection] all of them if not given */
  const save = async (collection) => {
    const query = new URLSearchParams({ format: format.value, ...(collection && { collection }) });
    const response = await request(`export?${query}`);
    const stem = collection?.replace(/(\.[a-z]+){1,2}$/, '') ?? session.name;
    download(`${stem}.${FORMATS[format.value].extension}`, await response.blob());
  };

  /** @param {Api.Collection} collection */
  const item = (collection) =>
    h(
      'li',
      {},
      describe(collection),
      h(
        'div',
        { class: 'actions', role: 'group', 'aria-label': collection.name },
        action('Sharing', () => share(collection), { class: 'quiet' }),
        action('Export', () => save(collection.name), { class: 'quiet' }),
        action('Remove', () => remove(collection.name), { class: 'quiet danger' }),
      ),
    );

  const { place } = await live(signal, async () => {
    /** @type {Api.Collection[]} */
    const collections = await call('collections', { signal });
    const importing = h('a', { href: address({ view: 'import' }) }, 'Import a bibliography');
    if (collections.length === 0)
      return empty('No collections yet', importing, ' to make the first.');
    return [
      h('ul', { class: 'entries collections' }, collections.map(item)),
      h(
        'div',
        { class: 'row' },
        h('label', { class: 'check' }, 'Export as', format),
        action('Export all', () => save()),
      ),
    ];
  });
  return frame(visit, 'Each file, folder or repository that you import is a collection.', place);
}

/** @param {Api.Collection} collection */
async function share({ name, audience, audiences }) {
  const isMixed = Object.entries(audiences).some(([other, held]) => other !== audience && held > 0);
  const reply = await askAudience(
    name,
    // Saving what was offered must not share the papers that are held back.
    isMixed ? undefined : audience,
    async (chosen) => ({
      chosen,
      ...(await call('share', { body: { collection: name, with: chosen } })),
    }),
    'This holds for every paper in it, and for what comes into it later.',
  );
  if (!reply) return;
  announce(
    `${AUDIENCES[/** @type {Api.Audience} */ (reply.chosen)].sees} the papers of ${name}.`,
    reply,
  );
}

/** @param {string} collection */
async function remove(collection) {
  const consequence =
    'Its papers leave this peer and the federation. The file that it came from is not touched.';
  if (!(await confirmed(`Remove ${collection}?`, consequence, 'Remove'))) return;
  announce(`Removed ${collection}.`, await call('remove', { body: { collection } }));
}

/** @param {Api.Collection} collection */
function describe(collection) {
  const { name, entries, triples, origin, followed, audience, audiences } = collection;
  const facts = [
    (entries > 0 || triples === 0) && count(entries, 'entry', 'entries'),
    triples > 0 && count(triples, 'triple'),
    followed && `follows ${origin}`,
  ];
  const marks = audienceMarks(audiences);
  return h(
    'div',
    {},
    h('a', { href: address({ view: 'library', collection: name }) }, h('strong', {}, name)),
    h(
      'div',
      { class: 'marks' },
      h('span', { class: 'hint' }, facts.filter(Boolean).join(' · ')),
      marks.length > 0 ? marks : audienceMark(audience),
      pdfMark(collection.files, collection.shared_files),
    ),
  );
}
