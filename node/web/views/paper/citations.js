// @ts-check
// A paper's references, and the papers that cite it.

import { paperAddress } from '../../address.js';
import { h } from '../../dom.js';
import { section } from '../../parts/controls.js';
import { paperItem } from '../../parts/papers.js';
import { holderLinks } from '../../parts/people.js';
import { count } from '../../wording.js';
import { citationGraph } from './graph.js';

/**
 * @param {Api.PaperPage} page
 * @param {Visit['taxonomy']} taxonomy
 */
export function citations(page, taxonomy) {
  const { cites, references, cites_unknown: unknown, cited_by: citing, contexts } = page;
  if (references.length + citing.length === 0) {
    const advice = 'No group’s bibliography says what this paper cites, or that another cites it.';
    return section('Citations', h('p', { class: 'hint' }, advice));
  }
  const legend =
    'Time runs down the picture, so this paper cites those above it, and those below cite it. ' +
    'A dot grows with how many of the others cite it.';
  const citer = (/** @type {Api.Row} */ paper) =>
    paperItem(paper, taxonomy, { quote: contexts[paper.id] });
  return [
    cites.length + citing.length > 0 &&
      section('Citations', citationGraph(page), h('p', { class: 'hint' }, legend)),
    references.length > 0 &&
      section(
        'Cites',
        h(
          'ol',
          { class: 'references' },
          references.map((it) => reference(it, cites)),
        ),
        unknown > 0 &&
          h('p', { class: 'hint' }, `No group holds ${count(unknown, 'paper')} of these.`),
      ),
    citing.length > 0 && section('Cited by', h('ol', { class: 'papers' }, citing.map(citer))),
  ];
}

/**
 * @param {Api.PaperPage['references'][number]} reference
 * @param {Api.Row[]} cites
 */
function reference({ text, id }, cites) {
  const holders = cites.find((paper) => paper.id === id)?.held_by;
  return h(
    'li',
    {},
    id ? h('a', { href: paperAddress(id) }, text) : text,
    holders && [
      ' ',
      h(
        'span',
        { class: 'holders' },
        h('span', { class: 'unseen' }, 'Held by '),
        holderLinks(holders),
      ),
    ],
  );
}
