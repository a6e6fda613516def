// Dropping files and adding by DOI in Chromium: nothing is lost, and nothing is shared unasked.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readdir } from 'node:fs/promises';
import { createServer } from 'node:http';
import { after, afterEach, before, test } from 'node:test';
import { launch } from './support/browser.js';
import { desk, entry, pdf } from './support/desk.js';
import { Peers, fixture, sample } from './support/peers.js';
import { Reader } from './support/reader.js';

const peers = new Peers();
let browser, registry;

before(async () => {
  browser = await launch();
  // It stands in for doi.org, and never answers for a DOI that ends in `hangs`.
  registry = createServer(({ url }, response) => {
    const paper = { type: 'article-journal', title: 'Lanterns at Noon', DOI: url.slice(1) };
    if (!url.endsWith('hangs')) response.end(JSON.stringify(paper));
  }).listen(0, '127.0.0.1');
  await once(registry, 'listening');
  process.env.BIBMESH_DOI_URL = `http://127.0.0.1:${registry.address().port}`;
});
afterEach(() => peers.stop());
after(() => {
  registry.close().closeAllConnections();
  return browser?.close();
});

async function atImport(t) {
  const home = await peers.start('rings');
  const reader = await Reader.signIn(t, browser, home);
  await reader.library('Import');
  return { home, reader, page: reader.page };
}

const papers = async (home) => (await home.json('list', '--sort', 'title')).results;
const titles = async (home) => (await papers(home)).map(({ title }) => title);
const files = async (home) => (await papers(home)).map(({ title, files }) => [title, files.length]);
const collections = async (home) => (await home.json('status')).collections.map(({ name }) => name);
const report = (reader) => reader.page.locator('section.card').first().innerText();

async function addByDoi(reader, doi) {
  await reader.page.getByLabel('A DOI or arXiv id').fill(doi);
  await reader.press('Add');
}

test('adding by DOI follows the choices above it', async (t) => {
  const { home, reader, page } = await atImport(t);
  await page.getByText('Add by DOI').click();
  await page.getByLabel('Only check').check();
  await addByDoi(reader, '10.5555/lanterns');
  assert.match(await reader.text('#toast'), /would be added; nothing was changed/);
  assert.deepEqual(await collections(home), []);

  await page.getByLabel('Only check').uncheck();
  await page.getByLabel('Who sees it').selectOption('Only you');
  await addByDoi(reader, '10.5555/lanterns');
  assert.match(await reader.text('#toast'), /Added “Lanterns at Noon”\. Only you see it\./);
  assert.deepEqual(
    (await papers(home)).map(({ audience }) => audience),
    ['me'],
  );
});

test('a registry that hangs gives an error in time', async (t) => {
  const { home, reader, page } = await atImport(t);
  await page.getByText('Add by DOI').click();
  await addByDoi(reader, '10.5555/hangs');
  assert.match(
    await page.getByRole('alert').innerText(),
    /not answered in 20 s; nothing was added/,
  );
  assert.deepEqual(await titles(home), []);
  assert.match(reader.errors.pop(), /status of 503/);
});

test('two files of one name are both kept, unless one is to replace the other', async (t) => {
  const { home, reader } = await atImport(t);
  const at = await desk(t, {
    'a/fulltext.pdf': pdf('Apples in Autumn'),
    'b/fulltext.pdf': pdf('Bees on Clover'),
    'a/citation.bib': entry('paper', 'Dunes that Wander'),
    'b/citation.bib': entry('paper', 'Eels under Ice', { author: 'Quill, Ben' }),
  });
  await reader.drop(at('a/fulltext.pdf'));
  await reader.drop(at('b/fulltext.pdf'));
  assert.match(await report(reader), /Only you see it[^]*may be a manuscript/);
  await reader.drop(at('a/citation.bib'));
  await reader.drop(at('b/citation.bib'));
  assert.match(await report(reader), /into citation\.bib \(2\)[^]*both are kept/);
  const ofPdfs = ['Apples in Autumn', 'Bees on Clover'];
  assert.deepEqual(await titles(home), [...ofPdfs, 'Dunes that Wander', 'Eels under Ice']);
  await reader.fits('import');

  await reader.press('Replace citation.bib instead');
  assert.deepEqual(await titles(home), [...ofPdfs, 'Eels under Ice']);
  assert.deepEqual(await collections(home), ['citation.bib', 'fulltext.pdf']);
});

test('what is kept beside a private collection is private too', async (t) => {
  const { home, reader, page } = await atImport(t);
  const at = await desk(t, {
    'a/drafts.bib': entry('first', 'Dunes that Wander'),
    'b/drafts.bib': entry('second', 'Eels under Ice'),
  });
  await page.getByLabel('Who sees it').selectOption('Only you');
  await reader.drop(at('a/drafts.bib'));
  await page.getByLabel('Who sees it').selectOption('');
  await reader.drop(at('b/drafts.bib'));
  assert.deepEqual(
    (await papers(home)).map(({ audience }) => audience),
    ['me', 'me'],
  );
});

test('a damaged or empty file takes nothing away, and leaves no collection', async (t) => {
  const { home, reader } = await atImport(t);
  const whole = ['Dunes that Wander', 'Eels under Ice', 'Ferns by Night', 'Geese in Rows', 'Hares']
    .map((title) => entry(title[0], title))
    .join('');
  const at = await desk(t, {
    'good/paper.pdf': pdf('Apples in Autumn'),
    'good/refs.bib': whole,
    'damaged/paper.pdf': pdf('Apples in Autumn').slice(0, 90),
    'damaged/refs.bib': whole.slice(0, whole.indexOf('Geese')),
    'damaged/other.pdf': 'This is no PDF.',
    'empty/paper.pdf': '',
    'empty/refs.bib': '',
  });
  await reader.drop(at('good/paper.pdf'), at('good/refs.bib'));
  const before = await papers(home);
  assert.equal(before.length, 6);
  const bad = ['damaged/paper.pdf', 'damaged/refs.bib', 'damaged/other.pdf', 'empty/paper.pdf'];
  for (const name of [...bad, 'empty/refs.bib']) {
    await reader.drop(at(name));
    assert.match(await report(reader), bad.includes(name) ? /1\s+skipped/ : /nothing was imported/);
    assert.deepEqual(await papers(home), before, name);
    assert.deepEqual(await collections(home), ['paper.pdf', 'refs.bib'], name);
  }
});

test('a removed paper stays out of the next drop, until it is brought back', async (t) => {
  const { home, reader } = await atImport(t);
  await reader.drop(fixture('rings.bib'));
  await home.run('remove', 'poe2011murmurs');
  await reader.drop(fixture('rings.bib'));
  assert.deepEqual(await titles(home), ['Whispering in Rings']);
  await reader.press('Bring them back');
  assert.deepEqual(await titles(home), ['Whispering in Rings', 'Whispers Revisited']);
});

test('a shared PDF stays shared when it is dropped again, and the lists say so', async (t) => {
  const { reader, page } = await atImport(t);
  await page.getByLabel('Let members fetch').check();
  await reader.drop(fixture('rings.pdf'));
  await page.getByLabel('Let members fetch').uncheck();
  await reader.drop(fixture('rings.pdf'));
  assert.match(await report(reader), /Members may fetch 1 PDF/);
  for (const tab of ['Papers', 'Collections']) {
    await reader.library(tab);
    assert.match(await reader.text('.marks'), /The whole federation sees it\s+PDF, shared/);
  }
});

test('a folder is one collection, in which entries find their own PDFs', async (t) => {
  const { home, reader, page } = await atImport(t);
  const at = await desk(t, {
    'thesis/refs.bib':
      entry('d', 'Dunes that Wander', { file: 'files/1/fulltext.pdf' }) +
      entry('e', 'Eels under Ice', { file: 'C:/Users/ada/files/2/fulltext.pdf' }),
    'thesis/files/1/fulltext.pdf': pdf('Dunes that Wander'),
    'thesis/files/2/fulltext.pdf': pdf('Eels under Ice'),
    'thesis/more/apples.pdf': pdf('Apples in Autumn'),
    'thesis/.trash/old.bib': entry('o', 'Old Oaks'),
    'thesis/thesis.tex': 'No bibliography.',
  });
  const all = [
    ['Apples in Autumn', 1],
    ['Dunes that Wander', 1],
    ['Eels under Ice', 1],
  ];
  await reader.drop(at('thesis'));
  assert.match(await report(reader), /Read 3 records into thesis\./);
  assert.deepEqual(await files(home), all);

  await reader.press('Undo');
  assert.deepEqual(await collections(home), []);
  await page.getByLabel('Choose a folder').setInputFiles(at('thesis'));
  await page.getByText('Read 3 records into thesis.').waitFor();
  assert.deepEqual(await files(home), all);
});

test('a bibliography gets the PDFs that came with it, and no other file of the machine', async (t) => {
  const { home, reader } = await atImport(t);
  const elsewhere = await desk(t, { 'eels.pdf': pdf('Eels under Ice') });
  const at = await desk(t, {
    'refs.bib':
      entry('d', 'Dunes that Wander', { file: ':papers/dunes.pdf:PDF' }) +
      entry('e', 'Eels under Ice', { file: elsewhere('eels.pdf') }) +
      entry('f', 'Ferns by Night', { file: '../'.repeat(12) + elsewhere('eels.pdf') }),
    'dunes.pdf': pdf('Dunes that Wander'),
  });
  const attached = [
    ['Dunes that Wander', 1],
    ['Eels under Ice', 0],
    ['Ferns by Night', 0],
  ];
  await reader.drop(at('dunes.pdf'), at('refs.bib'));
  assert.deepEqual(await files(home), attached);
  assert.deepEqual(await collections(home), ['refs.bib']);
  assert.match(
    await reader.page.locator('.card').textContent(),
    /did not come with the bibliography/,
  );

  await reader.drop(at('refs.bib'));
  assert.match(await report(reader), /3\s+unchanged/);
  assert.deepEqual(await files(home), attached);
});

test('an uploaded name cannot lead out of the upload', async (t) => {
  const [home, at] = [await peers.start('rings'), await desk(t, {})];
  for (const name of [at('refs.bib'), `a/${'../'.repeat(12)}${at('refs.bib')}`]) {
    const body = new FormData();
    body.append('file', new Blob([entry('d', 'Dunes that Wander')]), name);
    const headers = { authorization: `Bearer ${home.token}` };
    const response = await fetch(`${home.url}/api/v1/upload`, { method: 'POST', headers, body });
    assert.equal(response.status, 400);
  }
  assert.deepEqual(await readdir(at('')), []);
});

test('the report is there on return, though the view was left during the import', async (t) => {
  const { home, reader, page } = await atImport(t);
  home.signal('SIGSTOP');
  await page.getByLabel('choose files').setInputFiles(sample('databases'));
  await page.getByText('Sending…').waitFor();
  await reader.open('SPARQL');
  home.signal('SIGCONT');
  await reader.open('Library');
  await page.getByRole('heading', { name: '25 papers' }).waitFor();
  await reader.library('Import');
  assert.match(await report(reader), /25\s+added\s+The whole federation sees them/);
});

test('what is dropped on the list of papers waits until its audience is chosen', async (t) => {
  const { home, reader, page } = await atImport(t);
  await reader.library('Papers');
  await reader.dropOnly(fixture('rings.bib'));
  await page.getByLabel('Who sees it').selectOption('Only this group');
  assert.deepEqual(await titles(home), []);
  await reader.press('Import');
  assert.match(await report(reader), /Only this group sees them/);
});
