// Counts that lead to lists of that many, filters that stay, sorting and news, in Chromium.

import assert from 'node:assert/strict';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { launch } from './support/browser.js';
import { Peers, sample } from './support/peers.js';
import { Reader } from './support/reader.js';

const range = (length) => Array.from({ length }, (_, at) => at);
const CROWD = range(30).map((at) => `Ann ${'ABCDEF'[at % 6]}${'aeiou'[at % 5]}berg`);
const PROLIFIC = range(340).map(
  (at) =>
    `@misc{p${at}, title = {${at < 6 ? 'Quokka' : 'Wombat'} burrows ${at}}, author = {Rita Roe}, year = ${1990 + (at % 30)}}`,
);
const OTHERS = `
@misc{crowd, title = {A Census of Numbats}, author = {${CROWD.join(' and ')}}, year = 2020}
@article{late, title = {Lanterns for Overlay Networks}, author = {Paul Poe}, year = 2014, journal = {Ring Letters}, volume = 3, pages = {1--9}}
@misc{early, title = {Lanterns for Overlay Networks}, author = {Paul Poe}, year = 2012, eprint = {1201.00001}, archiveprefix = {arXiv}}
@misc{other, title = {Dim Lanterns}, author = {Dora Doe}, year = 2015}`;
const CITING = `#*Candles Cite Themselves\n#@Mo Moe\n#t2012\n#index1\n#%1\n\n#*Brighter Candles\n#@Lo Loe\n#t2014\n#index2\n#%1\n\n#*Tall Tapers\n#@Jo Joe\n#t2015\n#index3\n#%2\n\n#*Long Wicks\n#@Bo Boe\n#t2016\n#index4\n#%2\n`;

const peers = new Peers();
let browser, home;

async function publish(peer, name, text) {
  await writeFile(join(peer.home, name), text);
  await peer.publish(join(peer.home, name));
}

before(async () => {
  browser = await launch();
  home = await peers.start('anonymity');
  await home.publish(sample('anonymity'));
  await peers.sampleGroup(home, 'distributed-systems');
  const zoo = await peers.start('zoo', '--join', await home.run('invite'));
  await publish(zoo, 'zoo.bib', PROLIFIC.join('\n') + OTHERS);
  await publish(zoo, 'candles.aminer', CITING);
  await home.run('sync');
});

after(() => Promise.all([browser?.close(), peers.stop()]));

async function at(t, query) {
  const reader = await Reader.signIn(t, browser, home);
  await reader.page.goto(`${home.url}/?${new URLSearchParams(query)}`);
  await reader.settled();
  return reader;
}

test('the front page has the news, and the nearest to this group comes first', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  const { results, total } = await home.json('news');
  const titles = await reader.titles(reader.section('News'));
  assert.deepEqual(
    titles,
    results.map(({ title }) => title),
  );
  assert(results[0].topics.some((code) => code.startsWith('C.2')));
  assert.match(await reader.text('.news .hint'), new RegExp(`added ${total} papers in the last 7`));
  await reader.fits('news');
});

test('a list says how many match and why a paper is first, and can be sorted and copied', async (t) => {
  const reader = await at(t, { q: 'sybil attack OR candles' });
  assert.match(
    await reader.text('.paper:has-text("The Sybil Attack") .reasons'),
    /held by 2 groups/,
  );
  await reader.fits('results');
  await reader.page.getByLabel('Order').selectOption('Most cited');
  await reader.page.waitForURL(/sort=cited/);
  await reader.settled();
  assert.equal((await reader.titles())[0], 'Brighter Candles');
  await reader.press('Copy as a list');
  const copied = await reader.page.evaluate(() => navigator.clipboard.readText());
  assert.match(copied, /^- Lo Loe \(2014\)\. Brighter Candles\.\n/);

  await reader.search('burrows colour:brown');
  assert.equal(await reader.text('.toolbar h2'), 'The first 30 of 341 papers');
  assert.match(await reader.text('.reading'), /“colour:” is no field/);
});

test('a group and “More like this” stay when the form is submitted', async (t) => {
  const reader = await at(t, { view: 'group', name: 'distributed-systems' });
  await reader.follow('Search among these');
  await reader.page.getByRole('searchbox').fill('sybil tor');
  await reader.press('Search');
  assert.deepEqual(await reader.titles(), ['The Sybil attack']);

  await reader.follow('The Sybil attack');
  await reader.follow('More like this');
  await reader.press('Filters');
  await reader.page.getByLabel('Years').fill('2000..');
  await reader.press('Search');
  assert.match(await reader.text('.reading'), /^Papers like The Sybil attack/i);
});

test('the 20th author of 30 has a page of her own', async (t) => {
  const reader = await at(t, { q: 'numbats' });
  await reader.follow('A Census of Numbats');
  await reader.follow(CROWD[19]);
  assert.equal(await reader.text('h1'), CROWD[19]);
  assert.doesNotMatch(await reader.text(), /Also written/);
});

test('an author of 340 papers has them all, and Back finds the place again', async (t) => {
  const reader = await at(t, { view: 'author', name: 'Rita Roe' });
  assert.match(await reader.text(), /\b340 papers\./);
  const link = reader.page.locator('.paper h3 a').nth(40);
  await link.scrollIntoViewIfNeeded();
  const place = await reader.page.evaluate(() => scrollY);
  await link.click();
  await reader.settled();
  await reader.page.goBack();
  await reader.page.waitForFunction((place) => place > 1000 && scrollY === place, place);

  await reader.follow('All 340 papers');
  assert.equal((await reader.titles()).length, 340);
});

test('the counts of an author on a subject and of a topic lead to lists of so many', async (t) => {
  const reader = await at(t, { view: 'authors', q: 'quokka' });
  await reader.page.getByText('6 papers on this').click();
  assert.equal(await reader.page.locator('details li').count(), 6);

  // Two groups hold a paper of this topic.
  const { federation } = await home.json('topics', 'C.2');
  await reader.page.goto(`${home.url}/?view=topics&topic=C.2`);
  await reader.settled();
  const papers = Number(/(\d+) papers in/.exec(await reader.text())[1]);
  assert(papers < federation);
  await reader.page.goto(`${home.url}/?topic=C.2&limit=999`);
  await reader.settled();
  assert.equal((await reader.titles()).length, papers);
});

test('Authors says what it has searched for, and that groups are off', async (t) => {
  const reader = await at(t, { view: 'authors', q: 'quokkka' });
  assert.equal(await reader.text('.reading'), 'Searched for quokka.');

  const alone = await peers.start('alone', '--mirror-budget', '0');
  await (await peers.sampleGroup(alone, 'databases', '--mirror-budget', '0')).kill();
  const other = await Reader.signIn(t, browser, alone);
  await other.page.goto(`${alone.url}/?view=authors&q=query`);
  await other.settled();
  assert.match(await other.text(), /databases could not be reached[^]*groups that answered/);
});

test('a wrong operator in SPARQL is shown at its line, and a draft outlasts Back', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  await reader.query(
    'SELECT ?p\nWHERE {\n  ?p bm:year ?year .\n  FILTER(?year == 2015)\n  ?p a ?c\n}',
  );
  const alert = await reader.page.getByRole('alert').innerText();
  assert.match(alert, /^Syntax error at line 4, column \d+: SPARQL compares with/);

  const editor = reader.page.getByLabel('Query', { exact: true });
  await editor.fill('SELECT ?unfinished');
  await reader.open('Topics');
  await reader.page.goBack();
  assert.equal(await editor.inputValue(), 'SELECT ?unfinished');
});

test('a paper is not cited by itself, nor like its own versions', async (t) => {
  const reader = await at(t, { q: 'candles' });
  await reader.follow('Candles Cite Themselves');
  assert.deepEqual(await reader.titles(reader.section('Cited by')), ['Brighter Candles']);

  await reader.search('lanterns year:2014');
  await reader.follow('Lanterns for Overlay Networks');
  assert.equal((await reader.titles(reader.section('Other versions'))).length, 1);
  const similar = await reader.titles(reader.section('Similar papers'));
  assert(similar.includes('Dim Lanterns') && !similar.includes('Lanterns for Overlay Networks'));
});

test('a filter takes a topic as the page names it, and says what is wrong with years', async (t) => {
  const reader = await at(t, { q: 'onion' });
  await reader.press('Filters');
  await reader.page
    .getByLabel('Topic', { exact: true })
    .first()
    .fill('Computer-Communication Networks: General');
  await reader.press('Search');
  assert((await reader.titles()).length > 2);

  await reader.press('Filters');
  await reader.page.getByLabel('Years').fill('2010..2001');
  await reader.press('Search');
  assert.match(await reader.text(), /2010\.\.2001.? runs backwards\.\s/);
  assert.match(reader.errors.splice(0).join(), /400/);
});
