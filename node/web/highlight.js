// @ts-check
// Marks the words that a search matched, which the peer reports as the results write them.

import { h } from './dom.js';

/** A character of a script without spaces, or a run of other letters. */
const WORD =
  /([\u3040-\u30ff\u3400-\u9fff]|[a-z](?:\+\+|#)|(?:(?![\u3040-\u30ff\u3400-\u9fff])[\p{L}\p{M}\p{N}])+)/iu;

/**
 * @param {string} text
 * @param {string[]} matched
 */
export function mentions(text, matched) {
  return text.split(WORD).some((word) => matched.includes(word));
}

/**
 * @param {string} text
 * @param {string[]} matched
 * @returns {Content}
 */
export function highlight(text, matched) {
  if (matched.length === 0) return text;
  return text.split(WORD).map((word) => (matched.includes(word) ? h('mark', {}, word) : word));
}

/**
 * The text from a few words before its first match, cut to `length` words.
 * @param {string} text
 * @param {string[]} matched
 */
export function excerpt(text, matched, length = 32) {
  const words = text.split(' ');
  const first = words.findIndex((word) => mentions(word, matched));
  const start = first < length / 2 ? 0 : first - 6;
  const end = start + length;
  return [start > 0 && '…', ...words.slice(start, end), end < words.length && '…']
    .filter(Boolean)
    .join(' ');
}
