// @ts-check
// What the Library's views have in common: a heading, tabs, and following every change.

import { address } from '../../address.js';
import { onChange } from '../../changes.js';
import { h, refill } from '../../dom.js';
import { failed } from '../../parts/states.js';

const TABS = [
  ['library', 'Papers'],
  ['import', 'Import'],
  ['collections', 'Collections'],
  ['duplicates', 'Duplicates'],
  ['history', 'History'],
];

/**
 * @param {Visit} visit
 * @param {string} lead
 * @param {Content[]} content
 */
export function frame({ params }, lead, ...content) {
  const tabs = TABS.map(([view, label]) =>
    h(
      'a',
      { href: address({ view }), 'aria-current': view === params.get('view') && 'page' },
      label,
    ),
  );
  return h(
    'div',
    { class: 'library' },
    h('h1', {}, 'Library'),
    h('nav', { class: 'tabs', 'aria-label': 'Library' }, tabs),
    h('p', { class: 'hint lead' }, lead),
    content,
  );
}

/**
 * A place that is drawn now, after every change to the library, and whenever `redraw` is called.
 * @param {AbortSignal} signal
 * @param {() => Promise<Content>} draw
 */
export async function live(signal, draw) {
  const place = h('div', { tabindex: -1, class: 'live' });
  let latest = 0;
  const redraw = async () => {
    const turn = ++latest;
    place.ariaBusy = 'true';
    const content = await draw().catch(failed);
    if (turn !== latest) return;
    refill(place, content);
    place.ariaBusy = null;
  };
  onChange(redraw, signal);
  await redraw();
  return { place, redraw };
}
