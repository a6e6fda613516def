// @ts-check
// Papers in a list.

import { address, authorAddress, paperAddress } from '../address.js';
import { h, joined } from '../dom.js';
import { excerpt, highlight, mentions } from '../highlight.js';
import { bibtex, copy } from '../saving.js';
import { ago, count } from '../wording.js';
import { action } from './controls.js';
import { holderLinks } from './people.js';
import { toast } from './states.js';

/** @import { Taxonomy } from '../taxonomy.js' */

const MAX_AUTHORS = 6;
const MAX_KEYWORDS = 6;

/**
 * @param {string[]} authors
 * @param {number} [most]
 * @param {string[]} [matched]
 */
export function byline(authors, most = authors.length, matched = []) {
  const links = authors
    .slice(0, most)
    .map((author) => h('a', { href: authorAddress(author) }, highlight(author, matched)));
  return (
    links.length > 0 &&
    h('p', { class: 'byline' }, joined(links, ', '), authors.length > most && ' et al.')
  );
}

/** @param {Api.Paper} paper */
export function imprint({ venue, year }) {
  const parts = [venue && h('cite', {}, venue), year !== null && String(year)];
  return parts.some(Boolean) && h('p', { class: 'imprint' }, joined(parts, ', '));
}

/**
 * @param {string[]} codes
 * @param {Taxonomy} taxonomy
 */
export function topicTags(codes, taxonomy) {
  return codes.map((topic) =>
    h(
      'a',
      { class: 'tag', href: address({ view: 'topics', topic }), title: topic },
      taxonomy.label(topic),
    ),
  );
}

/** @param {Api.Paper[]} papers */
export async function copyBibtex(papers) {
  await copy(bibtex(papers));
  toast('Copied as BibTeX.');
}

/**
 * The abstract where it matches, or else the keywords if they are why the paper was found.
 * @param {Api.Paper} paper
 * @param {string[]} matched
 */
function evidence({ abstract, keywords }, matched) {
  const matching = keywords.filter((keyword) => mentions(keyword, matched)).slice(0, MAX_KEYWORDS);
  const text = abstract
    ? excerpt(abstract, matched)
    : matching.length > 0 && `Keywords: ${matching.join(', ')}`;
  return text && h('p', { class: 'excerpt' }, highlight(text, matched));
}

const FITS = { some: 'some of the words', all: 'all the words', together: 'the words in a row' };

/**
 * What has given a paper its place in a list.
 * @param {Partial<Api.Row>} paper
 */
function reasons({ why, held_by: holders = [] }) {
  return [
    why?.title ? 'its title is the search' : why?.words && `has ${FITS[why.words]}`,
    holders.length > 1 && `held by ${holders.length} groups`,
    why && why.standing > 1 && `score ×${why.standing.toFixed(2)} for holders and citations`,
  ].map((reason) => reason && ` · ${reason}`);
}

/**
 * @param {Api.Paper & Partial<Api.Row>} paper
 * @param {Taxonomy} taxonomy
 * @param {{ matched?: string[], note?: string, group?: string, quote?: string }} [extras] `group` tells the paper from another with its id, and `quote` stands for its abstract
 */
export function paperItem(paper, taxonomy, { matched = [], note, group, quote } = {}) {
  const href = paperAddress(paper.id, group);
  const holders = paper.held_by && holderLinks(paper.held_by);
  return h(
    'li',
    { class: 'paper' },
    h('h3', {}, h('a', { href }, highlight(paper.title, matched))),
    byline(paper.authors, MAX_AUTHORS, matched),
    imprint(paper),
    paper.passage
      ? h('p', { class: 'excerpt passage' }, `Page ${paper.passage.page}: …${paper.passage.text}…`)
      : quote
        ? h('p', { class: 'excerpt passage' }, `“${quote}”`)
        : evidence(paper, matched),
    paper.key && h('p', { class: 'reasons' }, h('code', {}, paper.key), reasons(paper)),
    h(
      'footer',
      {},
      holders &&
        h('span', { class: 'holders' }, h('span', { class: 'unseen' }, 'Held by '), holders),
      note && h('span', { class: 'holder' }, note),
      paper.versions && h('a', { class: 'tag', href }, count(paper.versions.length + 1, 'version')),
      Boolean(paper.cited_by) && h('a', { class: 'tag', href }, `Cited by ${paper.cited_by}`),
      topicTags(paper.topics, taxonomy),
      action('Copy BibTeX', () => copyBibtex([paper]), { class: 'quiet' }),
    ),
  );
}

/**
 * @param {Api.Row[]} papers
 * @param {Taxonomy} taxonomy
 * @param {string[]} [matched]
 * @param {boolean} [dated] whether to say when each was added
 */
export function paperList(papers, taxonomy, matched, dated) {
  /** @param {Api.Row} paper */
  const holderIfNeeded = ({ id, holder_ids: [holder], versions }) =>
    versions || papers.filter((other) => other.id === id).length > 1 ? holder : undefined;
  return h(
    'ol',
    { class: 'papers' },
    papers.map((paper) => {
      const note = dated && paper.added ? `Added ${ago(paper.added)}` : undefined;
      return paperItem(paper, taxonomy, { matched, note, group: holderIfNeeded(paper) });
    }),
  );
}
