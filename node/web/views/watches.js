// @ts-check
// Standing searches, and what they have found.

import { address, go } from '../address.js';
import { call } from '../api.js';
import { h } from '../dom.js';
import { action, confirmed, field, form, heading, section } from '../parts/controls.js';
import { caution, completeness, empty } from '../parts/states.js';
import { topicInput } from '../parts/topics.js';
import { list } from '../wording.js';
import { news, unread } from './watches/news.js';
import { startWatch } from './watches/start.js';

/** @param {Visit} visit */
export async function watchesView(visit) {
  const { params, signal, taxonomy } = visit;
  /** @type {{ watches: Api.Watch[], complete: boolean }} */
  const { watches, complete } = await call('watches', { signal });
  const current = watches.find(({ id }) => id === params.get('id')) ?? watches.at(0);
  // The list does not name the groups that are away, but a watch's log does.
  /** @type {{ coverage: Api.Coverage } | undefined} */
  const log =
    current && !complete
      ? await call(`watches/${current.id}/events?after=${current.events}&available=true`, {
          signal,
        })
      : undefined;
  const items = watches.map((watch) => {
    const fresh = watch === current ? 0 : unread(watch);
    const link = {
      href: address({ view: 'watches', id: watch.id }),
      'aria-current': watch === current && 'true',
    };
    return h(
      'li',
      {},
      h(
        'a',
        link,
        h('span', {}, describe(watch, taxonomy)),
        fresh > 0 && h('span', { class: 'badge' }, `${fresh} new`),
      ),
    );
  });
  return [
    heading(
      'Watches',
      'A watch tells you when any group adds a paper that fits it, even while this peer is offline.',
    ),
    log && completeness(log.coverage, 'some news may come late'),
    h(
      'div',
      { class: 'columns' },
      current
        ? shown(current, visit)
        : empty(
            'No watches yet',
            'Fill in the form, or press “Watch this search” above any results.',
          ),
      h(
        'aside',
        {},
        items.length > 0 && section('Your watches', h('ul', { class: 'ranking' }, items)),
        section('New watch', watchForm(taxonomy)),
      ),
    ),
  ];
}

/**
 * @param {Api.Watch} watch
 * @param {Visit['taxonomy']} taxonomy
 */
function describe({ watch: { words, topics, author, cites, sparql } }, taxonomy) {
  const parts = [
    sparql ? 'SPARQL pattern' : 'Papers',
    words && `with “${words}”`,
    topics.length > 0 && `in ${list(topics.map((code) => taxonomy.label(code)))}`,
    author && `by ${author}`,
    cites && `citing ${cites.replace('urn:bibmesh:', '')}`,
  ];
  return parts.filter(Boolean).join(' ');
}

/**
 * @param {Api.Watch} watch
 * @param {Visit} visit
 */
function shown(watch, visit) {
  const stop = async () => {
    if (
      !(await confirmed('Stop this watch?', 'Its news and its feed go with it.', 'Stop watching'))
    )
      return;
    await call(`watches/${watch.id}`, { method: 'DELETE' });
    go(address({ view: 'watches' }));
  };
  const { sparql, cites } = watch.watch;
  return h(
    'div',
    {},
    h(
      'div',
      { class: 'toolbar watch' },
      h('h2', {}, describe(watch, visit.taxonomy)),
      cites?.startsWith('urn:') &&
        h(
          'a',
          { class: 'button quiet', href: address({ view: 'paper', id: cites }) },
          'The cited paper',
        ),
      h(
        'a',
        {
          class: 'button quiet',
          href: watch.feed,
          title: 'Give this address to a feed reader. It works until this browser is signed out.',
        },
        'Atom feed',
      ),
      action('Stop', stop, { class: 'quiet danger' }),
    ),
    sparql && h('pre', {}, sparql),
    watch.overflowed &&
      caution('This watch matches so much that some news was dropped. Make a narrower one.'),
    news(watch, visit),
  );
}

/** @param {Visit['taxonomy']} taxonomy */
function watchForm(taxonomy) {
  return form(
    { class: 'stack' },
    ({ words, topic, author, cites }) =>
      startWatch({
        words,
        topics: topic ? [topic] : [],
        author: author || null,
        cites: cites || null,
      }),
    field('All of these words', h('input', { name: 'words' })),
    field('Topic', topicInput(taxonomy, 'topic')),
    field('Author', h('input', { name: 'author' })),
    field('Cites', h('input', { name: 'cites', placeholder: 'A DOI or a paper’s id' })),
    h('button', { class: 'primary' }, 'Start watching'),
  );
}
