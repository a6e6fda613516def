// @ts-check
// Signs in, and shows the view that the address names.

import { address, go, onArrival, refresh } from './address.js';
import { call } from './api.js';
import { fill, h, landmark } from './dom.js';
import { action } from './parts/controls.js';
import { empty, failed, loading, toast } from './parts/states.js';
import { onSessionChange } from './secret.js';
import { currentSession, signIn, signInCode, signOut } from './session.js';
import { Taxonomy } from './taxonomy.js';
import { authorView } from './views/author.js';
import { authorsView } from './views/authors.js';
import { collectionsView } from './views/collections.js';
import { duplicatesView } from './views/duplicates.js';
import { federationView } from './views/federation.js';
import { groupView } from './views/group.js';
import { historyView } from './views/history.js';
import { importView, leadDropsToImport } from './views/import.js';
import { libraryView } from './views/library.js';
import { membersView } from './views/members.js';
import { paperView } from './views/paper.js';
import { searchView } from './views/search.js';
import { signInView } from './views/sign-in.js';
import { sparqlView } from './views/sparql.js';
import { topicsView } from './views/topics.js';
import { watchesView } from './views/watches.js';
import { writeView } from './views/write.js';
import { reason } from './wording.js';

/**
 * @typedef {object} View
 * @property {string} name in the address
 * @property {string} title
 * @property {(visit: Visit) => Content | Promise<Content>} build
 * @property {boolean} [ownerOnly]
 * @property {boolean} [unlisted]
 * @property {string} [under] the listed view that it is a part of
 */

const IN_THE_LIBRARY = { under: 'library', ownerOnly: true, unlisted: true };

/** @type {View[]} */
const VIEWS = [
  { name: '', title: 'Search', build: searchView },
  { name: 'topics', title: 'Topics', build: topicsView },
  { name: 'authors', title: 'Authors', build: authorsView },
  { name: 'federation', title: 'Federation', build: federationView },
  { name: 'library', title: 'Library', build: libraryView, ownerOnly: true },
  { name: 'write', title: 'Write', build: writeView, ownerOnly: true },
  { name: 'watches', title: 'Watches', build: watchesView, ownerOnly: true },
  { name: 'members', title: 'Members', build: membersView, ownerOnly: true },
  { name: 'sparql', title: 'SPARQL', build: sparqlView },
  { name: 'import', title: 'Import', build: importView, ...IN_THE_LIBRARY },
  { name: 'collections', title: 'Collections', build: collectionsView, ...IN_THE_LIBRARY },
  { name: 'duplicates', title: 'Duplicates', build: duplicatesView, ...IN_THE_LIBRARY },
  { name: 'history', title: 'History', build: historyView, ...IN_THE_LIBRARY },
  { name: 'author', title: 'Author', build: authorView, unlisted: true },
  { name: 'group', title: 'Group', build: groupView, unlisted: true },
  { name: 'paper', title: 'Paper', build: paperView, unlisted: true },
  {
    name: 'sign-in',
    title: 'Sign in',
    build: ({ session }) => signInView(session),
    unlisted: true,
  },
];

const main = landmark('view');
let departure = new AbortController();
/** @type {Pick<Visit, 'session' | 'taxonomy'> | undefined} */
let admission;

async function admit() {
  const session = await currentSession();
  if (session.role === 'stranger') return undefined;
  return { session, taxonomy: new Taxonomy(await call('taxonomy')) };
}

/**
 * @param {Api.Admitted} session
 * @param {View | undefined} current
 */
function showMasthead({ role, name }, current) {
  const offered = VIEWS.filter((view) => !view.unlisted && (role === 'owner' || !view.ownerOnly));
  const links = offered.map((view) =>
    h(
      'a',
      {
        href: address({ view: view.name }),
        'aria-current': view.name === (current?.under ?? current?.name) && 'page',
      },
      view.title,
    ),
  );
  fill(landmark('menu'), links);
  links.find((link) => link.ariaCurrent)?.scrollIntoView({ block: 'nearest', inline: 'center' });
  fill(
    landmark('account'),
    h('span', {}, role === 'owner' ? name : `Guest of ${name}`),
    role === 'owner'
      ? action('Sign out', () => signOut().then(() => go(address({}))), { class: 'quiet' })
      : h('a', { href: address({ view: 'sign-in' }) }, 'Sign in'),
  );
}

/** @param {Omit<Visit, 'session' | 'taxonomy'>} arrival */
async function build(arrival) {
  const admitted = admission ?? (await admit());
  // The session may have changed meanwhile, and a later visit has then taken over.
  arrival.signal.throwIfAborted();
  admission = admitted;
  if (!admission) return signInView({ role: 'stranger' });
  const { session } = admission;
  const view = VIEWS.find(({ name }) => name === (arrival.params.get('view') ?? ''));
  showMasthead(session, view);
  document.title = view ? `${view.title} · bibmesh` : 'bibmesh';
  if (!view) return empty('There is no such view', h('a', { href: '/' }, 'Go to the search'));
  if (view.ownerOnly && session.role !== 'owner') return signInView(session);
  const isInLibrary = (view.under ?? view.name) === 'library';
  if (isInLibrary && view.build !== importView) leadDropsToImport(arrival.signal);
  return view.build({ ...arrival, ...admission });
}

/** @param {boolean} returning */
async function show(returning) {
  departure.abort();
  const { signal } = (departure = new AbortController());
  const params = new URLSearchParams(location.search);
  fill(main, loading('Loading…'));
  const content = await build({ params, signal, returning }).catch(failed);
  if (signal.aborted) return;
  fill(main, content);
  const first = /** @type {HTMLElement | null} */ (main.querySelector('[data-focus]'));
  (first ?? main).focus({ preventScroll: true });
  scrollTo(0, returning ? (history.state?.scroll ?? scrollY) : 0);
}

/** Takes away all that was shown to the last session, and finds out anew who is here. */
function readmit() {
  admission = undefined;
  fill(landmark('menu'));
  fill(landmark('account'));
  fill(landmark('toast'));
  document.querySelectorAll('dialog').forEach((dialog) => dialog.close());
  document.title = 'bibmesh';
  refresh();
}

/** @param {KeyboardEvent} event */
function isTyping({ target }) {
  return target instanceof Element && target.matches('input, textarea, select, dialog, dialog *');
}

/** @param {KeyboardEvent} event */
function undoOnControlZ(event) {
  const offer = landmark('toast').querySelector('button');
  if (!offer || event.key !== 'z' || !(event.ctrlKey || event.metaKey) || isTyping(event)) return;
  event.preventDefault();
  offer.click();
}

/** @param {KeyboardEvent} event */
function searchOnSlash(event) {
  if (event.key !== '/' || isTyping(event) || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  const box = /** @type {HTMLInputElement | null} */ (main.querySelector('input[type=search]'));
  box?.focus();
  box?.select();
  if (!box) landmark('menu').querySelector('a')?.click();
}

onArrival(show);
landmark('skip').onclick = () => main.focus();
addEventListener('keydown', searchOnSlash);
addEventListener('keydown', undoOnControlZ);
addEventListener('hashchange', () => signInCode() && location.reload());
await signIn().catch((error) => toast(reason(error), 'trouble'));
onSessionChange(readmit);
refresh();
