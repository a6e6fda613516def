// @ts-check
// One group: what it collects, by whom, and its latest papers.

import { address } from '../address.js';
import { call } from '../api.js';
import { h } from '../dom.js';
import { heading, section } from '../parts/controls.js';
import { paperList } from '../parts/papers.js';
import { authorRanking, ranking } from '../parts/people.js';
import { completeness } from '../parts/states.js';
import { count } from '../wording.js';

const PAPERS = 15;
const LISTED = 10;

/** @param {Visit} visit */
export async function groupView({ params, signal, taxonomy }) {
  const name = params.get('name') ?? '';
  const search = { groups: [name], exact: true, available: true };
  /** @type {[Api.Outcome, Api.Facets, Api.Authors]} */
  const [{ results, coverage }, facets, { authors }] = await Promise.all([
    call('search', { body: { ...search, limit: PAPERS }, signal }),
    call('search/facets', { body: search, signal }),
    call('authors', { body: { ...search, limit: LISTED }, signal }),
  ]);
  document.title = `${name} · bibmesh`;
  // A top class says little, so the topics are those below them where there are any.
  const counted = Object.entries(facets.topics).sort(([, a], [, b]) => b - a);
  const finer = counted.filter(([code]) => taxonomy.path(code).length > 1);
  const topics = (finer.length > 0 ? finer : counted).slice(0, LISTED);
  return h(
    'div',
    { class: 'columns' },
    h(
      'div',
      {},
      heading(name, `This group holds ${count(facets.papers, 'paper')}.`),
      h(
        'div',
        { class: 'row' },
        h('a', { class: 'button', href: address({ group: name }) }, 'Search among these'),
      ),
      completeness(coverage, 'papers may be missing'),
      results.length > 0 && section('Latest papers', paperList(results, taxonomy)),
    ),
    h(
      'aside',
      {},
      topics.length > 0 &&
        section(
          'Topics',
          ranking(
            topics.map(([topic, papers]) => [
              taxonomy.label(topic),
              papers,
              address({ group: name, topic }),
            ]),
          ),
        ),
      authors.length > 0 &&
        section('Authors of its latest papers', authorRanking(authors, { group: name })),
    ),
  );
}
