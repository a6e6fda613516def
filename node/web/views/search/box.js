// @ts-check
// The search box, with the filters that are in force.

import { address, go } from '../../address.js';
import { h } from '../../dom.js';
import { field, form } from '../../parts/controls.js';
import { topicInput } from '../../parts/topics.js';

/**
 * @param {Visit} visit
 * @param {{ focus?: boolean }} [options]
 */
export function searchBox({ params, taxonomy }, { focus = false } = {}) {
  const words = h('input', {
    type: 'search',
    name: 'q',
    value: params.get('q'),
    placeholder: 'Words or a "phrase"',
    'aria-label': 'Search for papers',
    autocomplete: 'off',
    'data-focus': focus,
  });
  const filters = h(
    'div',
    { class: 'filters', hidden: true },
    field('Author', h('input', { name: 'author', value: params.get('author') })),
    field('Topic', topicInput(taxonomy, 'topic', params.get('topic'))),
    field(
      'Years',
      h('input', { name: 'year', value: params.get('year'), placeholder: '2001..2010' }),
    ),
  );
  const toggle = h(
    'button',
    { type: 'button', class: 'quiet', 'aria-expanded': 'false' },
    'Filters',
  );
  toggle.onclick = () => (toggle.ariaExpanded = String(!filters.toggleAttribute('hidden')));

  const chips = Object.entries({
    topic: 'Topic',
    author: 'Author',
    year: 'Years',
    group: 'Group',
  }).map(([name, label]) => {
    const value = params.get(name);
    if (!value) return null;
    const shown = { topic: taxonomy.label(value), year: value.replace('..', '–') }[name] ?? value;
    const href = address({ [name]: null }, params);
    return h('a', { class: 'chip', href, title: 'Remove this filter' }, `${label}: ${shown}`);
  });
  return form(
    { class: 'search-box', role: 'search' },
    (values) => go(address(values)),
    h('div', { class: 'search-line' }, words, toggle, h('button', { class: 'primary' }, 'Search')),
    filters,
    h('div', { class: 'row chips' }, chips),
  );
}
