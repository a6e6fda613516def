// @ts-check
// The browsers that are signed in to this peer.

import { refresh } from '../../address.js';
import { call } from '../../api.js';
import { h } from '../../dom.js';
import { action, confirmed, section } from '../../parts/controls.js';
import { eventually, toast } from '../../parts/states.js';
import { currentSession } from '../../session.js';
import { ago } from '../../wording.js';

/** @param {AbortSignal} signal */
export function sessionsSection(signal) {
  return section(
    'Signed-in browsers',
    eventually('Loading…', call('sessions', { signal }).then(listed)),
  );
}

/** @param {Api.SessionList} list */
function listed({ sessions, current }) {
  const endAll = async () => {
    const consequence = 'This one is signed out too. Feed addresses copied from them stop working.';
    if (!(await confirmed('Sign out every browser?', consequence, 'Sign them out'))) return;
    await call('sessions', { method: 'DELETE' });
    await currentSession();
  };
  return [
    h(
      'ul',
      { class: 'entries' },
      sessions.map((session) => item(session, session.id === current)),
    ),
    sessions.length > 1 && action('Sign out everywhere', endAll),
  ];
}

/**
 * @param {Api.SessionSummary} session
 * @param {boolean} isCurrent
 */
function item({ id, browser, started, used }, isCurrent) {
  const end = async () => {
    await call(`sessions/${id}`, { method: 'DELETE' });
    toast(`${browser} is signed out.`);
    refresh();
  };
  return h(
    'li',
    {},
    h(
      'div',
      {},
      h('strong', {}, browser),
      isCurrent && h('span', { class: 'badge' }, 'this browser'),
      h('p', { class: 'hint' }, `Signed in ${ago(started)}, last used ${ago(used)}`),
      h('p', { class: 'hint mono' }, id),
    ),
    !isCurrent && action('End session', end, { class: 'quiet danger' }),
  );
}
