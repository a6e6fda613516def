// Made-up papers, and a folder of a test's own to put them in.

import { readFileSync } from 'node:fs';
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fixture } from './peers.js';

/** Writes `files`, which are texts by their paths, and gives the function that finds each. */
export async function desk(t, files) {
  const folder = await mkdtemp(join(tmpdir(), 'bibmesh-desk-'));
  t.after(() => rm(folder, { recursive: true }));
  const at = (name) => join(folder, name);
  for (const [name, text] of Object.entries(files)) {
    await mkdir(dirname(at(name)), { recursive: true });
    await writeFile(at(name), text);
  }
  return at;
}

export function entry(key, title, fields = {}) {
  const all = Object.entries({ title, author: 'Marsh, Ada', year: 2001, ...fields });
  return `@article{${key},\n${all.map(([name, value]) => `  ${name} = {${value}},\n`).join('')}}\n`;
}

/** A PDF with this title, which takes the room of the fixture's so that no offset moves. */
export function pdf(title) {
  const own = 'Whispering in Rings';
  if (title.length > own.length) throw new Error(`“${title}” is too long for the fixture`);
  return readFileSync(fixture('rings.pdf'), 'utf8').replace(own, title.padEnd(own.length));
}
