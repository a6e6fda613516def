// @ts-check
// The front page: a search, its results as they come in, and how far it looked.

import { address, go } from '../address.js';
import { call, stream } from '../api.js';
import { fill, h } from '../dom.js';
import { action, select } from '../parts/controls.js';
import { copyBibtex, paperList } from '../parts/papers.js';
import { empty, failed, loading, toast } from '../parts/states.js';
import { bibtex, copy, download } from '../saving.js';
import { count, number } from '../wording.js';
import { searchBox } from './search/box.js';
import { coverageLine } from './search/coverage.js';
import { facets } from './search/facets.js';
import { reading } from './search/reading.js';
import { routing } from './search/routing.js';
import { welcome } from './search/welcome.js';
import { startWatch } from './watches/start.js';

const USUAL_LIMIT = 30;
const MAX_RESULTS = 10_000;

/** @type {[string, string][]} */
const SORTS = [
  ['relevance', 'Best first'],
  ['year', 'Newest first'],
  ['cited', 'Most cited'],
  ['added', 'Last added'],
];

/**
 * The last search, so that going back to it does not ask the federation again.
 * @type {{ key: string, outcome: Api.Outcome } | undefined}
 */
let last;

/** @param {URLSearchParams} params */
function searchIn(params) {
  const limit = Math.trunc(Number(params.get('limit')));
  return {
    words: params.get('q') ?? '',
    like: params.get('like'),
    literal: params.has('literal'),
    marks: true,
    groups: params.getAll('group'),
    topics: params.getAll('topic'),
    author: params.get('author'),
    year: params.get('year'),
    sort: params.get('sort') ?? 'relevance',
    exact: params.has('exact'),
    available: true,
    limit: limit > 0 ? Math.min(limit, MAX_RESULTS) : USUAL_LIMIT,
  };
}

/** @param {Visit} visit */
export function searchView(visit) {
  const { params, signal, returning } = visit;
  const search = searchIn(params);
  const subject =
    search.words ||
    (search.like && 'similar papers') ||
    search.author ||
    visit.taxonomy.label(search.topics[0]) ||
    search.year ||
    search.groups[0];
  if (!subject) return welcome(visit);
  document.title = `${subject} · bibmesh`;

  const answer = h(
    'div',
    { class: 'answer', 'aria-busy': 'true' },
    loading('Choosing the groups to ask…'),
  );
  const narrowing = facets(search, visit);
  /** @param {Content} content */
  const settle = (content) => fill(answer, content).removeAttribute('aria-busy');
  /** @param {Api.Outcome} outcome */
  const progress = (outcome) => fill(answer, results(visit, outcome), narrowing.element);
  /** @param {Api.Outcome} outcome */
  const finish = (outcome) => {
    last = { key: JSON.stringify(searchIn(params)), outcome };
    fill(answer, results(visit, outcome, showMore), narrowing.element);
    narrowing.counted.then(() => answer.removeAttribute('aria-busy'));
  };
  // The list stays while the longer one is fetched, so the reader keeps their place.
  const showMore = async () => {
    const [body, shown] = [searchIn(params), answer.querySelectorAll('.paper').length];
    body.limit = Math.min(body.limit * 3, MAX_RESULTS);
    const outcome = await call('search', { body, signal });
    params.set('limit', String(body.limit));
    history.replaceState(null, '', address({}, params));
    finish(outcome);
    answer.querySelectorAll('.paper')[shown]?.querySelector('a')?.focus();
  };

  if (last?.key === JSON.stringify(search) && returning) finish(last.outcome);
  else
    stream('search/stream', { body: search, signal, progress }).then(finish, (error) =>
      settle(failed(error, 'Change the search, or try it again.')),
    );
  return [h('h1', { class: 'unseen' }, `Search for ${subject}`), searchBox(visit), answer];
}

/**
 * @param {Visit} visit
 * @param {Api.Outcome} outcome
 * @param {() => Promise<void>} [showMore] given once the outcome is final
 */
function results(visit, outcome, showMore) {
  const isFinal = showMore !== undefined;
  const { params, taxonomy } = visit;
  const [{ limit, sort }, { results: papers, total }] = [searchIn(params), outcome];
  const isAll = papers.length < limit || (outcome.total_is_exact && total === papers.length);
  const hasMore = !isAll && limit < MAX_RESULTS;
  const all = `${outcome.total_is_exact ? '' : 'at least '}${count(total, 'paper')}`;
  const tally = isAll ? count(papers.length, 'paper') : `The first ${number(limit)} of ${all}`;
  return [
    h(
      'div',
      { class: 'findings' },
      reading(outcome, params),
      coverageLine(outcome, params, isFinal),
      routing(outcome, visit),
      h('div', { class: 'toolbar' }, h('h2', {}, tally), isFinal && tools(papers, visit)),
      paperList(papers, taxonomy, outcome.matched, sort === 'added'),
      isFinal && papers.length === 0 && nothingFound(outcome, params),
      isFinal && hasMore && action('Show more', showMore, { class: 'more' }),
    ),
  ];
}

/**
 * @param {Api.Row[]} papers
 * @param {Visit} visit
 */
function tools(papers, { params, session }) {
  const { words, topics, author, year, groups, sort } = searchIn(params);
  const canWatch = session.role === 'owner' && Boolean(words || author || topics.length);
  const quiet = { class: 'quiet' };
  const limits = [
    year && `year:${year}`,
    ...groups.map((name) => `group:"${name.replace(/["“”]/g, ' ')}"`),
  ];
  const watch = () =>
    startWatch({ words: [words, ...limits].filter(Boolean).join(' '), topics, author });
  const order = select({ 'aria-label': 'Order' }, SORTS, sort);
  order.onchange = () => go(address({ sort: order.value }, params));
  const markdown = () => call('search/export?format=markdown', { body: searchIn(params) });
  const copyList = async () => {
    await copy(markdown().then(({ text }) => text));
    toast('Copied as a list of references.');
  };
  return [
    papers.length > 0 && [
      order,
      action('Copy as a list', copyList, quiet),
      action('Copy all', () => copyBibtex(papers), quiet),
      action('Download BibTeX', async () => download('bibmesh.bib', await bibtex(papers)), quiet),
    ],
    canWatch && action('Watch this search', watch, quiet),
  ];
}

/**
 * @param {Api.Outcome} outcome
 * @param {URLSearchParams} params
 */
function nothingFound({ coverage }, params) {
  const q = params.get('q');
  const isNarrowed = ['topic', 'author', 'year', 'group'].some((name) => params.has(name));
  return empty(
    'No paper matches',
    q && isNarrowed ? [h('a', { href: address({ q }) }, 'Drop the filters'), ', try'] : 'Try',
    coverage.whole ? ' other words, or ' : ' other words, search everyone, or ',
    h('a', { href: address({ view: 'topics' }) }, 'browse the topics'),
    '.',
  );
}
