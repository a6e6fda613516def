// @ts-check
// The changes to the library, newest first, each with the way to take it back.

import { call } from '../api.js';
import { changed, undo } from '../changes.js';
import { h } from '../dom.js';
import { action, confirmed } from '../parts/controls.js';
import { empty, toast } from '../parts/states.js';
import { ago, capital, count, moment, number } from '../wording.js';
import { frame, live } from './library/frame.js';

const AT_A_TIME = 50;

/** @param {Visit} visit */
export async function historyView(visit) {
  const { signal } = visit;
  let shown = AT_A_TIME;
  const extend = () => {
    shown += AT_A_TIME;
    return redraw();
  };
  /** @type {{ place: HTMLElement, redraw: () => Promise<void> }} */
  const { place, redraw } = await live(signal, async () => {
    /** @type {Api.HistoryEntry[]} */
    const history = await call('history', { signal });
    if (history.length === 0)
      return empty('No changes yet', 'Imports and edits will be listed here.');
    const left = history.length - shown;
    return [
      h('ol', { class: 'entries history' }, history.slice(0, shown).map(item)),
      h(
        'div',
        { class: 'row' },
        left > 0 && action(`Show more of the other ${number(left)}`, extend),
        action('Clear the history', clear, { class: 'danger' }),
      ),
    ];
  });
  return frame(visit, 'A change can be taken back for 30 days.', place);
}

/** @param {Api.HistoryEntry} entry */
function item({ number: change, time, by, summary, undone }) {
  return h(
    'li',
    { class: undone && 'undone' },
    h(
      'div',
      {},
      h('p', {}, capital(summary)),
      h('p', { class: 'hint', title: moment(time) }, `Change ${change} · ${by} · ${ago(time)}`),
    ),
    undone
      ? h('span', { class: 'badge' }, 'undone')
      : action('Undo', () => undo(change), {
          class: 'quiet',
          'aria-label': `Undo change ${change}`,
        }),
  );
}

async function clear() {
  const consequence = 'No change can be taken back then, and what they removed is gone for good.';
  if (!(await confirmed('Clear the history?', consequence, 'Clear'))) return;
  const { cleared } = await call('history', { method: 'DELETE' });
  toast(`Forgot ${count(cleared, 'change')}.`);
  changed();
}
