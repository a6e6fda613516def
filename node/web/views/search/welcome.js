// @ts-check
// The front page before there is a search.

import { address } from '../../address.js';
import { countsWithin, topicPage } from '../../api.js';
import { h } from '../../dom.js';
import { eventually } from '../../parts/states.js';
import { count } from '../../wording.js';
import { searchBox } from './box.js';
import { news } from './news.js';

const SUGGESTIONS = 8;

/** @param {Visit} visit */
export function welcome(visit) {
  const start = h(
    'div',
    { class: 'welcome' },
    h('h1', {}, 'Search every group’s papers'),
    searchBox(visit, { focus: true }),
    eventually('Counting papers…', overview(visit)),
  );
  return [start, h('div', { class: 'news' }, eventually('Looking for news…', news(visit)))];
}

/** @param {Visit} visit */
async function overview({ signal, session, taxonomy }) {
  const { federation, groups, holders } = await topicPage('', signal);
  if (federation === 0 && session.role === 'guest') {
    return h(
      'p',
      {},
      'No group shares any papers yet. Come back when one has imported its bibliography.',
    );
  }
  if (federation === 0) {
    const importing = h('a', { href: address({ view: 'library' }) }, 'Import a bibliography');
    const joining = h('a', { href: address({ view: 'members' }) }, 'join a federation');
    return h('p', {}, 'There are no papers yet. ', importing, ', or ', joining, '.');
  }
  const { papers } = (await countsWithin('', signal)) ?? { papers: federation };
  const specialities = new Set(
    holders.flatMap(({ topics }) => topics.slice(0, 1).map(([code]) => code)),
  );
  const links = [...specialities]
    .slice(0, SUGGESTIONS)
    .map((topic) => h('a', { class: 'tag', href: address({ topic }) }, taxonomy.label(topic)));
  const picture = h('a', { href: address({ view: 'federation' }) }, count(groups, 'group'));
  return [
    h(
      'p',
      {},
      `${count(papers, 'paper')} from `,
      picture,
      '. Type some words, or start from a topic.',
    ),
    h('div', { class: 'row' }, links),
  ];
}
