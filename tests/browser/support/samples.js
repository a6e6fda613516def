// The samples' entries, read without bibmesh, to say what an answer should be.

import { readFileSync } from 'node:fs';
import { sample } from './peers.js';

/** A sample has one field on each line. */
export function entriesOf(...names) {
  const text = names.map((name) => readFileSync(sample(name), 'utf8')).join('');
  return text
    .split(/^@/m)
    .slice(1)
    .map((entry) => {
      const fields = [...entry.matchAll(/^ +(\w+) += \{(.*)\},$/gm)];
      const { title, author, year } = Object.fromEntries(fields.map((match) => match.slice(1)));
      return {
        title: title.replace(/[{}]/g, ''),
        authors: author.split(' and '),
        year: Number(year),
      };
    });
}
