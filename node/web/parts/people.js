// @ts-check
// Authors and groups in lists.

import { address, groupAddress } from '../address.js';
import { h } from '../dom.js';
import { number } from '../wording.js';
import { bar } from './controls.js';

/** @param {string[]} names */
export function holderLinks(names) {
  return names.map((name) => h('a', { class: 'holder', href: groupAddress(name) }, name));
}

/**
 * Names, each with a count and a bar for it.
 * @param {[name: string, papers: number, href: string][]} items
 */
export function ranking(items) {
  const most = Math.max(...items.map(([, papers]) => papers));
  return h(
    'ol',
    { class: 'ranking' },
    items.map(([name, papers, href]) =>
      h(
        'li',
        {},
        h('a', { href }, h('span', {}, name), h('span', {}, number(papers)), bar(papers / most)),
      ),
    ),
  );
}

/**
 * Each leads to that person's papers among those that were counted.
 * @param {Api.Author[]} authors
 * @param {Record<string, string>} filter of the search that found them
 */
export function authorRanking(authors, filter) {
  const theirs = (/** @type {string} */ name) =>
    address({ ...filter, q: `author:"${name.replace(/["“”]/g, ' ')}"` });
  return ranking(authors.map(({ name, papers }) => [name, papers, theirs(name)]));
}
