// From a search to a finished paper, in Chromium.

import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { after, before, test } from 'node:test';
import { launch } from './support/browser.js';
import { Peers, fixture } from './support/peers.js';
import { Reader } from './support/reader.js';

const peers = new Peers();
let browser, home;

before(async () => {
  browser = await launch();
  home = await peers.start('writers');
  const join = async (name) => peers.start(name, '--join', await home.run('invite'));
  const [rings, stars] = [await join('rings'), await join('stars')];
  await rings.publish(fixture('rings.bib'), fixture('rings.pdf'), '--share-files');
  await stars.publish(fixture('citing.bib'));
  await home.run('sync');
});
after(() => Promise.all([browser?.close(), peers.stop()]));

const clipboard = (reader) => reader.page.evaluate(() => navigator.clipboard.readText());

test('a search leads to the paper, its PDF, its citation and its author', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  await reader.search('whispering rings');
  await reader.follow('Whispering in Rings');
  await reader.fits('paper');
  const pdf = await reader.download('PDF');
  assert.match(pdf.name, /^roe20\d\dwhispering-[0-9a-f]{6}\.pdf$/);
  assert.equal(pdf.text, await readFile(fixture('rings.pdf'), 'utf8'));

  await reader.press('Copy citation');
  assert.match(
    await clipboard(reader),
    /^Rita Roe and Paul Poe \(20\d\d\)\. Whispering in Rings\. Ring Lett.*, 7, 3–14\. https:\/\/doi.org\/10.5555\/rings$/,
  );
  assert.deepEqual(await reader.rows('Where groups disagree'), [
    ['year', '2009', 'rings'],
    ['', '2010', 'stars'],
  ]);
  const graph = reader.page.getByRole('group', { name: 'Citation graph' });
  assert.deepEqual((await graph.locator('a text').allTextContents()).sort(), [
    'Marsh 1998',
    'Quill 2001',
    'Roe 2013',
  ]);

  await reader.follow('Rita Roe', reader.page.locator('article'));
  assert.deepEqual(await reader.titles(), ['Shouting in Stars', 'Whispering in Rings']);
  assert.match(await reader.section('Writes with').innerText(), /Cleo Dunn[^]*Paul Poe/);
  await reader.fits('author');

  await reader.follow(/^stars/, reader.section('Held by'));
  assert.deepEqual(await reader.titles(), ['Shouting in Stars', 'Whispering in Rings']);
  await reader.follow('stars', reader.page.locator('.paper').first());
  assert.match(await reader.text(), /This group holds 4 papers/);
  await reader.fits('group');
  await reader.follow('Shouting in Stars');
  await reader.press('Add to library');
  await reader.section('Held by').getByText('writers').waitFor();
});

test('the authors on a subject are listed with their groups', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  await reader.open('Authors');
  await reader.page.getByLabel('Subject').fill('whispers');
  await reader.press('Find authors');
  assert.deepEqual(await reader.titles(), ['Paul Poe', 'Rita Roe']);
  await reader.fits('authors');
});

test('a manuscript gets its bibliography, and a bibliography its missing facts', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  const choose = async (label, name, text) => {
    await reader.page.getByLabel(label).setInputFiles({
      name,
      mimeType: 'text/plain',
      buffer: Buffer.from(text),
    });
    await reader.settled();
  };
  await reader.open('Write');
  await choose('The manuscript', 'paper.tex', String.raw`\cite{10.5555/tokens, quill2001clocks}`);
  assert.match((await reader.download('Download 1 reference')).text, /Passing Tokens Quietly/);
  assert.match(
    (await reader.rows('Keys'))[0].join(),
    /^quill2001clocks,Names no paper,quill2001clocks-\w+ Clocks that Drift$/,
  );

  await choose(
    'A BibTeX file',
    'refs.bib',
    '@article{q, title = {Clocks that Drift}, author = {B. Quill}, year = 2001}',
  );
  assert.match(
    (await reader.download('Download with 1 gap filled')).text,
    /2001, doi = \{10.5555\/clocks\}\}$/,
  );
  await reader.fits('write');
});

test('advice leads to the place on the page that does it', async (t) => {
  const reader = await Reader.signIn(t, browser, await peers.start('empty'));
  await reader.open('Members');
  assert.doesNotMatch(await reader.text(), /bibmesh (import|invite)/);
  await reader.follow('the Library');
  assert.match(await reader.text(), /Drop bibliographies/);
});

test('the files of a manuscript add up, and its own bibliography is left out', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  const choose = (name, text) =>
    reader.page.getByLabel('The manuscript').setInputFiles({
      name,
      mimeType: 'text/plain',
      buffer: Buffer.from(text),
    });
  const shows = (text) => reader.page.getByText(text).waitFor();
  await reader.open('Write');
  await choose('main.tex', String.raw`\cite{own} \input{chapters/intro} \bibliography{refs}`);
  await shows('the included `chapters/intro` was not read');
  await choose('intro.tex', String.raw`\cite{10.5555/rings}`);
  await shows('Download 1 reference');
  assert.match(await reader.text(), /1 key must be fixed/);
  await choose('refs.bib', '@misc{own, title = {Kept by Hand}}');
  await shows('refs.bib');
  const { text } = await reader.download('Download 1 reference');
  assert.match(text, /Whispering/);
  assert.doesNotMatch(await reader.text(), /must be fixed|was not read/);
});

test('a group stays chosen for the next search, and a watch keeps it and the years', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  await reader.page.goto(`${home.url}/?group=rings`);
  await reader.settled();
  await reader.page.getByRole('searchbox').fill('whispering');
  await reader.press('Search', reader.page.getByRole('search'));
  assert.equal(new URL(reader.page.url()).searchParams.get('group'), 'rings');
  await reader.page.goto(`${reader.page.url()}&year=2009..`);
  await reader.settled();
  await reader.press('Watch this search');
  await reader.page.getByRole('link', { name: 'Atom feed' }).waitFor();
  const [{ watch }] = (await home.json('watch', 'list')).watches;
  assert.equal(watch.words, 'whispering year:2009.. group:"rings"');
});
