// @ts-check
// The peer words its advice for the command line. Where the page can do the same, it says so.

import { address } from './address.js';
import { h } from './dom.js';

/** @type {[command: string, words: string, view: string][]} */
const ON_THE_PAGE = [
  ['`bibmesh import FILE`', 'the Library', 'import'],
  ['`bibmesh remove`', 'Remove, in the Library', 'library'],
  ['`bibmesh attach`', 'PDFs, in the Library,', 'library'],
  ['`bibmesh edit`', 'Edit, in the Library,', 'library'],
  ['--collection', 'another file name', 'import'],
  ['--collection NAME', 'another file name', 'import'],
  ['--replace', 'Remove, under Collections,', 'collections'],
  ['--encoding', 'the Library’s choice of encodings', 'import'],
  ['`bibmesh watch list`', 'Watches', 'watches'],
  ['`bibmesh members`', 'Members', 'members'],
  ['`bibmesh invite`', 'Invite, under Members,', 'members'],
  ['`bibmesh join TICKET`', 'Join, under Members,', 'members'],
  ['`bibmesh join`', 'Join, under Members,', 'members'],
  ['`bibmesh leave`', 'Leave, under Members,', 'members'],
  ['`bibmesh promote NAME`', 'Make admin, under Members,', 'members'],
  ['`bibmesh model install`', 'Install the model, under Members,', 'members'],
  ['`bibmesh sync`', 'Sync now, under Members,', 'members'],
  ['`bibmesh sync --available`', 'Sync now, under Members,', 'members'],
  ['`--online`', 'Add by DOI, in the Library,', 'import'],
];

const CODE = /(`[^`]*`|--collection(?: NAME)?|--encoding|--replace)/;

/**
 * A message with links in the place of commands, and with the rest that is in backticks set as code.
 * @param {string} message
 * @returns {Content[]}
 */
export function inOwnTerms(message) {
  return message.split(CODE).map((part, position) => {
    if (position % 2 === 0) return part;
    const [, change] = part.match(/^`bibmesh undo (\d+)`$/) ?? [];
    if (change) return h('a', { href: address({ view: 'history' }) }, `undoing change ${change}`);
    const [, words, view] = ON_THE_PAGE.find(([command]) => command === part) ?? [];
    return words ? h('a', { href: address({ view }) }, words) : h('code', {}, part.slice(1, -1));
  });
}
