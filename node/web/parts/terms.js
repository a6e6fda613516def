// @ts-check
// RDF terms, as SPARQL results and watches have them.

import { address, paperAddress } from '../address.js';
import { h, webLink } from '../dom.js';

/** @import { Taxonomy } from '../taxonomy.js' */

const PAPER = 'urn:bibmesh:paper:';
const TOPIC = 'urn:bibmesh:topic:';

/** The prefixes that every query has. */
export const PREFIXES = {
  bibo: 'http://purl.org/ontology/bibo/',
  dcterms: 'http://purl.org/dc/terms/',
  dc: 'http://purl.org/dc/elements/1.1/',
  cito: 'http://purl.org/spar/cito/',
  topic: TOPIC,
  bm: 'urn:bibmesh:',
  rdf: 'http://www.w3.org/1999/02/22-rdf-syntax-ns#',
  rdfs: 'http://www.w3.org/2000/01/rdf-schema#',
  xsd: 'http://www.w3.org/2001/XMLSchema#',
  owl: 'http://www.w3.org/2002/07/owl#',
  skos: 'http://www.w3.org/2004/02/skos/core#',
};

/**
 * @param {Api.Term | undefined} term
 * @param {Taxonomy} taxonomy
 * @returns {Content}
 */
export function showTerm(term, taxonomy) {
  if (!term) return null;
  const { type, value, 'xml:lang': language } = term;
  if (type === 'bnode') return h('code', {}, `_:${value}`);
  if (type !== 'uri') return [value, language && h('small', {}, ` @${language}`)];
  if (value.startsWith(PAPER)) {
    return h(
      'a',
      { class: 'mono', href: paperAddress(value) },
      `paper:${value.slice(PAPER.length)}`,
    );
  }
  if (value.startsWith(TOPIC)) {
    const topic = value.slice(TOPIC.length);
    return h(
      'a',
      { href: address({ view: 'topics', topic }) },
      `${topic} ${taxonomy.label(topic)}`,
    );
  }
  const known = Object.entries(PREFIXES).find(([, iri]) => value.startsWith(iri));
  return h(
    'span',
    { class: 'mono' },
    known ? `${known[0]}:${value.slice(known[1].length)}` : webLink(value),
  );
}
