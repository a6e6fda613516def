// @ts-check
// Records side by side: those that may be one paper, those that were merged, and versions.

import { paperAddress, refresh } from '../address.js';
import { call } from '../api.js';
import { fill, h } from '../dom.js';
import { action, heading, section, table } from '../parts/controls.js';
import { empty, toast } from '../parts/states.js';
import { number } from '../wording.js';

const AT_A_TIME = 20;
const LONGEST_TEXT = 240;

/** @type {[Api.Fact, string][]} */
const FACTS = [
  ['title', 'Title'],
  ['authors', 'Authors'],
  ['editors', 'Editors'],
  ['year', 'Year'],
  ['kind', 'Kind'],
  ['venue', 'Venue'],
  ['volume', 'Volume'],
  ['number', 'Issue'],
  ['pages', 'Pages'],
  ['publisher', 'Publisher'],
  ['doi', 'DOI'],
  ['abstract', 'Abstract'],
];

/** @param {Visit} visit */
export async function duplicatesView({ signal }) {
  /** @type {Api.Duplicates} */
  const { doubtful, merged, versions } = await call('duplicates', { signal });
  return h(
    'div',
    {},
    heading(
      'Duplicates',
      'Entries for one work become one paper. What you decide here holds whatever you import later.',
    ),
    doubtful.length + merged.length + versions.length === 0 &&
      empty('No duplicates', 'Each of your entries is a paper of its own.'),
    cards('Perhaps the same', doubtful, (pair) => pairCard(pair, true)),
    cards('Merged', merged, mergedCard),
    cards('Versions of one work', versions, (pair) => pairCard(pair, false)),
  );
}

/**
 * @template T
 * @param {string} title
 * @param {T[]} items
 * @param {(item: T) => Node} card
 */
function cards(title, items, card) {
  const [shown, more] = [h('div'), h('div')];
  const extend = () => {
    const count = shown.childElementCount;
    shown.append(...items.slice(count, count + AT_A_TIME).map(card));
    const left = items.length - shown.childElementCount;
    fill(more, left > 0 && action(`Show more of the other ${number(left)}`, extend));
  };
  extend();
  return items.length > 0 && section(title, shown, more);
}

/**
 * @param {'merge' | 'split'} verb
 * @param {{ papers: string[], entry?: string }} body
 * @param {string} outcome
 */
async function decide(verb, body, outcome) {
  await call(verb, { body });
  toast(outcome);
  refresh();
}

/**
 * @param {Api.LookAlikes} pair
 * @param {boolean} isInDoubt
 */
function pairCard({ papers, reason }, isInDoubt) {
  const body = { papers: papers.map(({ id }) => id) };
  return h(
    'div',
    { class: 'card' },
    title(papers[0]),
    h('p', { class: 'hint' }, sentence(reason)),
    sideBySide(
      papers.map(({ keys }) => keys.join(', ')),
      papers,
    ),
    h(
      'div',
      { class: 'row' },
      action('Merge', () => decide('merge', body, 'They are one paper now.')),
      isInDoubt && action('Keep apart', () => decide('split', body, 'They stay two papers.')),
    ),
  );
}

/** @param {Api.MergedPaper} paper */
function mergedCard(paper) {
  const { id, entries } = paper;
  /** @param {string} [entry] */
  const split = (entry) => decide('split', { papers: [id], entry }, 'The paper is split.');
  return h(
    'div',
    { class: 'card' },
    title(paper),
    entries.map(({ key, reason }) => reason && h('p', { class: 'hint' }, `${key}: ${reason}.`)),
    sideBySide(
      entries.map(({ key, collection }) => `${key} in ${collection}`),
      entries,
    ),
    h(
      'div',
      { class: 'row' },
      action('Split', () => split()),
      entries.length > 2 &&
        entries.map(({ key }) => action(`Take out ${key}`, () => split(key), { class: 'quiet' })),
    ),
  );
}

/** @param {Api.Summary} paper */
function title({ id, title, private: isPrivate }) {
  const badge = isPrivate && h('span', { class: 'badge' }, 'private');
  return h('h3', {}, h('a', { href: paperAddress(id) }, title), badge);
}

/** @param {string} text */
function sentence(text) {
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
}

/**
 * A row for each fact that some record states. Where they differ, the one that the paper takes is
 * marked as used.
 * @param {string[]} names
 * @param {(Api.Facts & { gives?: Api.Fact[] })[]} records
 */
function sideBySide(names, records) {
  const rows = FACTS.flatMap(([fact, label]) => {
    const texts = records.map((record) => [record[fact] ?? ''].flat().join(', '));
    const differ = new Set(texts).size > 1;
    const cells = texts.map((text, at) => [
      h(
        'span',
        { class: differ && 'differs' },
        text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}…` : text,
      ),
      differ && records[at].gives?.includes(fact) && h('span', { class: 'badge' }, 'used'),
    ]);
    return texts.some(Boolean) ? [[label, ...cells]] : [];
  });
  return h('div', { class: 'side-by-side' }, table(records[0].title, ['Entry', ...names], rows));
}
