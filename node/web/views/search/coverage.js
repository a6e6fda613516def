// @ts-check
// One sentence on how far a search looked.

import { address } from '../../address.js';
import { h } from '../../dom.js';
import { count, list } from '../../wording.js';

/** @param {Api.Outcome} outcome */
function verdict({ coverage: { asked, peers, complete, missing }, explain }) {
  if (peers === 0) return 'Searched this group’s papers; there is no other group yet.';
  if (!complete && missing.length > 0)
    return `No answer came from ${list(missing)}, so papers may be missing.`;
  if (explain.from_placed_triples) {
    return complete
      ? 'Searched the shared index, which has every group’s papers.'
      : 'Part of the shared index is out of reach, so papers may be missing.';
  }
  const reach = `Asked ${asked} of ${count(peers, 'other group')}`;
  if (!complete) return `${reach}; there may be more to find.`;
  if (asked < peers) return `${reach}; the rest have nothing that would change this list.`;
  return peers === 1
    ? 'Asked the other group, so this list is complete.'
    : `Asked all ${peers} other groups, so this list is complete.`;
}

/**
 * @param {Api.Outcome} outcome
 * @param {URLSearchParams} params
 * @param {boolean} isFinal
 */
export function coverageLine(outcome, params, isFinal) {
  const { asked, answered, complete } = outcome.coverage;
  if (!isFinal) {
    return h(
      'p',
      { class: 'coverage waiting' },
      `Searching: ${answered} of ${count(asked, 'group')} answered so far…`,
    );
  }
  const everyone = h(
    'a',
    { href: address({ exact: '1' }, params) },
    params.has('exact') ? 'Try again' : 'Search everyone',
  );
  return h(
    'p',
    { class: complete ? 'coverage complete' : 'coverage', role: 'status' },
    verdict(outcome),
    !complete && [' ', everyone],
  );
}
