// @ts-check
// What other groups have added lately, nearest to this group's interests first.

import { address } from '../../address.js';
import { call } from '../../api.js';
import { h } from '../../dom.js';
import { section } from '../../parts/controls.js';
import { paperItem, paperList } from '../../parts/papers.js';
import { completeness } from '../../parts/states.js';
import { count } from '../../wording.js';

const [DAY, USUAL_DAYS, USUAL_LIMIT, MAX_LIMIT] = [86_400, 7, 10, 1000];

/** @param {Visit} visit */
export async function news({ params, signal, taxonomy }) {
  const positive = (/** @type {string} */ name) => Math.abs(parseInt(params.get(name) ?? ''));
  const [days, limit] = [positive('days') || USUAL_DAYS, positive('limit') || USUAL_LIMIT];
  const body = { seconds: days * DAY, limit, exact: true, available: true };
  /** @type {Api.News} */
  const {
    results,
    total,
    total_is_exact: isExact,
    coverage,
    wanted,
  } = await call('news', { body, signal });
  if (coverage.peers === 0) return null;
  const added = total > 0 ? `${isExact ? '' : 'at least '}${count(total, 'paper')}` : 'nothing';
  const longer = address({ days: String(4 * days) }, params);
  const more = address({ limit: String(Math.min(3 * limit, MAX_LIMIT)) }, params);
  const recent = section(
    'News',
    h(
      'p',
      { class: 'hint' },
      `Other groups have added ${added} in the last ${count(days, 'day')}. `,
      total > 1 && 'The nearest to this group’s interests come first. ',
      h('a', { href: longer }, 'Look further back'),
    ),
    !coverage.whole && completeness(coverage, 'papers may be missing'),
    paperList(results, taxonomy, [], true),
    total > limit && limit < MAX_LIMIT && h('a', { class: 'button more', href: more }, 'More news'),
  );
  const lacking = wanted.map((paper) =>
    paperItem(paper, taxonomy, { note: `Cited by ${count(paper.cited_here, 'paper')} here` }),
  );
  return [
    recent,
    wanted.length > 0 &&
      section('Cited here, held elsewhere', h('ol', { class: 'papers' }, lacking)),
  ];
}
