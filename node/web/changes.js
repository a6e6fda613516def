// @ts-check
// Changes to the library: each is announced with the way to take it back, and views follow it.

import { call } from './api.js';
import { h } from './dom.js';
import { action } from './parts/controls.js';
import { toast } from './parts/states.js';
import { count, number } from './wording.js';

const changes = new EventTarget();

/**
 * @param {() => unknown} listener
 * @param {AbortSignal} signal
 */
export function onChange(listener, signal) {
  changes.addEventListener('change', listener, { signal });
}

/** Has the present view show the library anew. */
export function changed() {
  changes.dispatchEvent(new Event('change'));
}

/**
 * Says what a change did, and offers to undo it.
 * @param {Content} outcome
 * @param {Api.Change} reply
 */
export function announce(outcome, { change }) {
  const attributes = { class: 'quiet', 'aria-keyshortcuts': 'Control+Z Meta+Z' };
  const offer = change !== null && action('Undo', () => undo(change), attributes);
  toast([h('span', {}, outcome), offer], offer ? 'offer' : 'done');
  changed();
}

/** @param {number} change its number in the history */
export async function undo(change) {
  /** @type {Api.Undone} */
  const { undone, before, after } = await call('undo', { body: { number: change } });
  const seen =
    before.federation !== after.federation &&
    ` The federation sees ${count(after.federation, 'record')} now, and saw ${number(before.federation)}.`;
  toast([`Undone: ${undone.summary}.`, seen], 'offer');
  changed();
}
