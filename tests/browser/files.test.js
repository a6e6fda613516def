// A file that is missing from the binary's list would break the page only once it is installed.

import assert from 'node:assert/strict';
import { readFile, readdir } from 'node:fs/promises';
import { test } from 'node:test';
import { inRepository } from './support/peers.js';

test('the binary embeds every file of the page', async () => {
  const source = await readFile(inRepository('node/src/http/page.rs'), 'utf8');
  const [, list] = source.match(/= embedded!\[([^\]]*)\]/);
  const embedded = [...list.matchAll(/"(.+?)"/g)].map(([, name]) => name);
  const files = await readdir(inRepository('node/web'), { recursive: true });
  assert.deepEqual(
    embedded.sort(),
    files.filter((name) => /\.(html|css|js|svg)$/.test(name)).sort(),
  );
});
