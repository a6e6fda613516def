// The OpenAPI description is valid, and is true of real peers.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { Validator } from '@seriousme/openapi-schema-validator';
import { Contract, descriptionOf } from './support/contract.js';
import { Peers, fixture, sample } from './support/peers.js';

const peers = new Peers();
let home, description;

before(async () => {
  home = await peers.start('rings');
  description = await descriptionOf(home);
});

after(() => peers.stop());

/** The address of an OAI-PMH repository with one record. */
async function repository(t) {
  const records = await readFile(fixture('repository.xml'));
  const server = createServer((_, response) => response.end(records)).listen(0, '127.0.0.1');
  t.after(() => server.close());
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}/oai`;
}

test('it is valid OpenAPI 3.1', async () => {
  const validator = new Validator();
  assert.deepEqual(await validator.validate(structuredClone(description)), { valid: true });
  assert.equal(validator.version, '3.1');
});

test('what it says needs a token is refused without one', async () => {
  const contract = new Contract(description);
  const guarded = [...contract.operations].filter(([, { security }]) =>
    security.every((way) => Object.keys(way).length > 0),
  );
  assert(guarded.length > 20);
  for (const [route] of guarded)
    await contract.call({ url: home.url }, route, { id: '0', status: 401 });
});

test('every operation answers as it says', async (t) => {
  const contract = new Contract(description);
  const [other, third] = [await peers.start('databases'), await peers.start('third')];
  const api = (route, options, peer = home) =>
    contract.call(peer, route.replace(' ', ' /api/v1'), options);
  /** The result in a stream's last line. */
  const result = async (...call) => {
    const line = await api(...call);
    assert(line.result, line.error);
    return line.result;
  };

  await api('GET /openapi.json');
  await api('GET /session');
  await api('GET /session', {}, { url: home.url });
  const { token } = await api('POST /session', { json: await api('POST /sign-in-code') });
  await api('POST /session');
  await api('POST /sign-in-code', { status: 403 }, { url: home.url, token });
  await api('DELETE /session', {}, { url: home.url, token });
  const { sessions } = await api('GET /sessions');
  await api('DELETE /sessions/{id}', { id: sessions[0].id });
  await api('DELETE /sessions');
  await api('POST /init', { json: { name: 'ring group' } });
  for (const peer of [other, third]) {
    await api('POST /join', { json: await api('POST /invite', { json: { expires: 600 } }) }, peer);
  }

  const watches = [
    await api('POST /watches', { json: { words: 'predicate locks' } }),
    await api('POST /watches', { json: { sparql: 'SELECT * { ?p bm:year 1970 }' } }),
  ];
  await result('POST /import', { json: { paths: [{ path: sample('databases') }] } }, other);
  await result('POST /upload', {
    query: { name: 'rings.bib' },
    body: await readFile(fixture('rings.bib')),
  });
  await result('POST /harvest', { json: { url: await repository(t), collection: 'harvested' } });
  for (const peer of [other, home]) await api('POST /sync', { json: { timeout: 60 } }, peer);
  for (const { id } of watches) {
    await api('GET /watches/{id}/stream', { id, query: { after: 0 } });
    assert.equal((await api('GET /watches/{id}/events', { id })).events.length, 1);
    await api('GET /watches/{id}/feed.atom', { id });
    await api('GET /watches');
    await api('DELETE /watches/{id}', { id });
  }

  const search = { words: 'whispering transactions', year: '1970..', limit: 20 };
  const { results } = await api('GET /search', { query: search });
  const { id } = results.find(({ doi }) => doi);
  await api('POST /search', { json: { topics: ['H.2'], exact: true } });
  await result('POST /search/stream', { json: search });
  await api('POST /search/export', { query: { format: 'ris' }, json: search });
  await api('POST /search', { json: { like: id, marks: true } });
  await api('POST /search', { json: { words: 'transactoins' } });
  await api('POST /search/facets', { json: search });
  await api('POST /news', { json: { format: 'markdown' } });
  await api('GET /search/suggestions', { query: { words: 'trans' } });
  assert.match((await api('POST /model', { json: { folder: tmpdir() } })).error, /tokenizer/);
  for (const route of ['GET /model', 'POST /model/embed', 'DELETE /model']) await api(route);
  await api('GET /papers/{id}', { id });
  await api('PUT /papers/{id}/topics', { id, json: { topics: ['C.2.4'] } });
  const [formats] = contract.operations.get('POST /api/v1/search/export').parameters;
  assert(formats.schema.enum.length > 5);
  for (const format of formats.schema.enum) {
    await api('POST /papers/export', { json: { ids: [id], format } });
    await api('GET /export', { query: { format } });
  }
  await api('POST /search', { json: {}, status: 400 });
  await api('GET /papers/{id}', { id: `urn:bibmesh:paper:${'0'.repeat(20)}`, status: 404 });

  const query = 'SELECT * { ?p bm:year 1970 }';
  await result('POST /sparql', { json: { query, scope: 'routed' } });
  await contract.call(home, 'GET /sparql', {
    query: { query, infer: true, partial: true, timeout: 30 },
  });
  await contract.call(home, 'GET /sparql');
  await contract.call(home, 'GET /sparql', { query: { query: 'SELECT' }, status: 400 });
  await contract.call(home, 'GET /sparql', {
    query: { query },
    headers: { accept: 'image/png' },
    status: 406,
  });
  await contract.call(home, 'POST /sparql', {
    body: query,
    headers: { 'content-type': 'application/sparql-query' },
  });
  await contract.call(home, 'POST /sparql', { body: query, status: 415 });

  await api('GET /taxonomy');
  await api('GET /topics', { query: { topic: 'H.2' } });
  await api('GET /topics/similarity', { query: { a: 'H.2', b: 'H.3' } });
  await api('POST /classify', { json: [{ title: 'Onion routing', keywords: ['anonymity'] }] });
  await result('POST /upload', {
    query: { name: 'twins.bib', encoding: 'windows-1251' },
    body: await readFile(fixture('twins.bib')),
  });
  await api('GET /duplicates');
  await api('POST /merge', { json: { papers: ['wicks', 'wicks-again'] } });
  await api('POST /split', { json: { papers: ['gossip'] } });
  await result('POST /upload', {
    query: { name: 'rings.pdf', share_files: true },
    body: await readFile(fixture('rings.pdf')),
  });
  const { paper } = await api('GET /show', { query: { paper: 'roe2009gossip' } });
  const { file } = await result('POST /get', { json: { paper: paper.key } });
  await api('GET /files/{id}', { id: file });
  await api('POST /authors', { json: { words: 'transactions' } });
  await api('POST /add', { json: { papers: [results.at(-1).key] } });
  await api('POST /cite', {
    json: { keys: [paper.key, 'roe2009gosip'], manuscripts: [['a.md', '@b']] },
  });
  await api('POST /audit', {
    query: { name: 'twins.bib', fix: true },
    body: await readFile(fixture('twins.bib')),
  });
  await api('GET /list', { query: { words: 'rings', audience: 'federation', sort: 'year' } });
  await api('GET /fields', { query: { paper: 'poe2011murmurs' } });
  await api('POST /add', { json: { new: { title: 'Lanterns at Noon' }, audience: 'me' } });
  await api('POST /edit', { json: { paper: 'poe2011murmurs', fields: { year: '2012' } } });
  await api('POST /tag', { json: { paper: 'poe2011murmurs', tags: ['to read'] } });
  await api('POST /note', { json: { paper: 'poe2011murmurs', text: 'Short.' } });
  await api('GET /tags');
  await api('POST /attach', {
    query: { paper: 'poe2011murmurs' },
    body: await readFile(fixture('rings.pdf')),
  });
  const { change } = await api('POST /share', { json: { collection: 'twins.bib', with: 'group' } });
  await api('POST /undo', { json: { number: change } });
  await api('GET /history');
  await api('DELETE /history');
  await api('GET /collections');
  await api('POST /remove', { json: { collection: 'harvested' } });
  await api('GET /status');
  await api('GET /members');
  await api('GET /mirrors');
  await api('POST /sync', { json: { available: true } });
  await api('POST /check');
  await contract.call(home, 'GET /metrics');

  const backup = await mkdtemp(join(tmpdir(), 'bibmesh-backup-'));
  t.after(() => rm(backup, { recursive: true }));
  await api('POST /backup', { json: { path: backup } });
  await api('POST /promote', { json: { member: 'databases' } });
  await api('POST /leave', {}, other);
  await api('POST /revoke', { json: { member: 'third' } });

  assert.deepEqual(
    [...contract.operations.keys()].filter((route) => !contract.kept.has(route)),
    [],
  );
});
