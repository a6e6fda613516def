// @ts-check
// This group's collections: bringing them in, taking them out.

import { address } from '../address.js';
import { call, request } from '../api.js';
import { fill, h } from '../dom.js';
import { action, confirmed, heading, section, select } from '../parts/controls.js';
import { empty, failed, toast } from '../parts/states.js';
import { download } from '../saving.js';
import { count } from '../wording.js';
import { importer } from './library/importer.js';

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
export async function libraryView({ signal, session }) {
  const shelf = h('div');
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

  /** @param {string} collection */
  const remove = async (collection) => {
    const consequence =
      'Its papers leave this peer and the federation. The file that it came from is not touched.';
    if (!(await confirmed(`Remove ${collection}?`, consequence, 'Remove'))) return;
    await call('remove', { body: { collection } });
    toast(`Removed ${collection}.`);
    await restock();
  };

  /** @param {Api.Collection[]} collections */
  const listing = (collections) => {
    if (collections.length === 0)
      return empty('No collections yet', 'Drop a bibliography above to make the first.');
    const items = collections.map((collection) =>
      h(
        'li',
        {},
        describe(collection),
        action('Export', () => save(collection.name), { class: 'quiet' }),
        action('Remove', () => remove(collection.name), { class: 'quiet danger' }),
      ),
    );
    return [
      h('ul', { class: 'entries' }, items),
      h(
        'div',
        { class: 'row' },
        h('label', { class: 'check' }, 'Export as', format),
        action('Export all', () => save()),
        h('a', { class: 'button', href: address({ view: 'duplicates' }) }, 'Duplicates'),
      ),
    ];
  };

  /** @returns {Promise<unknown>} */
  const restock = async () =>
    fill(shelf, await call('collections', { signal }).then(listing, failed));

  await restock();
  return h(
    'div',
    { class: 'measure' },
    heading(
      'Library',
      `The bibliographies of ${session.name}. Other groups can search those that are not private.`,
    ),
    importer(signal, restock),
    section('Collections', shelf),
  );
}

/** @param {Api.Collection} collection */
function describe({ name, entries, triples, origin, followed, private: isPrivate }) {
  const facts = [
    (entries > 0 || triples === 0) && count(entries, 'entry', 'entries'),
    triples > 0 && count(triples, 'triple'),
    followed && `follows ${origin}`,
  ];
  return h(
    'div',
    {},
    h('strong', {}, name),
    isPrivate && h('span', { class: 'badge' }, 'private'),
    h('p', { class: 'hint' }, facts.filter(Boolean).join(' · ')),
  );
}
