// References, who cites a paper, and what a group cites without holding it, in Chromium.

import assert from 'node:assert/strict';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { launch } from './support/browser.js';
import { Peers, sample } from './support/peers.js';
import { Reader } from './support/reader.js';

const CITING = `<document><doi>10.1.1.1.1</doi><title>Shallots for Numbats</title><authors>Rita Roe</authors><citations>
<citation><raw>Q. Quill. 1 &lt; 2 of Quokkas. 1999.</raw></citation>
<citation><raw>Dingledine, R. et al. (2004). Tor: the second-generation onion router.</raw>
<contexts>re many. We build on Tor =-=[2]-=- for its speed. Others ha</contexts></citation>
</citations></document>`;

const peers = new Peers();
let browser, home;

before(async () => {
  browser = await launch();
  home = await peers.start('anonymity');
  await home.publish(sample('anonymity'));
  await peers.sampleGroup(home, 'distributed-systems');
  await writeFile(join(home.home, 'citing.xml'), CITING);
  await home.publish(join(home.home, 'citing.xml'));
});

after(() => Promise.all([browser?.close(), peers.stop()]));

test('references are listed in order, and the cited paper quotes the sentence', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  await reader.search('shallots');
  await reader.follow('Shallots for Numbats');
  const items = reader.section('Cites').locator('li');
  assert.equal(await items.first().textContent(), 'Q. Quill. 1 < 2 of Quokkas. 1999.');
  assert.equal(await items.first().getByRole('link').count(), 0);
  await items.last().getByRole('link').first().click();
  await reader.page.getByText('“We build on Tor [2] for its speed.”').waitFor();
  assert.equal(await reader.text('h1'), 'Tor: The Second-Generation Onion Router');

  const graph = reader.page.getByRole('group', { name: 'Citation graph' });
  await graph.getByRole('link', { name: /Cites: Untraceable/ }).focus();
  assert.ok((await graph.locator('path.among.lit').count()) >= 8);
  await reader.fits('citations');
});

test('the front page says who holds what this group cites', async (t) => {
  const reader = await Reader.signIn(t, browser, home);
  const wanted = reader.section('Cited here, held elsewhere');
  await wanted.waitFor();
  const titles = (await reader.titles(wanted)).map((title) => title.slice(0, 5));
  assert.deepEqual(titles.sort(), ['Chord', 'Pract']);
  assert.match(await wanted.textContent(), /distributed-systems.*Cited by 1 paper here/);
  await reader.fits('wanted');
});
