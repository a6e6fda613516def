// @ts-check
// The search box, with the filters that are in force.

import { address, go } from '../../address.js';
import { call } from '../../api.js';
import { fill, h } from '../../dom.js';
import { field, form } from '../../parts/controls.js';
import { topicInput } from '../../parts/topics.js';

/** How many milliseconds of a pause in typing bring suggestions, and for how long a text. */
const PAUSE = 120;
const LONGEST_COMPLETED = 200;

/**
 * The list in which the browser offers completions of what is typed into `input`.
 * @param {HTMLInputElement} input
 */
function suggestions(input) {
  const offers = h('datalist', { id: 'suggestions' });
  const ask = async (/** @type {string} */ words) => {
    if (words !== input.value || words.length > LONGEST_COMPLETED) return;
    /** @type {{ suggestions: string[] }} */
    const reply = await call(`search/suggestions?${new URLSearchParams({ words })}`);
    const options = reply.suggestions.map((value) => h('option', { value }));
    if (words === input.value) fill(offers, options);
  };
  input.addEventListener('input', () => {
    const words = input.value;
    setTimeout(() => ask(words).catch(() => fill(offers)), PAUSE);
  });
  return offers;
}

/**
 * @param {Visit} visit
 * @param {{ focus?: boolean }} [options]
 */
export function searchBox({ params, taxonomy }, { focus = false } = {}) {
  const words = h('input', {
    type: 'search',
    name: 'q',
    value: params.get('q'),
    placeholder: 'Words, a "phrase", a reference or a DOI',
    role: 'searchbox',
    list: 'suggestions',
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
    // The form has no field for these. New words start a new search.
    (values) => {
      const kept = { group: params.get('group'), like: values.q ? null : params.get('like') };
      go(address({ ...kept, sort: params.get('sort'), ...values }));
    },
    h('div', { class: 'search-line' }, words, toggle, h('button', { class: 'primary' }, 'Search')),
    suggestions(words),
    filters,
    h('div', { class: 'row chips' }, chips),
  );
}
