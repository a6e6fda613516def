// Whatever a release gave scripts to rely on is still there. `support/surface.js` records a release.

import assert from 'node:assert/strict';
import { readFile, readdir } from 'node:fs/promises';
import { test } from 'node:test';
import { inRepository } from './support/peers.js';
import { surface } from './support/surface.js';

test('every released verb, flag, route and field is kept', async () => {
  const [folder, today] = [inRepository('tests/browser/releases'), await surface()];
  const releases = await readdir(folder);
  assert(releases.length > 0);
  for (const release of releases) {
    const facts = (await readFile(`${folder}/${release}`, 'utf8')).trim().split('\n');
    assert.deepEqual(
      facts.filter((fact) => !today.has(fact)),
      [],
      release,
    );
  }
});
