// @ts-check
// A picture of the federation: groups down, topics across, and a dot where they meet.

import { address, go, groupAddress } from '../address.js';
import { topicPage } from '../api.js';
import { h } from '../dom.js';
import { form, heading, section } from '../parts/controls.js';
import { completeness, empty } from '../parts/states.js';
import { breadcrumbs } from '../parts/topics.js';
import { count, number } from '../wording.js';

const MAX_COLUMNS = 18;

/** @param {Visit} visit */
export async function federationView({ params, signal, taxonomy }) {
  const page = await topicPage(params.get('topic') ?? '', signal);
  const columns = await Promise.all(
    columnsOf(page, taxonomy).map((code) => topicPage(code, signal)),
  );
  const area = page.code ? 'how many papers a group has' : 'the share of a group’s papers that lie';
  const size = `${count(page.groups, 'group')} and ${count(page.federation, 'paper')}`;
  const lead = `${size}. A dot’s area shows ${area} in a topic.`;
  const pages = [page, ...columns];
  const weakest = pages.find(({ whole }) => !whole) ?? pages.find(({ complete }) => !complete);
  return [
    breadcrumbs(page, 'federation'),
    heading(page.code ? `Who covers ${taxonomy.label(page.code)}` : 'Who covers what', lead),
    completeness(weakest ?? page, 'the picture may have gaps'),
    columns.length > 0
      ? matrix(page, columns, taxonomy)
      : empty(
          'Nothing to draw yet',
          'The picture appears when a group imports papers that have topics.',
        ),
    section(
      'Follow a search',
      h(
        'p',
        { class: 'hint' },
        'A search goes only to the groups that are likely to have answers. See which, and why.',
      ),
      form(
        { class: 'row trace' },
        ({ q }) => go(address({ q, why: '1' })),
        h('input', {
          name: 'q',
          required: true,
          placeholder: 'Words',
          'aria-label': 'Words to search for',
        }),
        h('button', {}, 'Show who is asked'),
      ),
    ),
  ];
}

/**
 * The topics below a page's that say most about its groups, in the taxonomy's order.
 * Each group has the same weight, so that a small group's field is not crowded out.
 * @param {Api.TopicPage} page
 * @param {Visit['taxonomy']} taxonomy
 */
function columnsOf({ code, holders }, taxonomy) {
  // The top level is too coarse to tell groups apart.
  const depth = Math.max(2, taxonomy.path(code).length + 1);
  /** @type {Map<string, number>} */
  const weights = new Map();
  for (const { topics, papers } of holders) {
    for (const [topic, within] of topics) {
      const column = taxonomy.path(topic).slice(0, depth).at(-1);
      if (column) weights.set(column, (weights.get(column) ?? 0) + within / papers);
    }
  }
  if (weights.size > 1) weights.delete(code);
  const heaviest = new Map([...weights].sort((a, b) => b[1] - a[1]).slice(0, MAX_COLUMNS));
  return [...taxonomy.topics.keys()].filter((topic) => heaviest.has(topic));
}

/**
 * @param {Api.TopicPage} page
 * @param {Api.TopicPage[]} columns
 * @param {Visit['taxonomy']} taxonomy
 */
function matrix({ code: within, holders: groups }, columns, taxonomy) {
  const rows = groups.map((group) => {
    const counts = columns.map(
      ({ holders }) => holders.find(({ name }) => name === group.name)?.papers ?? 0,
    );
    return { group, counts, peak: counts.indexOf(Math.max(...counts)) };
  });
  // At the top, groups of one field become neighbours. Within a topic the largest stay first, and
  // are the measure: a share would give a group with one stray paper the largest dot.
  if (!within) rows.sort((a, b) => a.peak - b.peak);

  const headings = columns.map(({ code, subtopics }) => {
    const href = address({ view: subtopics > 0 ? 'federation' : 'topics', topic: code });
    return h(
      'th',
      { scope: 'col' },
      h('a', { href, title: `${code} ${taxonomy.label(code)}` }, taxonomy.label(code)),
    );
  });
  const body = rows.map(({ group, counts }) => {
    const dots = counts.map((papers, column) => {
      const label = `${group.name}: ${count(papers, 'paper')} on ${taxonomy.label(columns[column].code)}`;
      const size = Math.sqrt(papers / (within ? groups[0] : group).papers);
      return h(
        'td',
        {},
        papers > 0 && h('span', { class: 'dot', role: 'img', title: label, '--size': size }),
      );
    });
    const name = h(
      'th',
      { scope: 'row', title: group.name },
      h('a', { href: groupAddress(group.name) }, group.name),
    );
    return h(
      'tr',
      { class: group.this && 'ours' },
      name,
      h('td', { class: 'numeric' }, number(group.papers)),
      dots,
    );
  });
  const corner = [
    h('th', { class: 'corner' }, 'Group'),
    h('th', { class: 'corner numeric' }, 'Papers'),
  ];
  return h(
    'div',
    { class: 'scrolls', tabindex: 0 },
    h(
      'table',
      { class: 'matrix', 'aria-label': 'Groups by topic' },
      h('thead', {}, h('tr', {}, corner, headings)),
      h('tbody', {}, body),
    ),
  );
}
