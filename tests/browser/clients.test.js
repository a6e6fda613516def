// Stock SPARQL clients against /sparql, on a peer that holds none of the papers itself.

import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { after, before, test } from 'node:test';
import { promisify } from 'node:util';
import { QueryEngine } from '@comunica/query-sparql';
import { Peers, inRepository } from './support/peers.js';
import { entriesOf } from './support/samples.js';

const GROUPS = ['databases', 'distributed-systems'];

const PREFIXES = `
  PREFIX bm: <urn:bibmesh:>
  PREFIX dc: <http://purl.org/dc/elements/1.1/>
  PREFIX dcterms: <http://purl.org/dc/terms/>`;

const EARLY_PAPERS = `${PREFIXES}
  SELECT ?year ?author WHERE { ?paper bm:year ?year; dc:creator ?author FILTER (?year < 1980) }
  ORDER BY ?year ?author`;

const earlyPapers = entriesOf(...GROUPS)
  .filter(({ year }) => year < 1980)
  .flatMap(({ year, authors }) => authors.map((author) => ({ year: String(year), author })))
  .sort((a, b) => a.year - b.year || (a.author < b.author ? -1 : 1));

const peers = new Peers();
let endpoint;

before(async () => {
  assert(earlyPapers.length > 10);
  const asker = await peers.start('askers');
  for (const name of GROUPS) await peers.sampleGroup(asker, name);
  await asker.run('sync');
  endpoint = `${asker.url}/sparql`;
});

after(() => peers.stop());

for (const [method, format] of [
  ['get', 'json'],
  ['form', 'xml'],
  ['direct', 'csv'],
]) {
  test(`SPARQLWrapper gets the right rows (${method}, ${format})`, async () => {
    const [python, script] = ['.venv/bin/python', 'support/ask_sparqlwrapper.py'].map((path) =>
      inRepository(`tests/browser/${path}`),
    );
    const { stdout } = await promisify(execFile)(python, [
      script,
      endpoint,
      EARLY_PAPERS,
      method,
      format,
    ]);
    assert.deepEqual(JSON.parse(stdout), earlyPapers);
  });
}

test('Comunica finds out what the address is, and gets the right rows', async () => {
  const stream = await new QueryEngine().queryBindings(EARLY_PAPERS, { sources: [endpoint] });
  const rows = (await stream.toArray()).map((row) => ({
    year: row.get('year').value,
    author: row.get('author').value,
  }));
  assert.deepEqual(rows, earlyPapers);
});

const python = async (...words) => {
  const [program, script] = ['.venv/bin/python', 'support/ask_with_defaults.py'].map((path) =>
    inRepository(`tests/browser/${path}`),
  );
  return JSON.parse((await promisify(execFile)(program, [script, endpoint, ...words])).stdout);
};

async function comunica(query) {
  const result = await new QueryEngine().query(query, { sources: [endpoint] });
  const answer = await result.execute();
  if (result.resultType === 'boolean') return answer;
  const terms = (row) =>
    row.subject ? [row.subject, row.predicate, row.object] : [...row.values()];
  return (await answer.toArray()).map((row) => terms(row).map(({ value }) => value));
}

for (const [name, ask] of [
  ['SPARQLWrapper', (query) => python('sparqlwrapper', PREFIXES + query)],
  ['rdflib', (query) => python('rdflib', PREFIXES + query)],
  ['Comunica', (query) => comunica(PREFIXES + query)],
]) {
  test(`${name} runs all four forms of query with its defaults`, async () => {
    const lamports = entriesOf(...GROUPS).filter(({ authors }) =>
      authors.includes('Leslie Lamport'),
    );
    const titles = lamports.map(({ title }) => title).sort();
    const his = '{ ?p dc:creator "Leslie Lamport"; dcterms:title ?t }';
    const titlesIn = (triples) =>
      triples.flatMap(([, predicate, object]) => (predicate.endsWith('/title') ? [object] : []));

    assert(titles.length > 1);
    assert.deepEqual((await ask(` SELECT ?t WHERE ${his}`)).flat().sort(), titles);
    assert.equal(await ask(` ASK ${his}`), true);
    assert.equal(await ask(' ASK { ?p dc:creator "Rita Roe" }'), false);
    for (const form of ['CONSTRUCT { ?p dcterms:title ?t }', 'DESCRIBE ?p']) {
      assert.deepEqual(titlesIn(await ask(` ${form} WHERE ${his}`)).sort(), titles);
    }
  });
}

test('feedparser reads a watch’s feed, with a DOI that a link must escape', async () => {
  const peer = await peers.start('watchers');
  await peer.run('watch', 'add', 'moss');
  const [title, doi] = ['Moss & Fern, 1 < 2', '10.5555/(sici)1:1<2::aid>3;2-#'];
  await peer.run('add', '--new', `title=${title}`, `doi=${doi}`);
  await peer.run('sync');
  const [{ id, feed }] = (await peer.json('watch', 'list')).watches;
  await peer.run('watch', 'events', id);
  const script = `import feedparser, json, sys
feed = feedparser.parse(sys.argv[1])
print(json.dumps([bool(feed.bozo), [[it.title, it.link] for it in feed.entries]]))`;
  const python = inRepository('tests/browser/.venv/bin/python');
  const { stdout } = await promisify(execFile)(python, [
    '-c',
    script,
    new URL(feed, peer.url).href,
  ]);
  const link = 'https://doi.org/10.5555/(sici)1:1%3C2::aid%3E3;2-%23';
  assert.deepEqual(JSON.parse(stdout), [false, [[title, link]]]);
});
