// Two people of one group, each on their own page.

import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { launch } from './support/browser.js';
import { Peers, fixture, sample } from './support/peers.js';
import { Reader } from './support/reader.js';

const TITLE = 'Paxos Made Simple';
const MARKUP = '<img src=x onerror=alert(0)>';

const peers = new Peers();
let browser;

before(async () => (browser = await launch()));
after(() => Promise.all([browser?.close(), peers.stop()]));

async function switchOff(reader, peer) {
  await reader.page.goto('about:blank');
  await peer.kill();
}

async function openPaper(reader) {
  await reader.search('paxos');
  await reader.follow(TITLE);
}

async function add(reader, label, text, button) {
  await reader.page.getByLabel(label).fill(text);
  await reader.press(button);
  await reader.page.locator('.remarks').getByText(text, { exact: true }).waitFor();
}

async function setYear(reader, year) {
  await reader.page.getByRole('button', { name: 'Edit', exact: true }).click();
  const dialog = reader.page.getByRole('dialog');
  await dialog.getByLabel('Year').fill(year);
  await dialog.getByRole('button', { name: 'Save' }).click();
  await reader.page.locator('article').getByText(year).first().waitFor();
}

test('two people tag, annotate and edit one paper, and settle a conflict', async (t) => {
  const [anns, bobs] = [await peers.start('lab'), await peers.start('Bob')];
  await anns.run('init', '--person', 'Ann');
  await anns.publish(sample('distributed-systems'));
  let [ann, bob] = [await Reader.signIn(t, browser, anns), await Reader.signIn(t, browser, bobs)];
  await ann.open('Members');
  await ann.press('Invite a colleague');
  await bob.open('Members');
  await bob.page.getByLabel('A ticket').fill(await ann.page.getByLabel('New ticket').textContent());
  await bob.page.getByRole('button', { name: 'Join' }).click();
  await bob.section('Colleagues').getByText('Ann').waitFor();
  await bob.fits('colleagues');

  // They work while they cannot reach each other.
  await switchOff(bob, bobs);
  await openPaper(ann);
  await add(ann, 'New tag', 'to read', 'Add the tag');
  await add(ann, 'A note for your group', MARKUP, 'Add the note');
  await setYear(ann, '2002');
  await switchOff(ann, anns);
  await bobs.serve([]);
  bob = await Reader.signIn(t, browser, bobs);
  await openPaper(bob);
  await add(bob, 'New tag', 'consensus', 'Add the tag');
  await bob.page.getByLabel('Only for me').check();
  await add(bob, 'A note for your group', 'I do not follow this', 'Add the note');
  await setYear(bob, '2003');
  await anns.serve([]);
  await anns.run('sync');

  ann = await Reader.signIn(t, browser, anns);
  const notes = (reader) => reader.page.locator('.remarks .note').allTextContents();
  for (const reader of [ann, bob]) {
    await openPaper(reader);
    const tags = await reader.section('Tags').getByRole('link').allTextContents();
    assert.deepEqual(tags, ['consensus', 'to read']);
    assert.match(await reader.text('.conflict'), /2003\s*Bob, in force[^]*2002\s*Ann/);
  }
  assert.deepEqual(
    [await notes(ann), await notes(bob)],
    [[MARKUP], [MARKUP, 'I do not follow this']],
  );
  await bob.fits('conflict');

  await bob.page.locator('.conflict li', { hasText: '2002' }).getByRole('button').click();
  await bob.page.locator('.conflict').waitFor({ state: 'detached' });
  await bobs.run('sync');
  await openPaper(ann);
  assert.deepEqual(await ann.page.locator('.conflict').all(), []);
  assert.match(await ann.text('article'), /2002/);

  await ann.follow('consensus', ann.section('Tags'));
  assert.deepEqual(await ann.titles(), [TITLE]);
  await ann.fits('reading-list');
  const list = await ann.download('Export this list');
  assert.equal(list.text.match(/^@/gm).length, 1);
  await ann.library('History');
  assert.match(await ann.text(), /Tag “Paxos Made Simple”: consensus[^]*Bob/i);
});

test('a result says where in its PDF the words stand', async (t) => {
  const home = await peers.start('lab');
  await home.run('import', fixture('rings.pdf'));
  const reader = await Reader.signIn(t, browser, home);
  await reader.search('neighbours agree');
  assert.match(await reader.text('.passage'), /^Page 1: .*neighbours agree/);
});
