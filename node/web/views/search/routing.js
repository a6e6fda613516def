// @ts-check
// Who was asked for a search, and why.

import { h, svg } from '../../dom.js';
import { bar, table } from '../../parts/controls.js';
import { count, list, number } from '../../wording.js';

const [WIDTH, LINE, MAX_DRAWN, LONGEST_NAME] = [720, 28, 40, 26];

const TOPIC_SOURCES = {
  stated: 'The search names',
  classified: 'The words suggest',
  interests: 'The search suggests no topic, so it went by this group’s interests:',
};

/**
 * @param {Api.Candidate} candidate
 * @param {string} asker this group's name
 */
function fate({ status, wave, mirror, error }, asker) {
  const standIn = mirror === asker ? 'your mirror' : `the mirror at ${mirror}`;
  return {
    answered: `Asked in round ${wave}${mirror ? `; ${standIn} answered` : ''}`,
    silent: `Asked, no answer${error ? `: ${error}` : ''}`,
    'ruled-out': 'Not asked: cannot change the list',
    'not-asked': 'Not asked: less promising',
  }[status];
}

/**
 * This group in the middle, with a line to each group that it asked.
 * @param {Api.Candidate[]} candidates
 */
function picture(candidates) {
  const rows = Math.ceil(candidates.length / 2);
  const height = Math.max(rows, 3) * LINE;
  const largest = Math.max(1, ...candidates.map(({ results }) => results));
  const groups = candidates.map(({ name, status, results }, rank) => {
    const side = rank % 2 ? -1 : 1;
    const y = (Math.floor(rank / 2) - (rows - 1) / 2) * LINE;
    const x = side * (170 - 200 * (y / height) ** 2);
    const weight = Math.sqrt(results / largest);
    const label = name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1)}…` : name;
    return svg(
      'g',
      { class: status },
      svg('path', { d: `M0 0C${x / 2} 0 ${x / 2} ${y} ${x} ${y}`, 'stroke-width': 1 + 3 * weight }),
      svg('circle', { cx: x, cy: y, r: 4 + 5 * weight }),
      svg('text', { x: x + side * 16, y: y + 4, 'text-anchor': side > 0 ? 'start' : 'end' }, label),
    );
  });
  const viewBox = `${-WIDTH / 2} ${-height / 2} ${WIDTH} ${height}`;
  return svg(
    'svg',
    { class: 'routes', viewBox, role: 'img', 'aria-label': 'The groups that were asked' },
    groups,
    svg('circle', { class: 'asker', r: 11 }),
    svg('text', { y: 28, 'text-anchor': 'middle' }, 'You'),
  );
}

/**
 * @param {Api.Outcome} outcome
 * @param {Visit} visit
 */
export function routing({ explain, coverage }, { params, session, taxonomy }) {
  const { candidates, topics, topic_source: source } = explain;
  if (candidates.length === 0) return null;
  const best = Math.max(...candidates.map(({ score }) => score));
  const others = coverage.peers - candidates.length;
  const names = list(topics.map((code) => `“${taxonomy.label(code)}”`));
  const rows = candidates.map((candidate) => [
    h('span', { class: `light ${candidate.status}` }, candidate.name),
    bar(candidate.score / best),
    fate(candidate, session.name),
    number(candidate.results),
  ]);
  return h(
    'details',
    { class: 'routing', open: params.has('why') },
    h('summary', {}, 'Who was asked, and why'),
    h(
      'p',
      {},
      names && `${TOPIC_SOURCES[source]} ${names}. `,
      'Groups are asked in order of promise: how much their topics and words should add to the list.',
      others > 0 && ` The index offered no reason to consider ${count(others, 'other group')}.`,
    ),
    picture(candidates.slice(0, MAX_DRAWN)),
    table('Groups considered', ['Group', 'Promise', 'What happened', 'Results'], rows, [3]),
  );
}
