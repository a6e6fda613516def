// Searching and browsing in Chromium, on a federation that no test here changes.

import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { launch } from './support/browser.js';
import { Peers, fixture, sample } from './support/peers.js';
import { Reader } from './support/reader.js';
import { entriesOf } from './support/samples.js';

const VIEWS = ['Search', 'Topics', 'Federation', 'Library', 'Watches', 'Members', 'SPARQL'];
const MARKED_UP_NAME = '<img src=x onerror=alert(0)>';

const peers = new Peers();
let browser, home;

before(async () => {
  browser = await launch();
  home = await peers.start('anonymity', '--guests');
  await home.publish(sample('anonymity'));
  await home.publish(fixture('rings.bib'), '--private');
  await peers.sampleGroup(home, 'distributed-systems');
  await peers.sampleGroup(home, 'databases');
  const stranger = await peers.start(MARKED_UP_NAME, '--join', await home.run('invite'));
  await stranger.publish(...['markup.json', 'markup.ttl', 'citations.aminer'].map(fixture));
  await home.run('sync');
});

after(() => Promise.all([browser?.close(), peers.stop()]));

const titlesIn = (bibtex) =>
  [...bibtex.matchAll(/^ +title += \{(.*)\},?$/gm)].map(([, title]) => title.replace(/[{}]/g, ''));

test('a search shows what the command line finds, marks its words, and lives in the address', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  const { page } = reader;
  assert.equal(page.url(), `${home.url}/`, 'the sign-in code has left the address');

  await reader.search('queries optimizing');
  const { results } = await home.json('search', 'queries optimizing', '--limit', '30', '--exact');
  const titles = results.map(({ title }) => title);
  assert(titles.length > 3);
  assert.deepEqual(await reader.titles(), titles);
  const marked = new Set(
    (await page.locator('mark').allTextContents()).map((word) => word.toLowerCase()),
  );
  assert.deepEqual([...marked].sort(), [
    'optimal',
    'optimization',
    'optimizers',
    'queries',
    'query',
  ]);
  assert.match(await reader.text('.coverage'), /^Asked (all|\d of) 3 other groups/);

  await page.getByText('Who was asked, and why').click();
  const [[group, , fate]] = await reader.rows('Groups considered');
  // On a busy machine its mirror may answer first.
  assert.deepEqual([group, fate.split(';')[0]], ['databases', 'Asked in round 1']);

  await page.reload();
  await reader.settled();
  assert.equal(await page.getByRole('searchbox').inputValue(), 'queries optimizing');
  assert.deepEqual(await reader.titles(), titles);
});

test('a word is completed while it is typed, and a slip is corrected or pointed out', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  const { page } = reader;
  await page.getByRole('searchbox').pressSequentially('paxos conse');
  await page.locator('option[value="paxos consensus"]').waitFor({ state: 'attached' });

  await reader.search('consensos');
  assert.match(await reader.text('.reading'), /^Searched for consensus\./);
  assert.match(await page.locator('mark').first().textContent(), /^consensus$/i);
  await page.getByRole('link', { name: 'consensos' }).click();
  await page.getByText('Did you mean').waitFor();
  assert.deepEqual(await reader.titles(), []);
});

test('facets count all matches, also those that are not listed', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  await reader.page.goto(`${home.url}/?q=routing&limit=2`);
  await reader.settled();
  const { results } = await home.json('search', 'routing', '--limit', '99', '--exact');
  assert(results.length > 2 && (await reader.titles()).length === 2);
  assert.equal(await reader.text('.facets .hint'), `${results.length} papers in all`);
});

test('a paper that two groups hold is one result with both names', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  await reader.search('"sybil attack"');
  assert.equal((await reader.titles()).length, 1);
  assert.deepEqual(await reader.page.locator('.holder').allTextContents(), [
    'anonymity',
    'distributed-systems',
  ]);
});

test('each facet narrows the list to the number that it shows, and Back undoes it', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  await reader.search('routing consensus');
  const all = await reader.titles();
  const eachPaper = { Topic: '.paper footer', Year: '.imprint', Group: '.holders' };
  for (const [facet, selector] of Object.entries(eachPaper)) {
    const choice = reader.section(facet).getByRole('link').first();
    const [label, number] = await choice.locator('span:not(.bar), small').allTextContents();
    await choice.click();
    await reader.settled();

    const facts = await reader.page.locator(selector).allTextContents();
    assert.equal(facts.length, Number(number), facet);
    assert(facts.length < all.length, facet);
    const [first, last = first] = label.split('–');
    const fits = (fact) =>
      facet === 'Year' ? first <= fact.slice(-4) && fact.slice(-4) <= last : fact.includes(label);
    assert.deepEqual(
      facts.filter((fact) => !fits(fact)),
      [],
    );

    await reader.page.goBack();
    await reader.page.locator('.chip').waitFor({ state: 'detached' });
    await reader.settled();
    assert.deepEqual(await reader.titles(), all);
  }
});

test('“Show more” lengthens the list, and moves the focus to the first new paper', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  await reader.page.goto(`${home.url}/?year=1970..2008`);
  await reader.settled();
  const first = await reader.titles();
  assert.equal(first.length, 30);
  await reader.press('Show more');
  const more = await reader.titles();
  assert.deepEqual(more.slice(0, 30), first);
  assert.equal(await reader.text(':focus'), more[30]);
});

test('results are downloaded and copied as BibTeX', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  await reader.search('paxos');
  const titles = await reader.titles();
  assert(titles.includes('Paxos Made Simple'));
  const { name, text } = await reader.download('Download BibTeX');
  assert.equal(name, 'bibmesh.bib');
  assert.deepEqual(titlesIn(text), titles);

  await reader.press('Copy BibTeX', reader.page.locator('.paper').last());
  const copied = await reader.page.evaluate(() => navigator.clipboard.readText());
  assert.deepEqual(titlesIn(copied), titles.slice(-1));
});

test('a paper’s page has its citations and similar papers', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  await reader.search('lanterns');
  await reader.follow('Brighter Lanterns');
  assert.deepEqual(await reader.titles(reader.section('Similar papers')), [
    'Lanterns for Overlay Networks',
    'Whispers Revisited',
    'Whispering in Rings',
  ]);
  await reader.follow('Lanterns for Overlay Networks', reader.section('Cites'));
  assert.equal(await reader.text('h1'), 'Lanterns for Overlay Networks');
  assert.deepEqual(await reader.titles(reader.section('Cited by')), ['Brighter Lanterns']);
});

test('the tree and the picture have the federation’s counts', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  const { name, federation, holders } = await home.json('topics', 'H.2');
  await reader.open('Topics');
  await reader.press('Subtopics of Information Systems');
  const branch = reader.page.locator('.branch', { hasText: name });
  assert.equal(await branch.locator('> :nth-child(3)').textContent(), String(federation));

  await reader.open('Federation');
  const { papers } = holders.find((holder) => holder.name === 'databases');
  assert(await reader.page.getByTitle(`databases: ${papers} papers on ${name}`).isVisible());
});

test('every SPARQL example has rows, and a query has the right ones', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  await reader.open('SPARQL');
  const examples = await reader.section('Examples').getByRole('link').allTextContents();
  assert(examples.length >= 5);
  for (const example of examples) {
    await reader.follow(example);
    assert((await reader.rows('Results')).length > 0, example);
  }

  await reader.query('SELECT ?t { ?p dc:creator "Leslie Lamport"; dcterms:title ?t } ORDER BY ?t');
  const expected = entriesOf('distributed-systems').filter(({ authors }) =>
    authors.includes('Leslie Lamport'),
  );
  assert.deepEqual(
    (await reader.rows('Results')).flat(),
    expected.map(({ title }) => title).sort(),
  );
  assert.match((await reader.download('Download CSV')).text, /^t\r\n[^]*Paxos Made Simple/);

  await reader.query('SELECT nothing');
  assert.match(await reader.page.getByRole('alert').innerText(), /^Syntax error at line 1/);
});

test('another group’s markup and javascript: addresses stay text', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  const title = 'Quokka <script>alert(1)</script> <img src=x onerror=alert(2)> javascript:alert(3)';
  const showsAsText = async (text) => {
    assert((await reader.text()).includes(text), text);
    const live =
      'main :is(script, img, iframe, [onload], [onerror], a:not([href^="/"], [href^="http"]))';
    assert.equal(await reader.page.locator(live).count(), 0);
  };
  await reader.search('quokka');
  await showsAsText(title);
  await reader.follow(title);
  await showsAsText('<iframe src=javascript:alert(5)>');
  await reader.query('SELECT ?link { <urn:example:quokka> ?p ?link }');
  await showsAsText('javascript:alert(8)');
  assert.deepEqual(await reader.page.locator('td a').allTextContents(), [
    'https://example.org/quokka',
  ]);
  for (const view of ['Topics', 'Federation', 'Members']) {
    await reader.open(view);
    await showsAsText(MARKED_UP_NAME);
  }
});

test('a guest reads what is shared, and is told how to do more', async (t) => {
  const owner = await Reader.signIn(t, browser, home);
  await owner.search('whispering');
  assert.equal((await owner.titles()).length, 2);

  const guest = await Reader.arrive(t, browser, home.url);
  assert.deepEqual(await guest.page.locator('#menu a').allTextContents(), [
    'Search',
    'Topics',
    'Authors',
    'Federation',
    'SPARQL',
  ]);
  await guest.search('whispering');
  assert.match(await guest.text(), /No paper matches\s+Try other words/);
  await guest.search('paxos');
  await guest.follow('Paxos Made Simple');
  await guest.page.goto(`${home.url}/?view=library`);
  await guest.settled();
  assert.match(await guest.text(), /Guests can search and read[^]*bibmesh open/);
});

test('every view fits a phone', async (t) => {
  const phone = { viewport: { width: 360, height: 740 }, hasTouch: true, colorScheme: 'dark' };
  const reader = await Reader.signIn(t, browser, home, phone);
  const overflow = () =>
    reader.page.evaluate(() => Math.max(0, document.documentElement.scrollWidth - innerWidth));
  for (const view of VIEWS) {
    await reader.open(view);
    assert.equal(await overflow(), 0, view);
  }
  await reader.search('onion routing');
  assert.equal(await overflow(), 0, 'results');
});

test('the keyboard alone gets from any view to a paper', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  const { keyboard } = reader.page;
  await reader.open('Topics');
  await keyboard.press('/');
  await reader.settled();
  await keyboard.type('"sybil attack"\n');
  await reader.settled();
  const isOnTitle = () => reader.page.evaluate(() => document.activeElement.matches('.paper h3 a'));
  for (let tabs = 0; tabs < 12 && !(await isOnTitle()); tabs++) await keyboard.press('Tab');
  await keyboard.press('Enter');
  await reader.settled();
  assert.match(await reader.text('h1'), /^The Sybil Attack$/i);
});
