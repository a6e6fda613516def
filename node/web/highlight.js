// @ts-check
// Marks the words that a search matched. The peer reports stems; this undoes them, near enough.

import { h } from './dom.js';

const WORD = /([\p{L}\p{M}\p{N}]+)/u;
const ENDINGS =
  /^(?:[eiys]|ed|ing|er|al|ic|iz|at|ator|ion|it[yi]|iv|ous|ment|ness|ly|[ae]n[tc]|[ai]bl|abil|ism|ful){0,5}$/;

/**
 * @param {string} word in lower case, without accents
 * @param {string} stem
 */
function hasStem(word, stem) {
  if (stem.length < 3) return word === stem;
  // "queri" is the stem of "query", and "mine" of "mining".
  const root = stem.replace(/[ei]$/, '');
  if (!word.startsWith(root)) return false;
  const ending = word.slice(root.length);
  if (root !== stem) return /^[eiy]/.test(ending) && ENDINGS.test(ending);
  // "run" is the stem of "running".
  return ENDINGS.test(ending) || (ending[0] === root.at(-1) && /^.(ing|ed)s?$/.test(ending));
}

/**
 * @param {string} word
 * @param {string[]} stems
 */
function matches(word, stems) {
  const plain = word.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();
  return stems.some((stem) => hasStem(plain, stem));
}

/**
 * @param {string} text
 * @param {string[]} stems
 */
export function mentions(text, stems) {
  return text.split(WORD).some((word) => matches(word, stems));
}

/**
 * @param {string} text
 * @param {string[]} stems
 * @returns {Content}
 */
export function highlight(text, stems) {
  if (stems.length === 0) return text;
  return text.split(WORD).map((word) => (matches(word, stems) ? h('mark', {}, word) : word));
}

/**
 * The text from a few words before its first match, cut to `length` words.
 * @param {string} text
 * @param {string[]} stems
 */
export function excerpt(text, stems, length = 32) {
  const words = text.split(' ');
  const first = words.findIndex((word) => mentions(word, stems));
  const start = first < length / 2 ? 0 : first - 6;
  const end = start + length;
  return [start > 0 && '…', ...words.slice(start, end), end < words.length && '…']
    .filter(Boolean)
    .join(' ');
}
