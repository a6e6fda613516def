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

test('Comunica gets the right answers to ASK and CONSTRUCT', async () => {
  const engine = new QueryEngine();
  const context = () => ({ sources: [{ type: 'sparql', value: endpoint }] });
  const wrote = (name) =>
    engine.queryBoolean(`${PREFIXES} ASK { ?p dc:creator "${name}" }`, context());
  assert.deepEqual([await wrote('Leslie Lamport'), await wrote('Rita Roe')], [true, false]);

  const titles = `${PREFIXES}
    CONSTRUCT { ?p dcterms:title ?t } WHERE { ?p dc:creator "Leslie Lamport"; dcterms:title ?t }`;
  const quads = await (await engine.queryQuads(titles, context())).toArray();
  const expected = entriesOf(...GROUPS).filter(({ authors }) => authors.includes('Leslie Lamport'));
  assert.deepEqual(
    quads.map(({ object }) => object.value).sort(),
    expected.map(({ title }) => title).sort(),
  );
});
