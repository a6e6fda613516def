// A browser has a session of its own, and nothing is left of it once it has ended.

import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { launch } from './support/browser.js';
import { Peers } from './support/peers.js';
import { Reader } from './support/reader.js';

const peers = new Peers();
let browser;

before(async () => {
  browser = await launch();
});

after(async () => {
  await browser.close();
  await peers.stop();
});

const signedOut = (page) => page.getByText('this browser is not signed in').waitFor();
const stored = (page) => page.evaluate(() => ({ ...localStorage }));
const sessionCount = async (home) => (await home.json('sessions')).sessions.length;

/** Shows a watch's news, and returns once their stream is open. */
async function followNews(page, home) {
  const id = await home.run('watch', 'add', 'rings');
  const opened = page.waitForResponse(/\/stream\?/);
  await page.goto(`${home.url}/?view=watches&id=${id}`);
  assert.equal((await opened).status(), 200);
}

test('signing out ends a second tab’s news, a copy of the storage and the feed', async (t) => {
  const home = await peers.start('rings');
  const reader = await Reader.signIn(t, browser, home);
  const tab = await reader.page.context().newPage();
  await followNews(tab, home);
  const feed = await tab.getByRole('link', { name: 'Atom feed' }).getAttribute('href');
  const storageState = await reader.page.context().storageState();
  assert(!JSON.stringify(storageState).includes(home.token));
  const early = await Reader.arrive(t, browser, home.url, { storageState });
  assert.match(await early.text('#account'), /Sign out/);
  await followNews(early.page, home);

  await reader.press('Sign out');
  const late = await Reader.arrive(t, browser, home.url, { storageState });
  for (const page of [reader.page, tab, early.page, late.page]) {
    await signedOut(page);
    assert.deepEqual(await stored(page), {});
    assert.doesNotMatch(await page.locator('body').innerText(), /rings|Watches|Sign out/);
  }
  assert.equal((await fetch(home.url + feed)).status, 401);
  assert.equal(await sessionCount(home), 0);
});

test('the owner sees the browsers that are signed in, and ends one or all', async (t) => {
  const home = await peers.start('rings');
  const userAgent = 'Mozilla/5.0 (Android 15; Mobile; rv:140.0) Gecko/140.0 Firefox/140.0';
  const phone = await Reader.signIn(t, browser, home, { userAgent });
  const [other, owner] = [
    await Reader.signIn(t, browser, home),
    await Reader.signIn(t, browser, home),
  ];
  await owner.open('Members');
  const items = owner.section('Signed-in browsers').getByRole('listitem');
  assert.equal(await items.count(), 3);
  assert.match(await items.first().innerText(), /^Chrome on .*this browser\s+Signed in /);
  await owner.fits('sessions');

  await owner.press('End session', items.filter({ hasText: 'Firefox on Android' }));
  assert.equal(await items.count(), 2);
  await phone.open('Members');
  await signedOut(phone.page);
  for (const error of phone.errors.splice(0)) assert.match(error, /status of 401/);

  await followNews(other.page, home);
  await owner.page.getByRole('button', { name: 'Sign out everywhere' }).click();
  await owner.press('Sign them out');
  await Promise.all([signedOut(owner.page), signedOut(other.page)]);
  assert.equal(await sessionCount(home), 0);
});

test('the home’s token, stored or pasted, is swapped for a session', async (t) => {
  const home = await peers.start('rings');
  const withStored = (value) => {
    const origins = [{ origin: home.url, localStorage: [{ name: 'bibmesh.token', value }] }];
    return Reader.arrive(t, browser, home.url, { storageState: { cookies: [], origins } });
  };
  const [upgraded, pasting] = [await withStored(home.token), await withStored('another-homes')];
  assert.deepEqual(await stored(pasting.page), {});
  await pasting.page.getByText('Use the token instead').click();
  await pasting.page.getByLabel('The token').fill(home.token);
  await pasting.page.keyboard.press('Enter');

  for (const { page } of [upgraded, pasting]) {
    await page.getByRole('button', { name: 'Sign out' }).waitFor();
    const values = Object.values(await stored(page));
    assert(values.length === 1 && values[0] !== home.token);
  }
  assert.equal(await sessionCount(home), 2);
});

test('a second link keeps the session, and a peer that is off cannot keep one signed in', async (t) => {
  const home = await peers.start('rings');
  const reader = await Reader.signIn(t, browser, home);
  const tab = await reader.page.context().newPage();
  await tab.goto(await home.run('open', '--print'));
  await tab.getByRole('button', { name: 'Sign out' }).waitFor();
  assert.equal(await sessionCount(home), 1);

  await home.kill();
  await tab.getByRole('button', { name: 'Sign out' }).click();
  await tab.getByText('the peer was not told').waitFor();
  assert.deepEqual(await stored(tab), {});
  await reader.page.getByText('does not answer').waitFor();
  await reader.page.close();
  for (const error of reader.errors.splice(0)) assert.match(error, /^Failed to load resource/);
});
