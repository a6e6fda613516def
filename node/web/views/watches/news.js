// @ts-check
// A watch's events, the latest first, as they arrive.

import { fill, h } from '../../dom.js';
import { paperItem } from '../../parts/papers.js';
import { caution, empty, failed } from '../../parts/states.js';
import { showTerm } from '../../parts/terms.js';
import { currentSession } from '../../session.js';
import { moment } from '../../wording.js';

/** So many events are shown of those that came before the page was opened. */
const BACKLOG = 200;

/** @param {Api.Watch} watch */
const bookmark = ({ id }) => `bibmesh.read.${id}`;

/**
 * How many events this browser has not shown yet.
 * @param {Api.Watch} watch
 */
export function unread(watch) {
  return watch.events - Number(localStorage.getItem(bookmark(watch)));
}

/**
 * @param {Api.WatchEvent} event
 * @param {Visit['taxonomy']} taxonomy
 */
function item({ paper, bindings = {}, from, received }, taxonomy) {
  const note = `${from}, ${moment(received)}`;
  if (paper) return paperItem(paper, taxonomy, { note });
  const values = Object.entries(bindings).map(([name, term]) =>
    h('p', {}, h('code', {}, `?${name}`), ' ', showTerm(term, taxonomy)),
  );
  return h('li', { class: 'paper' }, values, h('footer', {}, h('span', { class: 'holder' }, note)));
}

/**
 * @param {Api.Watch} watch
 * @param {Visit} visit
 */
export function news(watch, { signal, taxonomy }) {
  const read = watch.events - unread(watch);
  const after = Math.max(0, watch.events - BACKLOG);
  const [connection, events] = [
    h('div'),
    h('ol', { class: 'papers', 'aria-label': 'News', 'aria-live': 'polite' }),
  ];
  const nothing =
    watch.events > 0
      ? null
      : empty(
          'No news yet',
          'Papers appear here as groups add them. Leave this open, or subscribe to the feed.',
        );

  // An EventSource sends no token, but the feed's key opens the stream too.
  const stream = watch.feed.replace('/feed.atom', '/stream');
  const source = new EventSource(`${stream}&after=${after}&available=true`);
  signal.addEventListener('abort', () => source.close());
  source.onopen = () => fill(connection);
  source.onerror = async () => {
    // A stream also ends with its session. Asking finds that out, and the page then signs out.
    await currentSession().catch(() => {});
    if (source.readyState === EventSource.OPEN) return;
    fill(
      connection,
      source.readyState === EventSource.CLOSED
        ? failed('the news of this watch cannot be read; it may have been stopped')
        : caution('The peer does not answer. This list goes on by itself when it does.'),
    );
  };
  source.onmessage = ({ data }) => {
    /** @type {Api.WatchEvent} */
    const event = JSON.parse(data);
    const element = item(event, taxonomy);
    element.classList.toggle('unread', event.seq > read);
    nothing?.remove();
    events.prepend(element);
    localStorage.setItem(bookmark(watch), String(event.seq));
  };
  const older =
    after > 0 &&
    h(
      'p',
      { class: 'hint' },
      h('code', {}, `bibmesh watch events ${watch.id}`),
      ' lists the older news.',
    );
  return [connection, nothing, events, older];
}
