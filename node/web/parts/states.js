// @ts-check
// What is shown while there is nothing else to show, how complete an answer is, and messages that
// pass.

import { address, refresh } from '../address.js';
import { fill, h, landmark } from '../dom.js';
import { ago, count, list, reason } from '../wording.js';

const TOAST_MILLISECONDS = { done: 3_000, offer: 15_000, trouble: 12_000 };
let toastTimer = 0;

/** So many absent groups are named, those that were seen last first. */
const MAX_NAMED = 12;

/** @param {string} what */
export function loading(what) {
  const advice = h(
    'span',
    { class: 'late' },
    ' A peer may be slow to answer. Wait, or reload the page.',
  );
  return h('p', { class: 'loading', role: 'status' }, what, advice);
}

/**
 * @param {string} title
 * @param {Content[]} advice what to do next
 */
export function empty(title, ...advice) {
  return h('div', { class: 'empty' }, h('h2', {}, title), h('p', {}, advice));
}

/**
 * @param {unknown} error
 * @param {string} [advice] what to do if trying again will not help
 */
export function failed(error, advice) {
  return h(
    'div',
    { class: 'notice trouble', role: 'alert' },
    h('p', {}, reason(error), advice && ` ${advice}`),
    h('button', { onclick: refresh }, 'Try again'),
  );
}

/** @param {Content[]} content */
export function caution(...content) {
  return h('div', { class: 'notice' }, h('p', {}, content));
}

/**
 * The sentence for an answer that is whole, and not proven.
 * @param {Api.AsOf[]} absent
 */
export function asLastSeen(absent) {
  if (absent.length === 0) return 'Groups that are offline are included as they were last seen.';
  const named = [...absent].sort((a, b) => b.seen - a.seen).slice(0, MAX_NAMED);
  /** @type {Map<string, string[]>} */
  const byDate = new Map();
  for (const { group, seen } of named) {
    const date = ago(seen);
    byDate.set(date, [...(byDate.get(date) ?? []), group]);
  }
  const parts = [...byDate].map(([date, groups]) => `${list(groups.sort())} (${date})`);
  if (absent.length > named.length)
    parts.push(`and ${count(absent.length - named.length, 'other group')}`);
  return `Included as last seen: ${parts.join('; ')}.`;
}

const EXCLUSIONS = {
  'catching-up': 'This home has been restored or copied, and is catching up.',
  superseded: 'Another copy of this home has taken its place.',
  revoked: 'This group has been revoked.',
};

/**
 * What to add to an answer if this peer is out, or some members must upgrade.
 * @param {Api.Standing} standing
 */
export function footnote({ must_upgrade: names = [], exclusion }) {
  if (exclusion) {
    const members = h('a', { href: address({ view: 'members' }) }, 'Members');
    return caution(EXCLUSIONS[exclusion], ' ', members, ' says what to do.');
  }
  return (
    names.length > 0 &&
    h('p', { class: 'hint upgrade' }, `${list(names)} must upgrade bibmesh to be reached again.`)
  );
}

/**
 * The sentence for groups that a question about a private paper was kept from, if there are any.
 * @param {Api.Standing} standing
 */
export function withheld({ withheld_from: groups = [] }) {
  return (
    groups.length > 0 &&
    `Not consulted, as the paper is not shared and there is no current mirror here: ${list(groups)}.`
  );
}

/**
 * Nothing if an answer is complete, a calm line if it is whole, and otherwise a caution.
 * @param {Api.Standing} standing
 * @param {string} doubt what follows if it is incomplete, such as "rows may be missing"
 * @returns {Content}
 */
export function completeness(standing, doubt) {
  const { complete, whole, as_of: absent = [], missing = [] } = standing;
  const kept = withheld(standing);
  if (kept) return h('p', { class: 'coverage whole', role: 'status' }, kept);
  return [
    !whole && caution(`${list(missing) || 'Some groups'} could not be reached, so ${doubt}.`),
    whole && !complete && h('p', { class: 'coverage whole', role: 'status' }, asLastSeen(absent)),
    footnote(standing),
  ];
}

/**
 * A place that is filled when its content arrives.
 * @param {string} what is being waited for
 * @param {Promise<Content>} coming
 */
export function eventually(what, coming) {
  const place = h('div', {}, loading(what));
  coming.catch(failed).then((content) => fill(place, content));
  return place;
}

/**
 * A message that passes, though not while the reader is at it.
 * @param {Content} message
 * @param {keyof typeof TOAST_MILLISECONDS} [tone]
 */
export function toast(message, tone = 'done') {
  const place = fill(landmark('toast'), h('p', { class: tone }, message));
  clearTimeout(toastTimer);
  const wait = () => (toastTimer = setTimeout(end, TOAST_MILLISECONDS[tone]));
  const end = () => void (place.matches(':hover, :focus-within') ? wait() : fill(place));
  wait();
}
