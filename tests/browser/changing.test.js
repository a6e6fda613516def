// Importing, watching and inviting in Chromium. Each test has peers of its own.

import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { launch } from './support/browser.js';
import { Peers, fixture, sample } from './support/peers.js';
import { Reader } from './support/reader.js';

const NO_MIRRORS = ['--mirror-budget', '0'];

const peers = new Peers();
let browser;

before(async () => (browser = await launch()));
after(() => Promise.all([browser?.close(), peers.stop()]));

test('a dropped file is reported on, shared, exported and removed', async (t) => {
  const home = await peers.start('rings');
  const other = await peers.sampleGroup(home, 'databases');
  const foundByOther = async () => {
    await home.run('sync');
    await other.run('sync');
    const { results } = await other.json('search', 'whispering', '--exact');
    return results.map(({ title }) => title).sort();
  };
  const reader = await Reader.signIn(t, browser, home);
  await reader.open('Library');
  assert.match(await reader.text(), /No papers yet/);

  await reader.follow('Import a bibliography or PDFs');
  await reader.drop(fixture('rings.bib'));
  assert.deepEqual(await reader.page.locator('.figures li').allTextContents(), [
    '2 added',
    '1 skipped',
  ]);
  assert.deepEqual(await reader.rows('Skipped'), [['rings.bib:12', 'untitled', 'no title']]);
  assert.deepEqual(await foundByOther(), ['Whispering in Rings', 'Whispers Revisited']);

  await reader.library('Collections');
  const { name, text } = await reader.download('Export');
  assert.equal(name, 'rings.bib');
  assert.match(text, /@article\{roe2009gossip,/);

  await reader.page.getByRole('button', { name: 'Remove' }).click();
  await reader.confirm('Remove');
  assert.match(await reader.text(), /No collections yet/);
  assert.deepEqual(await foundByOther(), []);
});

test('duplicates lie side by side, and can be merged and split', async (t) => {
  const home = await peers.start('twins');
  const reader = await Reader.signIn(t, browser, home);
  const { page } = reader;
  await reader.library('Import');
  await reader.drop(fixture('twins.bib'));
  await page.getByRole('link', { name: '1 pair of papers may be the same' }).click();

  const [doubtful, merged] = [reader.section('Perhaps the same'), reader.section('Merged')];
  assert.match(await merged.innerText(), /Venue\s+Journal of Links\s*used\s+J\. Links/);
  await reader.fits('duplicates');
  await reader.press('Keep apart');
  assert.equal(await doubtful.count(), 0);
  await reader.press('Undo');
  await doubtful.getByRole('button', { name: 'Merge' }).click();
  await doubtful.waitFor({ state: 'detached' });
  await merged.getByRole('button', { name: 'Split' }).first().click();
  await page.getByText('The paper is split.').waitFor();
  const { merged: left } = await home.json('duplicates');
  assert.deepEqual(
    left.map(({ keys }) => keys.sort()),
    [['wicks', 'wicks-again']],
  );

  await reader.section('Versions of one work').getByRole('link').first().click();
  await reader.section('Other versions').getByText('Gossip over Lossy Links').first().waitFor();
});

test('a chosen file can be only checked, or kept private', async (t) => {
  const home = await peers.start('rings');
  const reader = await Reader.signIn(t, browser, home);
  const { page } = reader;
  await reader.library('Import');
  await page.getByLabel('Only check').check();
  await page.getByLabel('choose files').setInputFiles(sample('databases'));
  await page.getByText('Read 25 records; nothing was changed.').waitFor();

  await page.getByLabel('Only check').uncheck();
  await page.getByLabel('Who sees it').selectOption('Only you');
  await page.getByLabel('choose files').setInputFiles(fixture('rings.bib'));
  await page.getByText('Only you see them').waitFor();
  const { collections } = await home.json('status');
  assert.deepEqual(
    collections.map((collection) => [collection.entries, collection.private]),
    [[2, true]],
  );
});

test('a paper’s topics are corrected', async (t) => {
  const home = await peers.start('rings');
  await home.publish(fixture('rings.bib'));
  const reader = await Reader.signIn(t, browser, home);
  await reader.search('whispering');
  await reader.follow('Whispering in Rings');
  await reader.press('Correct the topics');
  await reader.page.getByLabel('Main topic').fill('H.3.7');
  await reader.press('Save');
  assert.deepEqual(await reader.page.locator('aside .tag').allTextContents(), [
    'Digital Libraries',
  ]);
  const { results } = await home.json('search', '--topic', 'H.3.7');
  assert.deepEqual(
    results.map(({ title }) => title),
    ['Whispering in Rings'],
  );
  await reader.press('Undo');
  assert.doesNotMatch(await reader.text('aside'), /Digital Libraries/);
});

test('a watch’s event appears as another group imports the paper', async (t) => {
  const home = await peers.start('watchers');
  const other = await peers.sampleGroup(home, 'databases');
  const reader = await Reader.signIn(t, browser, home);
  const { page } = reader;
  await reader.search('whispering neighbours');
  await reader.press('Watch this search');
  assert.match(await reader.text(), /No news yet/);

  await other.publish(fixture('rings.bib'));
  await page.locator('.paper').waitFor();
  assert.deepEqual(await reader.titles(), ['Whispering in Rings']);
  assert.match(await reader.text('.holder'), /^databases, /);

  const feed = await page.getByRole('link', { name: 'Atom feed' }).getAttribute('href');
  assert.match(await (await fetch(home.url + feed)).text(), /<title>Whispering in Rings<\/title>/);

  await page.getByRole('button', { name: 'Stop' }).click();
  await reader.press('Stop watching');
  assert.match(await reader.text(), /No watches yet/);
});

test('a ticket made on one page lets a group join on another, until it is revoked', async (t) => {
  const [founder, newcomer] = [await peers.start('databases'), await peers.start('newcomers')];
  await founder.publish(sample('databases'));
  const [host, guest] = [
    await Reader.signIn(t, browser, founder),
    await Reader.signIn(t, browser, newcomer),
  ];
  const members = (reader) => reader.section('Groups').locator('strong').allTextContents();
  assert.match(await guest.text(), /There are no papers yet/);

  await host.open('Members');
  await host.press('Make a ticket');
  await guest.follow('join a federation');
  await guest.page
    .getByLabel('A ticket')
    .fill(await host.page.getByLabel('New ticket').textContent());
  await guest.page.getByRole('button', { name: 'Join' }).click();
  await guest.page.getByText('2 groups in this federation').waitFor();
  assert.deepEqual(await members(guest), ['newcomers', 'databases']);

  await founder.run('sync');
  await guest.search('"predicate locks"');
  assert.deepEqual(await guest.titles(), [
    'The Notions of Consistency and Predicate Locks in a Database System',
  ]);

  await host.open('Members');
  await host.page.getByRole('button', { name: 'Revoke' }).click();
  await host.press('Revoke', host.page.getByRole('dialog'));
  assert.deepEqual(await members(host), ['databases']);
});

test('results are shown while a slow group has yet to answer', async (t) => {
  const home = await peers.start('anonymity', ...NO_MIRRORS);
  await home.publish(sample('anonymity'));
  await peers.sampleGroup(home, 'databases', ...NO_MIRRORS);
  const slow = await peers.sampleGroup(home, 'distributed-systems', ...NO_MIRRORS);
  await home.run('sync');
  const reader = await Reader.signIn(t, browser, home);
  const { page } = reader;

  slow.signal('SIGSTOP');
  await page.keyboard.type('onion paxos\n');
  await page.locator('.findings:has(.coverage.waiting):has(.paper)').waitFor();
  slow.signal('SIGCONT');
  await reader.settled();
  assert((await reader.titles()).includes('Paxos Made Simple'));
});

test('a silent group with no mirror is named, and “Search everyone” finds its papers all the same', async (t) => {
  const home = await peers.start('readers', ...NO_MIRRORS);
  await peers.sampleGroup(home, 'databases', ...NO_MIRRORS);
  await peers.sampleGroup(home, 'data-mining', ...NO_MIRRORS);
  const doomed = await peers.sampleGroup(home, 'distributed-systems', ...NO_MIRRORS);
  await home.run('sync');
  await doomed.kill();

  const reader = await Reader.signIn(t, browser, home);
  await reader.press('Filters');
  await reader.page.getByLabel('Author').fill('Lamport');
  await reader.press('Search');
  assert.match(await reader.text('.notice'), /^No answer came from distributed-systems/);
  assert.deepEqual(await reader.titles(), []);

  await reader.follow('Search everyone');
  assert.match(await reader.text('.coverage'), /^Searched the shared index/);
  assert((await reader.titles()).includes('Paxos Made Simple'));
});

test('a stranger is told how to sign in, and can with the token', async (t) => {
  const home = await peers.start('rings');
  const reader = await Reader.arrive(t, browser, home.url);
  const { page } = reader;
  assert.match(await reader.text(), /not signed in[^]*bibmesh open/);

  await page.getByText('Use the token instead').click();
  await page.getByLabel('The token').fill('a-guess');
  await reader.press('Sign in');
  assert.match(await page.getByRole('alert').innerText(), /not this peer’s token/);
  await page.getByLabel('The token').fill(home.token);
  await page.keyboard.press('Enter');

  await page.getByRole('button', { name: 'Sign out' }).click();
  await page.getByText('not signed in').waitFor();
  assert.equal(await page.evaluate(() => localStorage.length), 0);
});

test('when the peer has stopped, the page says how to start it', async (t) => {
  const home = await peers.start('rings');
  const reader = await Reader.signIn(t, browser, home);
  await home.kill();
  await reader.open('Topics');
  assert.match(await reader.text(), /check that bibmesh serve is running\.\s+Try again/);
  // How many requests were under way when the peer went is a matter of chance.
  await reader.page.close();
  const errors = reader.errors.splice(0);
  assert.ok(errors.length > 0);
  errors.forEach((error) => assert.match(error, /^Failed to load resource/));
});
