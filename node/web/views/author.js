// @ts-check
// One author: their papers, who holds them, and whom they write with.

import { address } from '../address.js';
import { call } from '../api.js';
import { h } from '../dom.js';
import { action, heading, section } from '../parts/controls.js';
import { paperList } from '../parts/papers.js';
import { authorRanking, ranking } from '../parts/people.js';
import { completeness, empty } from '../parts/states.js';
import { count, list } from '../wording.js';
import { startWatch } from './watches/start.js';

const PAPERS = 50;
const COAUTHORS = 12;

/** @param {Visit} visit */
export async function authorView({ params, signal, session, taxonomy }) {
  const name = params.get('name') ?? '';
  const search = { author: name, exact: true, available: true };
  /** @type {[Api.Outcome, Api.Facets, Api.Authors]} */
  const [{ results, total, total_is_exact: isExact, coverage }, facets, { authors }] =
    await Promise.all([
      call('search', { body: { ...search, limit: PAPERS }, signal }),
      call('search/facets', { body: search, signal }),
      call('authors', { body: { ...search, limit: COAUTHORS + 1 }, signal }),
    ]);
  const papers = Math.max(total, facets.papers);
  document.title = `${name} · bibmesh`;
  if (results.length === 0)
    return [
      completeness(coverage, 'papers may be missing'),
      empty(`No group holds a paper by ${name}`, 'Try the surname alone.'),
    ];
  const person = authors.find(({ spellings }) => spellings.includes(name)) ?? authors[0];
  const others = authors.filter((author) => author !== person);
  const spellings = person.spellings.filter((spelling) => spelling !== name);
  const groups = Object.entries(facets.groups).sort(([, a], [, b]) => b - a);
  const all = address({ author: name, limit: String(papers) });
  const isSure = isExact || facets.missing.length === 0;
  return h(
    'div',
    { class: 'columns' },
    h(
      'div',
      {},
      heading(
        name,
        `${isSure ? '' : 'At least '}${count(papers, 'paper')}.`,
        spellings.length > 0 && ` Also written ${list(spellings)}.`,
      ),
      h(
        'div',
        { class: 'row' },
        h('a', { class: 'button', href: address({ author: name }) }, 'Search among these'),
        session.role === 'owner' &&
          action('Watch for new papers', () => startWatch({ author: name })),
      ),
      completeness(coverage, 'papers may be missing'),
      section(papers > results.length ? 'Latest papers' : 'Papers', paperList(results, taxonomy)),
      papers > results.length &&
        h('a', { class: 'button more', href: all }, `All ${count(papers, 'paper')}`),
    ),
    h(
      'aside',
      {},
      section(
        'Held by',
        ranking(groups.map(([group, held]) => [group, held, address({ author: name, group })])),
      ),
      others.length > 0 && section('Writes with', authorRanking(others, { author: name })),
    ),
  );
}
