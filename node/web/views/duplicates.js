// @ts-check
// Records side by side: those that may be one paper, those that were merged, and versions.

import { paperAddress } from '../address.js';
import { call } from '../api.js';
import { announce } from '../changes.js';
import { fill, h } from '../dom.js';
import { audienceMark } from '../parts/audience.js';
import { action, section, table } from '../parts/controls.js';
import { empty } from '../parts/states.js';
import { capital, number } from '../wording.js';
import { frame, live } from './library/frame.js';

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
export async function duplicatesView(visit) {
  const { signal } = visit;
  /**
   * How many cards each list shows, which a decision leaves as it is.
   * @type {Map<string, number>}
   */
  const lengths = new Map();
  const { place } = await live(signal, async () => {
    /** @type {Api.Duplicates} */
    const { doubtful, merged, versions } = await call('duplicates', { signal });
    return [
      doubtful.length + merged.length + versions.length === 0 &&
        empty('No duplicates', 'Each of your entries is a paper of its own.'),
      cards('Perhaps the same', lengths, doubtful, (pair) => pairCard(pair, true)),
      cards('Merged', lengths, merged, mergedCard),
      cards('Versions of one work', lengths, versions, (pair) => pairCard(pair, false)),
    ];
  });
  const lead =
    'Entries for one work become one paper. What you decide here holds whatever you import later.';
  return frame(visit, lead, place);
}

/**
 * @template T
 * @param {string} title
 * @param {Map<string, number>} lengths
 * @param {T[]} items
 * @param {(item: T) => Node} card
 */
function cards(title, lengths, items, card) {
  const [shown, more] = [h('div'), h('div', { class: 'row offers' })];
  /** @param {number} length */
  const extend = (length) => {
    lengths.set(title, length);
    shown.append(...items.slice(shown.childElementCount, length).map(card));
    const left = items.length - length;
    const label = `Show more of the other ${number(left)}`;
    fill(more, left > 0 && action(label, () => extend(length + AT_A_TIME)));
  };
  extend(lengths.get(title) ?? AT_A_TIME);
  return items.length > 0 && section(title, shown, more);
}

/**
 * @param {'merge' | 'split'} verb
 * @param {{ papers: string[], entry_number?: number }} body
 * @param {string} outcome
 */
async function decide(verb, body, outcome) {
  announce(outcome, await call(verb, { body }));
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
    h('p', { class: 'hint' }, `${capital(reason)}.`),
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
  // A split parts the entries that differ, so equal ones have to be taken out one by one.
  const differ =
    new Set(entries.map((it) => JSON.stringify(FACTS.map(([fact]) => it[fact])))).size > 1;
  /** @param {Api.MergedPaper['entries'][number]} entry */
  const takeOut = ({ key, entry_number }) => {
    const body = { papers: [id], entry_number };
    return action('Take out', () => decide('split', body, `Took out ${key}.`), { class: 'quiet' });
  };
  return h(
    'div',
    { class: 'card' },
    title(paper),
    entries.map(({ key, reason }) => reason && h('p', { class: 'hint' }, `${key}: ${reason}.`)),
    sideBySide(
      entries.map(({ key, collection }) => `${key} in ${collection}`),
      entries,
      entries.length > 2 || !differ ? entries.map(takeOut) : undefined,
    ),
    h(
      'div',
      { class: 'row' },
      differ && action('Split', () => decide('split', { papers: [id] }, 'The paper is split.')),
    ),
  );
}

/** @param {Api.Summary} paper */
function title({ id, title, audience }) {
  const badge = audience !== 'federation' && [' ', audienceMark(audience)];
  return h('h3', {}, h('a', { href: paperAddress(id) }, title), badge);
}

/**
 * A row for each fact that some record states. Where they differ, the one that the paper takes is
 * marked as used.
 * @param {string[]} names
 * @param {(Api.Facts & { gives?: Api.Fact[] })[]} records
 * @param {Content[]} [buttons] one beneath each record
 */
function sideBySide(names, records, buttons) {
  /** @type {Content[][]} */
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
  if (buttons) rows.push([null, ...buttons]);
  return h('div', { class: 'side-by-side' }, table(records[0].title, ['Entry', ...names], rows));
}
