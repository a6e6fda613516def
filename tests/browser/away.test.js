// What the page and the API say while groups are off: whole as last seen, or incomplete.

import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { launch } from './support/browser.js';
import { Contract, descriptionOf } from './support/contract.js';
import { Peers, fixture, sample } from './support/peers.js';
import { Reader } from './support/reader.js';
import { entriesOf } from './support/samples.js';

const MARKED_UP_NAME = '<img src=x onerror=alert(0)>';
const ABSENT = [MARKED_UP_NAME, 'databases', 'distributed-systems'];
const LAPTOP = 'Will the others still find my papers if I close this laptop?';
const BY_LAMPORT = 'SELECT ?t { ?p dc:creator "Leslie Lamport"; dcterms:title ?t } ORDER BY ?t';
const HOUR = 3_600_000;

const lamportsTitles = entriesOf('distributed-systems')
  .filter(({ authors }) => authors.includes('Leslie Lamport'))
  .map(({ title }) => title)
  .sort();

const peers = new Peers();
/** `home` is the only one of its federation that is up, and mirrors all the others. */
let browser, home, watch;

before(async () => {
  browser = await launch();
  home = await peers.start('anonymity');
  await home.publish(sample('anonymity'));
  const others = [
    await peers.sampleGroup(home, 'databases'),
    await peers.sampleGroup(home, 'distributed-systems'),
    await peers.start(MARKED_UP_NAME, '--join', await home.run('invite')),
  ];
  await others[2].publish(fixture('rings.bib'));
  watch = await home.run('watch', 'add', 'lanterns');
  await home.run('sync');
  await Promise.all(others.map((peer) => peer.kill()));
});

after(() => Promise.all([browser?.close(), peers.stop()]));

/** A signed-in browser whose clock says that the others went off two hours ago. */
async function twoHoursLater(t, options) {
  const reader = await Reader.signIn(t, browser, home, options);
  await reader.page.clock.setFixedTime(Date.now() + 2.25 * HOUR);
  return reader;
}

/** Asserts that the view is whole, with no caution, and returns what it says of that. */
async function calmLine(reader) {
  assert.deepEqual(await reader.page.locator('main :is(.notice, .coverage a, img)').all(), []);
  return reader.text('.coverage.whole');
}

const AS_LAST_SEEN = `Included as last seen: ${MARKED_UP_NAME}, databases, and distributed-systems (2 hours ago).`;

test('a search finds the papers of groups that are off, and says whose mirror answered', async (t) => {
  const reader = await twoHoursLater(t);
  await reader.search('paxos');
  assert((await reader.titles()).includes('Paxos Made Simple'));
  assert.equal(await calmLine(reader), `Every group is covered. ${AS_LAST_SEEN}`);

  await reader.page.getByText('Who was asked, and why').click();
  const [[group, , fate]] = await reader.rows('Groups considered');
  assert.deepEqual(
    [group, fate],
    ['distributed-systems', 'Asked in round 1; your mirror answered'],
  );

  await reader.page.goto(`${home.url}/?author=Lamport&exact=1`);
  await reader.settled();
  assert.deepEqual((await reader.titles()).sort(), lamportsTitles);
  assert.equal(await calmLine(reader), `Every group is covered. ${AS_LAST_SEEN}`);
});

test('SPARQL gives every row, and names the absent with their dates', async (t) => {
  const reader = await twoHoursLater(t);
  await reader.query(BY_LAMPORT);
  assert.deepEqual((await reader.rows('Results')).flat(), lamportsTitles);
  assert.equal(await calmLine(reader), AS_LAST_SEEN);
});

test('a paper, the topics, the picture and the watches are whole too', async (t) => {
  const reader = await twoHoursLater(t);
  await reader.search('paxos');
  await reader.follow('Paxos Made Simple');
  assert.match(await calmLine(reader), /last seen/);
  for (const view of ['Topics', 'Federation']) {
    await reader.open(view);
    assert.match(await calmLine(reader), /last seen/, view);
    assert.match(await reader.text(), /distributed-systems/, view);
  }
  await reader.open('Watches');
  assert.equal(await calmLine(reader), AS_LAST_SEEN);
});

test('the members view says who was seen when, and who mirrors whom', async (t) => {
  const reader = await twoHoursLater(t, { viewport: { width: 360, height: 740 } });
  await reader.open('Members');
  const { federation } = await home.json('status');
  assert.match(federation.while_off, /^No copy is online just now.*databases.* have a copy/);
  assert.equal(
    await reader.section(LAPTOP).locator('.notice').innerText(),
    `Not just now. ${federation.while_off}`,
  );
  assert.deepEqual(
    await reader.section('Groups').getByText('Offline, last').allTextContents(),
    ABSENT.map(() => 'Offline, last seen 2 hours ago'),
  );
  const copies = ABSENT.map((name) => [name, 'Offline, last seen 2 hours ago', 'Up to date']);
  const papers = [2, entriesOf('databases').length, entriesOf('distributed-systems').length];
  assert.deepEqual(
    (await reader.rows('Mirrored here')).map((row) => row.slice(0, 4)),
    copies.map((row, position) => [...row, String(papers[position])]),
  );
  assert.deepEqual(await reader.rows('Mirrors of this group'), copies);
  assert(await reader.page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
});

test('the API answers as it is described while groups are off', async () => {
  const contract = new Contract(await descriptionOf(home));
  const groups = (list) => list.map(({ group }) => group);
  const report = await contract.call(home, 'GET /api/v1/mirrors');
  assert.deepEqual([groups(report.mirrors), groups(report.mirrored_by)], [ABSENT, ABSENT]);

  const found = await contract.call(home, 'GET /api/v1/search', {
    query: { words: 'paxos', exact: true, available: true },
  });
  const log = await contract.call(home, 'GET /api/v1/watches/{id}/events', {
    id: watch,
    query: { available: true },
  });
  for (const { complete, whole, as_of: absent } of [found.coverage, log.coverage])
    assert.deepEqual([complete, whole, groups(absent)], [false, true, ABSENT]);

  await contract.call(home, 'GET /sparql', { query: { query: BY_LAMPORT }, status: 503 });
  const query = { query: BY_LAMPORT, available: true };
  const { results } = await contract.call(home, 'GET /sparql', { query });
  assert.deepEqual(
    results.bindings.map(({ t }) => t.value),
    lamportsTitles,
  );
  const { headers } = await fetch(`${home.url}/sparql?${new URLSearchParams(query)}`);
  const forms = headers.get('bibmesh-as-of').split(', ');
  assert.deepEqual(
    [
      headers.get('bibmesh-complete'),
      headers.get('bibmesh-whole'),
      forms.map((form) => new URLSearchParams(form).get('group')),
    ],
    ['false', 'true', ABSENT],
  );
});

test('with no copy to read, every view cautions that it is incomplete', async (t) => {
  const founder = await peers.start('databases', '--mirror-budget', '0');
  await founder.publish(sample('databases'));
  const laptop = await peers.sampleGroup(founder, 'anonymity', '--no-seat', '--mirror-budget', '0');
  await founder.kill();

  const reader = await Reader.signIn(t, browser, laptop);
  await reader.search('transactions');
  assert.match(await reader.text('.notice'), /^No answer came from databases/);
  await reader.query(BY_LAMPORT);
  assert.equal(
    await reader.text('.notice'),
    'databases could not be reached, so rows may be missing.',
  );
  for (const view of ['Topics', 'Federation']) {
    await reader.open(view);
    assert.match(await reader.text('.notice'), /could not be reached/, view);
  }
  await reader.open('Authors');
  await reader.page.getByLabel('Subject').fill('serializability');
  await reader.press('Find authors');
  assert.match(await reader.text('.notice'), /could not be reached, so authors may be missing/);
  await reader.open('Members');
  assert.match(await reader.section(LAPTOP).innerText(), /No\. Searches by words miss/);
  assert.match(await reader.section('Mirrored here').innerText(), /Mirroring is off/);
});

test('members that must upgrade are named', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  // No peer of an older release is at hand, so the reply is given one.
  await reader.page.route('**/api/v1/{search/stream,sparql}', async (route) => {
    const response = await route.fetch();
    const named = `"must_upgrade":${JSON.stringify([MARKED_UP_NAME])}`;
    const body = (await response.text()).replaceAll('"must_upgrade":[]', named);
    await route.fulfill({ response, body });
  });
  const notice = `${MARKED_UP_NAME} must upgrade bibmesh to be reached again.`;
  await reader.search('paxos');
  assert.equal(await reader.text('.upgrade'), notice);
  await reader.query(BY_LAMPORT);
  assert.equal(await reader.text('.upgrade'), notice);
});
