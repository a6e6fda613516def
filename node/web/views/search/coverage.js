// @ts-check
// One sentence on how far a search looked.

import { address } from '../../address.js';
import { h } from '../../dom.js';
import { asLastSeen, footnote, withheld } from '../../parts/states.js';
import { count, list } from '../../wording.js';

/** @param {Api.Outcome} outcome */
function verdict({ coverage, explain }) {
  const { asked, peers, complete, whole, missing, mirrored } = coverage;
  if (peers === 0) return 'Searched this group’s papers; there is no other group yet.';
  if (explain.at_hand) {
    const reach = 'Searched this group’s papers and its mirrors, as the paper is not shared.';
    return [reach, withheld(coverage)].filter(Boolean).join(' ');
  }
  if (whole && !complete) return `Every group is covered. ${asLastSeen(coverage.as_of)}`;
  if (!whole && missing.length > 0)
    return `No answer came from ${list(missing)} or from a mirror, so papers may be missing.`;
  if (explain.from_placed_triples) {
    return complete
      ? 'Searched the shared index, which has every group’s papers.'
      : 'Part of the shared index is out of reach, so papers may be missing.';
  }
  const standIns = mirrored > 0 ? ` (${mirrored} by way of a mirror)` : '';
  const reach = `Asked ${asked} of ${count(peers, 'other group')}${standIns}`;
  if (!complete) return `${reach}; there may be more to find.`;
  if (asked < peers) return `${reach}; the rest have nothing that would change this list.`;
  return peers === 1
    ? `Asked the other group${standIns}, so this list is complete.`
    : `Asked all ${peers} other groups${standIns}, so this list is complete.`;
}

/**
 * @param {Api.Outcome} outcome
 * @param {URLSearchParams} params
 * @param {boolean} isFinal
 */
export function coverageLine(outcome, params, isFinal) {
  const { asked, answered, complete, whole, missing } = outcome.coverage;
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
  const line = h(
    'p',
    { class: `coverage ${complete ? 'complete' : whole ? 'whole' : 'partial'}`, role: 'status' },
    verdict(outcome),
    !whole && !outcome.explain.at_hand && [' ', everyone],
  );
  // A search that merely stopped early has lost nobody, and needs no caution.
  const isIncomplete = !whole && (missing.length > 0 || params.has('exact'));
  return [isIncomplete ? h('div', { class: 'notice' }, line) : line, footnote(outcome.coverage)];
}
