// @ts-check
// Who writes on a subject, and which groups hold their papers.

import { address, authorAddress, go, paperAddress } from '../address.js';
import { call } from '../api.js';
import { h } from '../dom.js';
import { field, form, heading } from '../parts/controls.js';
import { holderLinks } from '../parts/people.js';
import { completeness, empty, eventually } from '../parts/states.js';
import { count } from '../wording.js';

const SHOWN = 20;

/** @param {Visit} visit */
export function authorsView({ params, signal }) {
  const words = params.get('q') ?? '';
  const subject = h('input', {
    name: 'q',
    type: 'search',
    value: words,
    required: true,
    'data-focus': !words,
  });
  const body = { words, limit: SHOWN, exact: true, available: true };
  return h(
    'div',
    { class: 'measure' },
    heading('Authors', 'Who writes on a subject, and which groups hold their papers.'),
    form(
      { class: 'row trace' },
      ({ q }) => go(address({ view: 'authors', q })),
      field('Subject', subject),
      h('button', { class: 'primary' }, 'Find authors'),
    ),
    words && eventually('Counting the papers…', call('authors', { body, signal }).then(listing)),
  );
}

/** @param {Api.Authors} found */
function listing({ authors, coverage, searched_for: searched, notes = [] }) {
  const nobody = coverage.whole
    ? empty('Nobody was found', 'Try other or fewer words.')
    : empty('Nobody was found among the groups that answered', 'Try again when more are up.');
  return [
    searched && h('p', { class: 'reading' }, 'Searched for ', h('strong', {}, searched), '.'),
    notes.map((note) => h('p', { class: 'reading' }, `${note.replaceAll('`', '')}.`)),
    completeness(coverage, 'authors may be missing'),
    authors.length === 0 ? nobody : h('ol', { class: 'papers' }, authors.map(item)),
  ];
}

/** @param {Api.Author} author */
function item({ name, papers, years, groups, titles }) {
  const span = years && [...new Set(years)].join('–');
  const links = titles.map(([id, title]) => h('a', { href: paperAddress(id) }, title));
  return h(
    'li',
    { class: 'paper' },
    h('h3', {}, h('a', { href: authorAddress(name) }, name)),
    h('p', { class: 'excerpt' }, h('a', { href: paperAddress(titles[0][0]) }, titles[0][1])),
    h(
      'details',
      {},
      h('summary', { class: 'imprint' }, count(papers, 'paper'), ' on this', span && `, ${span}`),
      h(
        'ol',
        {},
        links.map((link) => h('li', {}, link)),
      ),
    ),
    h(
      'footer',
      {},
      h(
        'span',
        { class: 'holders' },
        holderLinks(Object.keys(groups).sort((a, b) => groups[b] - groups[a])),
      ),
    ),
  );
}
