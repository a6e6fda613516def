// @ts-check
// The topics, years and groups of all matching papers, as links that narrow the search.

import { address } from '../../address.js';
import { call } from '../../api.js';
import { fill, h } from '../../dom.js';
import { bar, section } from '../../parts/controls.js';
import { count, list, number } from '../../wording.js';

const MAX_CHOICES = 8;

/** @typedef {[value: string, papers: number][]} Tally */

/**
 * @param {Record<string, number>} counts
 * @returns {Tally} the most frequent first
 */
function mostFirst(counts) {
  return Object.entries(counts).sort((a, b) => b[1] - a[1]);
}

/**
 * The shortest periods that make a short list, the latest first.
 * @param {Record<string, number>} years
 */
function periods(years) {
  const of = (/** @type {number} */ length) => {
    /** @type {Record<string, number>} */
    const counts = {};
    for (const [year, papers] of Object.entries(years)) {
      const first = Math.floor(Number(year) / length) * length;
      const period = length === 1 ? year : `${first}..${first + length - 1}`;
      counts[period] = (counts[period] ?? 0) + papers;
    }
    return Object.entries(counts);
  };
  const fitting = [1, 5].map(of).find((choices) => choices.length <= MAX_CHOICES) ?? of(10);
  return fitting.sort(([a], [b]) => parseInt(b) - parseInt(a));
}

/**
 * An element that is filled once the matches are counted. The results stand without it.
 * @param {object} search
 * @param {Visit} visit
 */
export function facets(search, visit) {
  const open = matchMedia('(min-width: 52rem)').matches;
  const element = h('details', { class: 'facets', open, hidden: true });
  /** @param {Api.Facets} counts */
  const show = (counts) => (fill(element, choices(counts, visit)).hidden = counts.papers === 0);
  const counting = call('search/facets', { body: search, signal: visit.signal });
  return { element, counted: counting.then(show, () => {}) };
}

/**
 * @param {Api.Facets} counts
 * @param {Visit} visit
 */
function choices({ papers, topics, years, groups, missing }, { params, taxonomy }) {
  /**
   * @param {string} title
   * @param {string} name of the parameter that a choice sets
   * @param {Tally} choices
   * @param {(value: string) => string} label
   */
  const facet = (title, name, choices, label) => {
    const most = Math.max(...choices.map(([, papers]) => papers));
    const items = choices.map(([value, papers]) => {
      const isChosen = params.get(name) === value;
      const href = address({ [name]: isChosen ? null : value }, params);
      const content = [
        h('span', {}, label(value)),
        h('small', {}, number(papers)),
        bar(papers / most),
      ];
      return h('li', {}, h('a', { href, 'aria-current': isChosen && 'true' }, content));
    });
    return items.length > 0 && section(title, h('ul', { class: 'ranking' }, items));
  };
  const broader = new Set(Object.keys(topics).flatMap((code) => taxonomy.path(code).slice(0, -1)));
  const narrowest = mostFirst(topics).filter(([code]) => !broader.has(code));
  const uncounted = missing.length > 0 ? `, without those of ${list(missing)}` : '';
  return [
    h('summary', {}, 'Narrow by topic, year or group'),
    h('p', { class: 'hint' }, `${count(papers, 'paper')} in all${uncounted}`),
    facet('Topic', 'topic', narrowest.slice(0, MAX_CHOICES), (code) => taxonomy.label(code)),
    facet('Year', 'year', periods(years), (period) => period.replace('..', '–')),
    facet('Group', 'group', mostFirst(groups), (name) => name),
  ];
}
