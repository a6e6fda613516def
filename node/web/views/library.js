// @ts-check
// This group's papers, to browse and to change.

import { address, paperAddress } from '../address.js';
import { call, request } from '../api.js';
import { h } from '../dom.js';
import { AUDIENCES } from '../parts/audience.js';
import { action, field, select } from '../parts/controls.js';
import { byline, imprint } from '../parts/papers.js';
import { empty } from '../parts/states.js';
import { download } from '../saving.js';
import { count, number } from '../wording.js';
import { addByHand } from './library/editor.js';
import { frame, live } from './library/frame.js';
import { paperActions, paperMarks } from './library/paper.js';
import { tagLink } from './paper/remarks.js';

const PAGE = 25;
const MAX_AUTHORS = 6;
const TYPING_PAUSE = 200;
const FILTERS = ['words', 'collection', 'tag', 'audience'];

/** @type {[string, string][]} */
const ORDERS = [
  ['', 'Added'],
  ['year', 'Year'],
  ['title', 'Title'],
  ['author', 'First author'],
];

/** @param {Visit} visit */
export async function libraryView(visit) {
  const { params, signal, session } = visit;
  const shelves = select({ name: 'collection' }, []);
  const labels = select({ name: 'tag' }, []);
  const { place, redraw } = await live(signal, async () => {
    /** @type {Api.Collection[]} */
    const collections = await call('collections', { signal });
    const names = collections.map(({ name }) => name);
    // The chosen collection may have been removed since, or its import undone.
    if (!names.includes(params.get('collection') ?? '')) params.delete('collection');
    offer(shelves, names, params.get('collection'));
    /** @type {{ tags: Record<string, number> }} */
    const { tags } = await call('tags', { signal });
    if (!Object.hasOwn(tags, params.get('tag') ?? '')) params.delete('tag');
    offer(labels, Object.keys(tags), params.get('tag'));
    return listing(await stretch(params, signal), params);
  });
  const lead = `The papers of ${session.name}. What you change here outlasts imports, and your own files are never written.`;
  return frame(visit, lead, filters(visit, [shelves, labels], redraw), place);
}

/**
 * @param {HTMLSelectElement} shelves
 * @param {string[]} names
 * @param {string | null} chosen
 */
function offer(shelves, names, chosen) {
  const options = names.map((name) => new Option(name, name, false, name === chosen));
  shelves.replaceChildren(new Option('All', ''), ...options);
}

/**
 * The page that the address names, or the last if there are no longer so many.
 * @param {URLSearchParams} params
 * @param {AbortSignal} signal
 * @returns {Promise<Api.Listing & { page: number }>}
 */
async function stretch(
  params,
  signal,
  page = Math.max(parseInt(params.get('page') ?? '') || 1, 1),
) {
  const query = new URLSearchParams({ limit: `${PAGE}`, offset: `${(page - 1) * PAGE}` });
  for (const [name, value] of params)
    if (value && [...FILTERS, 'sort'].includes(name)) query.set(name, value);
  /** @type {Api.Listing} */
  const listed = await call(`list?${query}`, { signal });
  const last = Math.max(Math.ceil(listed.total / PAGE), 1);
  return page > last ? stretch(params, signal, last) : { ...listed, page };
}

/**
 * They narrow the list as they are typed in, and keep the address up to date.
 * @param {Visit} visit
 * @param {HTMLSelectElement[]} choices of a collection, and of a tag
 * @param {() => unknown} redraw
 */
function filters({ params, signal }, [shelves, labels], redraw) {
  /** @type {[string, string][]} */
  const audiences = Object.entries(AUDIENCES).map(([value, { name }]) => [value, name]);
  const placeholder = 'Title, author, venue or year';
  const element = h(
    'form',
    { class: 'filters', role: 'search' },
    field(
      'Filter',
      h('input', { type: 'search', name: 'words', value: params.get('words'), placeholder }),
    ),
    field('Collection', shelves),
    field('Tag', labels),
    field(
      'Seen by',
      select({ name: 'audience' }, [['', 'Any'], ...audiences], params.get('audience')),
    ),
    field('Sort by', select({ name: 'sort' }, ORDERS, params.get('sort'))),
  );
  const apply = () => {
    if (signal.aborted) return;
    params.delete('page');
    for (const [name, value] of new FormData(element)) {
      if (value) params.set(name, String(value));
      else params.delete(name);
    }
    history.replaceState(null, '', address({}, params));
    redraw();
  };
  let pause = 0;
  element.oninput = ({ target }) => {
    clearTimeout(pause);
    if (target instanceof HTMLSelectElement) apply();
    else pause = setTimeout(apply, TYPING_PAUSE);
  };
  element.onsubmit = (event) => {
    event.preventDefault();
    clearTimeout(pause);
    apply();
  };
  return element;
}

/**
 * @param {Api.Listing & { page: number }} listed
 * @param {URLSearchParams} params
 */
function listing({ results, total, page }, params) {
  const [first, tag] = [(page - 1) * PAGE, params.get('tag')];
  const range = total > PAGE && `${number(first + 1)}–${number(first + results.length)} of `;
  /** @type {(label: string, to: number) => Content} */
  const turn = (label, to) =>
    h('a', { class: 'button', href: address({ page: `${to}` }, params) }, label);
  return [
    h(
      'div',
      { class: 'toolbar' },
      h('h2', { 'aria-live': 'polite' }, range, count(total, 'paper')),
      tag && action('Export this list', () => saveList(tag), { class: 'quiet' }),
      action('Add by hand', addByHand, { class: 'quiet' }),
    ),
    total === 0 ? nothing(params) : h('ol', { class: 'papers' }, results.map(item)),
    range &&
      h(
        'nav',
        { class: 'row pages', 'aria-label': 'Pages' },
        page > 1 && turn('Previous', page - 1),
        h('span', { class: 'hint' }, `Page ${number(page)} of ${number(Math.ceil(total / PAGE))}`),
        first + PAGE < total && turn('Next', page + 1),
      ),
  ];
}

/** @param {string} tag */
async function saveList(tag) {
  const response = await request(`export?${new URLSearchParams({ tag })}`);
  download(`${tag}.bib`, await response.blob());
}

/** @param {URLSearchParams} params */
function nothing(params) {
  if (FILTERS.some((name) => params.get(name)))
    return empty('No paper matches', h('a', { href: address({ view: 'library' }) }, 'Show all'));
  const importing = h('a', { href: address({ view: 'import' }) }, 'Import a bibliography or PDFs');
  return empty('No papers yet', importing, ', or drop them here.');
}

/** @param {Api.LibraryPaper} paper */
function item(paper) {
  return h(
    'li',
    { class: 'paper own' },
    h('h3', {}, h('a', { href: paperAddress(paper.id) }, paper.title)),
    byline(paper.authors, MAX_AUTHORS),
    imprint(paper),
    paper.tags.length > 0 && h('p', { class: 'row' }, paper.tags.map(tagLink)),
    h('footer', {}, paperMarks(paper), paperActions(paper)),
  );
}
