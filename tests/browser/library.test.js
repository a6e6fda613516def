// Browsing and changing the library in Chromium, and taking changes back.

import assert from 'node:assert/strict';
import { after, afterEach, before, test } from 'node:test';
import { launch } from './support/browser.js';
import { desk, entry } from './support/desk.js';
import { Peers, fixture, sample } from './support/peers.js';
import { Reader } from './support/reader.js';
import { entriesOf } from './support/samples.js';

const NO_MIRRORS = ['--mirror-budget', '0'];

const peers = new Peers();
let browser;

before(async () => (browser = await launch()));
afterEach(() => peers.stop());
after(() => browser?.close());

/** A reader at the list of papers, after an import with these arguments. */
async function atLibrary(t, ...imported) {
  const home = await peers.start('rings');
  await home.run('import', ...imported);
  const reader = await Reader.signIn(t, browser, home);
  await reader.open('Library');
  const { page } = reader;
  const paper = (title) => page.locator('.paper', { hasText: title });
  return { home, reader, page, paper, dialog: page.getByRole('dialog') };
}

const audiences = async (home) => (await home.json('list')).results.map(({ audience }) => audience);

test('the papers are paged through, sorted and filtered, and the address keeps that', async (t) => {
  const names = ['databases', 'distributed-systems'];
  const { home, reader, page } = await atLibrary(t, ...names.map(sample));
  const all = entriesOf(...names);
  await page.getByLabel('Sort by').selectOption('Year');
  await reader.settled();
  await reader.fits('library');
  const seen = await reader.titles();
  await reader.follow('Next');
  seen.push(...(await reader.titles()));
  const yearOf = new Map(
    all.map(({ title, year }) => [title.replace('---', '—').toLowerCase(), year]),
  );
  assert.deepEqual(
    seen.map((title) => yearOf.get(title.toLowerCase())),
    [...yearOf.values()].sort((a, b) => b - a),
  );

  const lamports = all.filter(({ authors }) => authors.includes('Leslie Lamport'));
  await page.getByLabel('Filter').fill('LAMPO');
  await page.getByRole('heading', { name: `${lamports.length} papers`, exact: true }).waitFor();
  await page.reload();
  await reader.settled();
  assert.deepEqual((await reader.titles()).sort(), lamports.map(({ title }) => title).sort());
  await page.getByLabel('Collection').selectOption('databases.bib');
  await page.getByText('No paper matches').waitFor();

  await home.run('import', fixture('rings.bib'), '--private');
  await reader.follow('Show all');
  await page.getByLabel('Seen by').selectOption('Only you');
  await reader.settled();
  assert.deepEqual((await reader.titles()).sort(), ['Whispering in Rings', 'Whispers Revisited']);
});

test('the keyboard alone edits a paper and takes that back', async (t) => {
  const { home, reader, page, paper, dialog } = await atLibrary(t, fixture('rings.bib'));
  const title = '<b>Murmurs</b> Revisited';
  await paper('Whispers Revisited').getByRole('button', { name: 'Edit' }).focus();
  await page.keyboard.press('Enter');
  await dialog.waitFor();
  await reader.fits('editor');
  await page.keyboard.press('Control+a');
  await page.keyboard.type(`${title}\n`);
  await page.locator('.paper', { hasText: 'edited' }).waitFor();
  assert.deepEqual(
    (await home.json('list')).results.flatMap(({ edited }) => edited),
    ['title'],
  );
  assert.match(await page.locator('.paper:focus-within').innerText(), /Murmurs.* Revisited/);
  assert.equal(await page.locator('main b, #toast b').count(), 0);
  await reader.fits('undo');

  await page.keyboard.press('Control+z');
  await paper('Whispers Revisited').waitFor();
  assert.doesNotMatch(await home.run('export'), /Murmurs/);
});

test('a value that is refused stays in the form, and edits can be dropped', async (t) => {
  const { home, reader, paper, dialog } = await atLibrary(t, fixture('rings.bib'));
  const open = () => paper('Whispers Revisited').getByRole('button', { name: 'Edit' }).click();
  await open();
  await dialog.getByLabel('Year').fill('soon');
  await dialog.getByRole('button', { name: 'Save' }).click();
  await dialog.getByRole('alert').getByText('soon').waitFor();
  assert.match(reader.errors.pop(), /status of 400/);
  await dialog.getByLabel('Year').fill('2012');
  await dialog.getByText('More fields').click();
  await dialog.getByLabel('Another BibTeX field').fill('note');
  await dialog.getByLabel('Its value').fill('In press');
  await reader.confirm('Save');
  assert.match(await home.run('export'), /2012[^@]*In press/);

  await open();
  await reader.confirm('Drop all edits');
  assert.match(await paper('Whispers Revisited').innerText(), /Ring Letters, 2011/);
  assert.doesNotMatch(await home.run('export'), /In press/);
});

test('a paper is entered by hand, gets a PDF, and is shared with it', async (t) => {
  const { home, reader, page, paper, dialog } = await atLibrary(t, fixture('rings.bib'));
  const own = paper('Lanterns at Noon');
  const open = (name) => own.getByRole('button', { name }).click();
  await page.getByRole('button', { name: 'Add by hand' }).click();
  await dialog.getByLabel('Kind').selectOption('Conference paper');
  await dialog.getByLabel('Title').fill('Lanterns at Noon');
  await dialog.getByLabel('Authors').fill('Ada Marsh and Ben Quill');
  await dialog.getByLabel('Proceedings').fill('Lamps');
  await dialog.getByLabel('Who sees it').selectOption('Only you');
  await reader.confirm('Add');
  assert.match(await own.innerText(), /Ada Marsh, Ben Quill\s+Lamps\s+Only you see it/);
  assert.match(await home.run('export', '--collection', 'added'), /^@inproceedings/);

  await open('PDFs');
  await dialog.getByLabel('A PDF').setInputFiles(fixture('rings.pdf'));
  await reader.confirm('Attach');
  await open('Sharing');
  await dialog.getByLabel('The whole federation').check();
  await reader.fits('sharing');
  await reader.confirm('Save');
  assert.match(await own.innerText(), /The whole federation sees it\s+PDF, not shared/);

  for (const [button, isShared] of [
    ['Share', true],
    ['Stop sharing', false],
  ]) {
    await open('PDFs');
    await reader.fits('pdfs');
    await reader.confirm(button);
    const { results } = await home.json('list', '--collection', 'added');
    assert.deepEqual(
      results[0].files.map(({ shared }) => shared),
      [isShared],
    );
  }
});

test('a private collection is shared, and the history takes any change back', async (t) => {
  const { home, reader, page, paper, dialog } = await atLibrary(
    t,
    fixture('rings.bib'),
    '--private',
  );
  await reader.library('Collections');
  assert.match(await reader.text('.marks'), /2 entries\s+Only you see them/);
  await page.getByRole('button', { name: 'Sharing' }).click();
  await dialog.getByLabel('The whole federation').check();
  await reader.confirm('Save');
  assert.deepEqual(await audiences(home), ['federation', 'federation']);
  await reader.fits('collections');

  await reader.follow('rings.bib');
  await reader.press('Remove', paper('Whispers Revisited'));
  assert.deepEqual(await reader.titles(), ['Whispering in Rings']);

  await reader.library('History');
  await reader.press('Undo change 3');
  await reader.press('Undo change 2');
  assert.match(await reader.text('#toast'), /The federation sees 0 records now, and saw 2/);
  assert.deepEqual(await audiences(home), ['me', 'me']);
  await reader.fits('history');
  await page.getByRole('button', { name: 'Clear the history' }).click();
  await reader.confirm('Clear');
  assert.deepEqual(await home.json('history'), []);
});

test('an own paper’s page has the same actions, and asks nobody about a private one', async (t) => {
  const home = await peers.start('rings', ...NO_MIRRORS);
  await peers.sampleGroup(home, 'distributed-systems', ...NO_MIRRORS);
  const at = await desk(t, { 'draft.bib': entry('draft', 'Paxos Made Faster') });
  await home.publish(at('draft.bib'), '--private');
  const reader = await Reader.signIn(t, browser, home);
  const [{ page }, own] = [reader, reader.section('In your library')];
  const similar = async (act) => {
    const [response] = await Promise.all([page.waitForResponse('**/api/v1/search'), act()]);
    await reader.settled();
    const { coverage } = await response.json();
    return { asked: coverage.asked, found: await reader.titles(reader.section('Similar papers')) };
  };
  await reader.open('Library');
  assert.deepEqual(await similar(() => reader.follow('Paxos Made Faster')), {
    asked: 0,
    found: [],
  });
  assert.match(await own.innerText(), /Only you see it/);
  await reader.fits('own-paper');

  await own.getByRole('button', { name: 'Sharing' }).click();
  await page.getByLabel('The whole federation').check();
  const { asked, found } = await similar(() => reader.confirm('Save'));
  assert(asked === 1 && found.includes('Paxos Made Simple'));

  await own.getByRole('button', { name: 'Edit' }).click();
  await page.getByLabel('Title').fill('Paxos Made Slower');
  await reader.confirm('Save');
  assert.equal(await reader.text('h1'), 'Paxos Made Slower');
  await reader.press('Remove', own);
  await page.getByText('No papers yet').waitFor();
  await reader.press('Undo');
  assert.deepEqual(await reader.titles(), ['Paxos Made Slower']);
});

test('“Take out” takes the entry above it, whatever its key', async (t) => {
  const copy = (pages) => entry('gossip', 'Gossip over Lossy Links', { pages });
  const at = await desk(t, {
    'a.bib': copy('1--9'),
    'b.bib': copy('1--9'),
    'c.bib': copy('1--10'),
  });
  const { home, reader, page } = await atLibrary(t, ...['a.bib', 'b.bib', 'c.bib'].map(at));
  await reader.library('Duplicates');
  await reader.fits('three-entries');
  for (const [column, left] of ['bc', 'ac', 'ab'].entries()) {
    await page.getByRole('button', { name: 'Take out' }).nth(column).click();
    await page.getByText('Took out gossip.').waitFor();
    const { merged } = await home.json('duplicates');
    assert.equal(merged[0].entries.map(({ collection }) => collection[0]).join(''), left);
    await reader.press('Undo');
  }
});

test('one of two equal entries is taken out', async (t) => {
  const gossip = entry('gossip', 'Gossip over Lossy Links');
  const at = await desk(t, { 'a.bib': gossip, 'b.bib': gossip });
  const { home, reader, page } = await atLibrary(t, at('a.bib'), at('b.bib'));
  await reader.library('Duplicates');
  await page.getByRole('button', { name: 'Take out' }).last().click();
  await reader.section('Merged').waitFor({ state: 'detached' });
  assert.deepEqual((await home.json('duplicates')).merged, []);
});

test('a decision far down a list keeps the place and can be undone, on a phone too', async (t) => {
  const entries = Array.from({ length: 30 }, (_, n) => {
    const [title, fields] = [`Survey ${n} of Lanterns`, { doi: `10.5555/${n}`, year: 1970 + n }];
    return entry(`a${n}`, title, fields) + entry(`b${n}`, title, { ...fields, journal: 'Lamps' });
  });
  const at = await desk(t, { 'refs.bib': entries.join('') });
  const { reader, page } = await atLibrary(t, at('refs.bib'));
  await page.setViewportSize({ width: 390, height: 800 });
  await reader.library('Duplicates');
  await reader.press('Show more of the other 10');
  const cards = reader.section('Merged').locator('.card');
  const { x, width } = await cards.first().locator('th').last().boundingBox();
  assert(x + width <= 390, 'the second record is in sight');

  const split = cards.nth(24).getByRole('button', { name: 'Split' });
  await split.scrollIntoViewIfNeeded();
  const { y } = await split.boundingBox();
  await split.click();
  await reader.settled();
  assert.equal(await cards.count(), 29);
  assert.equal((await page.locator('button:focus').boundingBox()).y, y);
  await reader.press('Undo');
  assert.equal(await cards.count(), 30);
});
