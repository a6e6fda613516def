// @ts-check
// Choosing a topic, and showing where one lies.

import { address } from '../address.js';
import { h, joined } from '../dom.js';

/** @import { Taxonomy } from '../taxonomy.js' */

let inputs = 0;

/**
 * A box that suggests topics by code or name.
 * @param {Taxonomy} taxonomy
 * @param {string} name
 * @param {string | null} [value]
 */
export function topicInput(taxonomy, name, value) {
  const suggestions = h('datalist', { id: `topics-${++inputs}` });
  const input = h('input', {
    name,
    value,
    list: suggestions.id,
    placeholder: 'Name or code',
    autocomplete: 'off',
  });
  const suggest = () =>
    taxonomy.topics.forEach(({ code }) =>
      suggestions.append(h('option', { value: code }, taxonomy.label(code))),
    );
  input.addEventListener('focus', suggest, { once: true });
  return [input, suggestions];
}

/**
 * Links to the topics above one, in the same view.
 * @param {Api.TopicPage} page
 * @param {string} view
 */
export function breadcrumbs({ code, path }, view) {
  if (!code) return null;
  const above = [{ code: '', name: 'All topics' }, ...path];
  const links = above.map(({ code, name }) =>
    h('a', { href: address({ view, topic: code }) }, name),
  );
  return h('nav', { class: 'breadcrumbs', 'aria-label': 'Topics above' }, joined(links, ' › '));
}
