// @ts-check
// What was searched for, where that is not simply what was typed, and what else might be.

import { address, paperAddress } from '../../address.js';
import { h } from '../../dom.js';

/**
 * @param {Api.Outcome} outcome
 * @param {URLSearchParams} params
 */
export function reading(outcome, params) {
  const { like, searched_for: searched, did_you_mean: other, hint, notes = [] } = outcome;
  /** @param {Content[]} content */
  const line = (...content) => h('p', { class: 'reading' }, content);
  const asTyped = h('a', { href: address({ literal: '1' }, params) }, params.get('q'));
  const suggested = h('a', { href: address({ q: other, literal: null }, params) }, other);
  return [
    like && line('Papers like ', h('a', { href: paperAddress(like.id) }, like.title)),
    searched && line('Searched for ', h('strong', {}, searched), '. Search only for ', asTyped),
    other && line('Did you mean ', suggested, '?'),
    notes.map((note) => line(`${note.replace(/`(.*?)`/g, '“$1”')}.`)),
    hint && h('p', { class: 'hint' }, hint.replaceAll('`', '')),
  ];
}
