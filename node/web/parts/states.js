// @ts-check
// What is shown while there is nothing else to show, and messages that pass.

import { refresh } from '../address.js';
import { fill, h, landmark } from '../dom.js';
import { reason } from '../wording.js';

const TOAST_MILLISECONDS = { done: 3_000, trouble: 12_000 };
let toastTimer = 0;

/** @param {string} what */
export function loading(what) {
  const advice = h(
    'span',
    { class: 'late' },
    ' A peer may be slow to answer. Wait, or reload the page.',
  );
  return h('p', { class: 'loading', role: 'status' }, what, advice);
}

/**
 * @param {string} title
 * @param {Content[]} advice what to do next
 */
export function empty(title, ...advice) {
  return h('div', { class: 'empty' }, h('h2', {}, title), h('p', {}, advice));
}

/**
 * @param {unknown} error
 * @param {string} [advice] what to do if trying again will not help
 */
export function failed(error, advice) {
  return h(
    'div',
    { class: 'notice trouble', role: 'alert' },
    h('p', {}, reason(error), advice && ` ${advice}`),
    h('button', { onclick: refresh }, 'Try again'),
  );
}

/** @param {Content[]} content */
export function caution(...content) {
  return h('div', { class: 'notice' }, h('p', {}, content));
}

/**
 * A place that is filled when its content arrives.
 * @param {string} what is being waited for
 * @param {Promise<Content>} coming
 */
export function eventually(what, coming) {
  const place = h('div', {}, loading(what));
  coming.catch(failed).then((content) => fill(place, content));
  return place;
}

/**
 * @param {Content} message
 * @param {'done' | 'trouble'} [tone]
 */
export function toast(message, tone = 'done') {
  const place = fill(landmark('toast'), h('p', { class: tone }, message));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(place), TOAST_MILLISECONDS[tone]);
}
