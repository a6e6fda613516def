// @ts-check
// The topics, years and groups among the results, as links that narrow the search.

import { address } from '../../address.js';
import { h } from '../../dom.js';
import { bar, section } from '../../parts/controls.js';
import { number } from '../../wording.js';

const MOST_CHOICES = 8;

/** @typedef {[value: string, papers: number][]} Tally */

/**
 * @param {string[]} values
 * @returns {Tally} the most frequent first
 */
function tally(values) {
  const counts = new Map();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1]);
}

/**
 * The shortest periods that make a short list, the latest first.
 * @param {number[]} years
 */
function periods(years) {
  const of = (/** @type {number} */ length) =>
    tally(
      years.map((year) => {
        const first = Math.floor(year / length) * length;
        return length === 1 ? `${year}` : `${first}..${first + length - 1}`;
      }),
    );
  const fitting = [1, 5].map(of).find((choices) => choices.length <= MOST_CHOICES) ?? of(10);
  return fitting.sort(([a], [b]) => parseInt(b) - parseInt(a));
}

/**
 * @param {Api.Row[]} papers
 * @param {Visit} visit
 */
export function facets(papers, { params, taxonomy }) {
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
  const topics = tally(papers.flatMap((paper) => paper.topics)).slice(0, MOST_CHOICES);
  const years = periods(papers.flatMap((paper) => paper.year ?? []));
  const groups = tally(papers.flatMap((paper) => paper.held_by));
  if (papers.length === 0) return null;
  return h(
    'details',
    { class: 'facets', open: matchMedia('(min-width: 52rem)').matches },
    h('summary', {}, 'Narrow by topic, year or group'),
    facet('Topic', 'topic', topics, (code) => taxonomy.label(code)),
    facet('Year', 'year', years, (period) => period.replace('..', '–')),
    facet('Group', 'group', groups, (name) => name),
  );
}
