// @ts-check
// The topic tree, with the whole federation's counts.

import { address } from '../address.js';
import { call, countsWithin, topicPage } from '../api.js';
import { fill, h } from '../dom.js';
import { action, bar, heading, section } from '../parts/controls.js';
import { paperList } from '../parts/papers.js';
import { completeness, empty, eventually } from '../parts/states.js';
import { breadcrumbs } from '../parts/topics.js';
import { count, number } from '../wording.js';
import { startWatch } from './watches/start.js';

const LATEST = 5;

const OURS = 'A topic whose code ends in a word is a subject of bibmesh’s own, not one of ACM’s.';

/** @param {Visit} visit */
export async function topicsView(visit) {
  const { params, signal, session, taxonomy } = visit;
  const page = await topicPage(params.get('topic') ?? '', signal);
  const counts = await countsWithin(page.code, signal);
  /** @type {(topics: Api.TopicCount[]) => Api.TopicCount[]} */
  const counted = (topics) =>
    topics.map((topic) =>
      counts ? { ...topic, federation: counts.topics[topic.code] ?? 0 } : topic,
    );
  const below = async (/** @type {string} */ code) =>
    counted((await topicPage(code, signal)).children);
  const { code, groups, papers } = page;
  const [federation, children] = [counts?.papers ?? page.federation, counted(page.children)];
  const here = papers > 0 ? number(papers) : 'none';
  const lead = `${count(federation, 'paper')} in ${count(groups, 'group')}, ${here} of them here.`;
  const tools = h(
    'div',
    { class: 'row' },
    h('a', { class: 'button primary', href: address({ topic: code }) }, 'Search this topic'),
    session.role === 'owner' && action('Watch this topic', () => startWatch({ topics: [code] })),
  );
  const columns = ['Topic', '', 'Papers', 'Groups', 'Here'].map((name) => h('span', {}, name));
  const largest = Math.max(...children.map((child) => child.federation));
  return [
    breadcrumbs(page, 'topics'),
    heading(code ? taxonomy.label(code) : 'Topics', `${code || taxonomy.name} · ${lead}`),
    page.ours && h('p', { class: 'hint' }, OURS),
    completeness(page, 'the counts may be low'),
    h(
      'div',
      { class: 'columns' },
      h(
        'div',
        {},
        code && tools,
        children.length > 0 && [
          h(
            'div',
            { class: 'tree' },
            h('div', { class: 'branch legend' }, columns),
            branches(children, largest, below),
          ),
          h(
            'p',
            { class: 'hint' },
            counts ? 'A paper' : 'A paper counts once for each group that holds it, and',
            ' may have three topics. ',
            children.some(({ ours }) => ours) && OURS,
          ),
        ],
        code &&
          federation > 0 &&
          section('Latest papers', eventually('Searching…', latest(code, visit))),
        federation === 0 &&
          empty(
            'No papers here yet',
            'They appear when a group imports a bibliography that has some.',
          ),
      ),
      federation > 0 && h('aside', {}, holders(page)),
    ),
  ];
}

/**
 * @param {Api.TopicCount[]} topics
 * @param {number} largest the count that fills a bar
 * @param {(code: string) => Promise<Api.TopicCount[]>} subtopicsOf
 * @returns {Content}
 */
function branches(topics, largest, subtopicsOf) {
  const items = topics.map(({ code, name, subtopics, federation, groups, papers }) => {
    const below = h('div');
    const unfold = async () => {
      const wasOpen = below.hasChildNodes();
      fill(below, !wasOpen && branches(await subtopicsOf(code), largest, subtopicsOf));
      toggle.ariaExpanded = String(!wasOpen);
    };
    const toggle = action('', unfold, {
      class: 'fold',
      'aria-expanded': 'false',
      'aria-label': `Subtopics of ${name}`,
    });
    const link = h(
      'a',
      { href: address({ view: 'topics', topic: code }) },
      h('small', {}, code),
      ' ',
      name,
    );
    const row = h(
      'div',
      { class: federation > 0 ? 'branch' : 'branch bare' },
      h('span', { class: 'name' }, subtopics > 0 && toggle, link),
      bar(federation / largest),
      [federation, groups, papers].map((value) => h('span', {}, value > 0 ? number(value) : '–')),
    );
    return h('li', {}, row, below);
  });
  return h('ul', {}, items);
}

/** @param {Api.TopicPage} page */
function holders({ code, holders }) {
  const items = holders.map(({ name, papers }) =>
    h(
      'li',
      {},
      h(
        'div',
        {},
        h('span', {}, name),
        h('small', {}, number(papers)),
        bar(papers / holders[0].papers),
      ),
    ),
  );
  const picture = h(
    'a',
    { href: address({ view: 'federation', topic: code }) },
    'See who covers what',
  );
  return section('Groups', h('ul', { class: 'ranking' }, items), h('p', {}, picture));
}

/**
 * @param {string} code
 * @param {Visit} visit
 */
async function latest(code, { signal, taxonomy }) {
  /** @type {Api.Outcome} */
  const { results } = await call('search', {
    body: { topics: [code], limit: LATEST, sort: 'year' },
    signal,
  });
  return paperList(results, taxonomy);
}
