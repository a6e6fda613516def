// @ts-check
// Takes text out of the page: to the clipboard, or to a file.

import { request } from './api.js';
import { h } from './dom.js';

/**
 * @param {Api.Paper[]} papers
 * @returns {Promise<string>}
 */
export async function bibtex(papers) {
  const body = { ids: papers.map((paper) => paper.id), format: 'bibtex' };
  const text = await (await request('papers/export', { body })).text();
  // A search can find a paper before its group has placed it in the shared index.
  const missing = papers.length - (text.match(/^@/gm)?.length ?? 0);
  const advice = 'the federation does not have the details yet; try again in a moment';
  if (missing === papers.length) throw new Error(advice);
  return missing > 0
    ? `% ${missing} of ${papers.length} are left out: ${advice}.\n\n${text}`
    : text;
}

/**
 * Call this at once on a click: Safari refuses the clipboard after a wait, but accepts a promise.
 * @param {string | Promise<string>} coming
 */
export async function copy(coming) {
  const text = Promise.resolve(coming);
  if (!navigator.clipboard) return copyBySelecting(await text);
  const blob = text.then((text) => new Blob([text], { type: 'text/plain' }));
  await Promise.all([text, navigator.clipboard.write([new ClipboardItem({ 'text/plain': blob })])]);
}

/**
 * A page on plain http has no clipboard API, unless it is on loopback.
 * @param {string} text
 */
function copyBySelecting(text) {
  const area = h('textarea', { class: 'unseen' }, text);
  document.body.append(area);
  area.select();
  const copied = document.execCommand('copy');
  area.remove();
  if (!copied) throw new Error('the browser does not let this page copy; download it instead');
}

/**
 * @param {string} name
 * @param {Blob | string} content
 */
export function download(name, content) {
  const href = URL.createObjectURL(new Blob([content], { type: 'application/octet-stream' }));
  h('a', { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
