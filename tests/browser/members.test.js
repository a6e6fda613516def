// The Members view when things go wrong: it says what `status` says, and offers the way out.

import assert from 'node:assert/strict';
import { after, afterEach, before, test } from 'node:test';
import { launch } from './support/browser.js';
import { Peers, sample } from './support/peers.js';
import { Reader } from './support/reader.js';

const LAPTOP = 'Will the others still find my papers if I close this laptop?';

const peers = new Peers();
let browser;

before(async () => (browser = await launch()));
afterEach(() => peers.stop());
after(() => browser?.close());

const groups = (reader) => reader.section('Groups').locator('strong').allTextContents();

async function membersOf(t, peer) {
  const reader = await Reader.signIn(t, browser, peer);
  await reader.open('Members');
  return reader;
}

async function pair() {
  const founder = await peers.start('databases');
  await founder.publish(sample('databases'));
  return [founder, await peers.sampleGroup(founder, 'anonymity')];
}

test('a revoked group is told so in its searches and under Members, and can leave', async (t) => {
  const [founder, member] = await pair();
  await founder.run('revoke', 'anonymity');
  const reader = await Reader.signIn(t, browser, member);
  await reader.search('transactions');
  await reader.follow('Members', reader.page.locator('.notice', { hasText: 'has been revoked' }));
  assert.match(await reader.section(LAPTOP).innerText(), /No\. It is out/);
  assert.match(await reader.text(), /This peer has been revoked/);

  await reader.page.getByRole('button', { name: 'Leave' }).click();
  await reader.page.getByRole('dialog').getByRole('button', { name: 'Leave' }).click();
  await reader.page.getByText('This peer is alone').waitFor();
  assert.deepEqual(await groups(reader), ['anonymity']);
  await reader.search('onion');
  assert((await reader.titles()).length > 0);
});

test('the only admin is warned, and a second one can retire the founder', async (t) => {
  const [founder, member] = await pair();
  const first = await membersOf(t, founder);
  assert.match(await first.text(), /This peer is the only admin/);
  await first.page.getByRole('button', { name: 'Make admin' }).click();
  await first.confirm('Make admin');
  assert.doesNotMatch(await first.text(), /only admin/);

  await founder.run('sync');
  await founder.kill();
  const second = await membersOf(t, member);
  await second.page.getByRole('button', { name: 'Revoke' }).click();
  await second.confirm('Revoke');
  assert.deepEqual(await groups(second), ['anonymity']);
});

test("another member's name is refused, whatever its case", async (t) => {
  const [, member] = await pair();
  const reader = await membersOf(t, member);
  await reader.page.getByLabel('What other groups see').fill('Databases');
  await reader.page.getByRole('button', { name: 'Rename' }).click();
  await reader.page.getByText('choose a name that tells you apart').waitFor();
  assert.match(reader.errors.pop(), /400/);
  assert.equal((await member.json('status')).name, 'anonymity');
});

test("a peer's own ticket gets a message", async (t) => {
  const founder = await peers.start('databases');
  const reader = await membersOf(t, founder);
  await reader.page.getByLabel('A ticket').fill(await founder.run('invite'));
  await reader.page.getByRole('button', { name: 'Join' }).click();
  await reader.page.getByText('This peer has made that ticket').waitFor();
  assert.match(reader.errors.pop(), /400/);
});

test('a long name wraps on a phone', async (t) => {
  const founder = await peers.start('Forschungsgruppe'.repeat(4));
  await founder.publish(sample('databases'));
  const member = await peers.sampleGroup(founder, 'anonymity');
  for (const peer of [founder, member]) {
    const reader = await membersOf(t, peer);
    await reader.fits('members');
    await reader.search('transactions');
    await reader.fits('search');
  }
});
