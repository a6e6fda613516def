// @ts-check
// Numbers, lists and messages as people read them.

import { inOwnTerms } from './advice.js';
import { h } from './dom.js';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];

/** @param {number} value */
export function number(value) {
  return value.toLocaleString('en');
}

/**
 * "1 paper", "1,200 papers".
 * @param {number} value
 * @param {string} one
 */
export function count(value, one, many = `${one}s`) {
  return `${number(value)} ${value === 1 ? one : many}`;
}

/**
 * "a, b, and c".
 * @param {string[]} names
 */
export function list(names) {
  return new Intl.ListFormat('en').format(names);
}

/** @param {string} text */
export function capital(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/**
 * A title in quotes, cut to fit in a message.
 * @param {string} title
 */
export function quoted(title) {
  const letters = [...title];
  return `“${letters.slice(0, 60).join('')}${letters.length > 60 ? '…' : ''}”`;
}

/** @param {number} milliseconds since 1970 */
export function moment(milliseconds) {
  return new Date(milliseconds).toLocaleString([], { dateStyle: 'medium', timeStyle: 'short' });
}

/**
 * "just now", "2 hours ago", or after a month the date.
 * @param {number} milliseconds since 1970; 0 stands for never
 */
export function ago(milliseconds) {
  const age = Date.now() - milliseconds;
  if (milliseconds === 0) return 'never';
  if (age < MINUTE) return 'just now';
  if (age < HOUR) return `${count(Math.floor(age / MINUTE), 'minute')} ago`;
  if (age < 2 * DAY) return `${count(Math.floor(age / HOUR), 'hour')} ago`;
  if (age < 30 * DAY) return `${count(Math.floor(age / DAY), 'day')} ago`;
  return new Date(milliseconds).toLocaleDateString([], { dateStyle: 'medium' });
}

/**
 * "340 kB", "1.2 GB".
 * @param {number} bytes
 */
export function size(bytes) {
  const units = ['B', 'kB', 'MB', 'GB', 'TB'];
  const rounded = Number(bytes.toPrecision(3));
  const power = units.findLastIndex((_, power) => power === 0 || rounded >= 1000 ** power);
  return `${number(rounded / 1000 ** power)} ${units[power]}`;
}

/**
 * A message of the peer's as a sentence.
 * @param {string} message
 */
export function sentence(message) {
  const whole = message
    .replace(/^[a-z](?=[a-z]* )/, (first) => first.toUpperCase())
    .replace(/(?<![.?!])$/, '.');
  return inOwnTerms(whole);
}

/** @param {unknown} error */
export function reason(error) {
  const [message, ...lines] = (error instanceof Error ? error.message : String(error)).split('\n');
  // A syntax error goes on with the line at fault and a caret beneath it.
  return [sentence(message), lines.length > 0 && h('samp', {}, lines.join('\n'))];
}
