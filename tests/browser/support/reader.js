// What a person does on the page, in the page's own words.

import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { newPage } from './browser.js';

export class Reader {
  /** A browser that is not signed in. Test `t` fails if its console has shown an error. */
  static async arrive(t, browser, url, options) {
    const { page, errors } = await newPage(browser, options);
    t.after(async () => {
      await page.context().close();
      assert.deepEqual(errors, []);
    });
    const reader = Object.assign(new Reader(), { page, errors });
    await page.goto(url);
    await reader.settled();
    return reader;
  }

  /** A browser that has followed the link of `bibmesh open`. */
  static async signIn(t, browser, peer, options) {
    return Reader.arrive(t, browser, await peer.run('open', '--print'), options);
  }

  /** Waits until nothing is loading any more. */
  async settled() {
    await this.page
      .locator('body:has(main > :not(noscript)):not(:has(.loading, [aria-busy]))')
      .waitFor();
  }

  async follow(name, within = this.page) {
    await within.getByRole('link', { name, exact: typeof name === 'string' }).click();
    await this.settled();
  }

  async press(name, within = this.page) {
    await within.getByRole('button', { name, exact: true }).click();
    await this.settled();
  }

  /** Goes to a view by the menu. */
  open(view) {
    return this.follow(view, this.page.getByRole('navigation', { name: 'Views' }));
  }

  /** Goes to one of the Library's tabs. */
  async library(tab) {
    await this.open('Library');
    await this.follow(tab, this.page.getByRole('navigation', { name: 'Library' }));
  }

  /** Presses a dialog's button, and waits for what comes of it. */
  async confirm(name) {
    const dialog = this.page.locator('dialog');
    await dialog.getByRole('button', { name, exact: true }).click();
    await dialog.waitFor({ state: 'detached' });
    await this.settled();
  }

  async search(words) {
    await this.open('Search');
    await this.page.getByRole('searchbox').fill(words);
    await this.page.keyboard.press('Enter');
    await this.settled();
  }

  section(name) {
    return this.page.getByRole('region', { name, exact: true });
  }

  titles(within = this.page) {
    return within.locator('.paper h3').allTextContents();
  }

  text(selector = 'main') {
    return this.page.locator(selector).innerText();
  }

  /** The cells of a table's body. */
  rows(name) {
    const rows = this.page.getByRole('table', { name }).locator('tbody tr');
    return rows.evaluateAll((rows) =>
      rows.map((row) => [...row.cells].map((cell) => cell.textContent)),
    );
  }

  /** The name and text of the file that a button gives. */
  async download(button) {
    const [file] = await Promise.all([this.page.waitForEvent('download'), this.press(button)]);
    return { name: file.suggestedFilename(), text: await readFile(await file.path(), 'utf8') };
  }

  /** Fails if the page scrolls sideways, wide or narrow. `BIBMESH_SHOTS` names a folder for pictures. */
  async fits(name) {
    for (const width of [390, 1280]) {
      await this.page.setViewportSize({ width, height: 800 });
      const path = process.env.BIBMESH_SHOTS && `${process.env.BIBMESH_SHOTS}/${name}-${width}.png`;
      if (path) await this.page.screenshot({ path, fullPage: true });
      assert((await this.page.evaluate(() => document.documentElement.scrollWidth)) <= width, name);
    }
  }

  /** Drops files or folders as the desktop does. */
  async dropOnly(...files) {
    const session = await this.page.context().newCDPSession(this.page);
    const data = { items: [], files, dragOperationsMask: 1 };
    for (const type of ['dragEnter', 'dragOver', 'drop'])
      await session.send('Input.dispatchDragEvent', { type, x: 200, y: 200, data });
  }

  /** Drops them, and waits for the report of their import. */
  async drop(...files) {
    const cards = this.page.locator('section.card');
    const earlier = await cards.count();
    await this.dropOnly(...files);
    await cards.nth(earlier).waitFor();
    await this.settled();
  }

  async query(text) {
    await this.open('SPARQL');
    await this.page.getByLabel('Query', { exact: true }).fill(text);
    await this.page.keyboard.press('Control+Enter');
    await this.settled();
  }
}
