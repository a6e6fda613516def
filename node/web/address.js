// @ts-check
// The address holds all that a view needs, so any view can be bookmarked or sent to a colleague.

/** @typedef {Record<string, string | null | undefined>} Changes */

/**
 * The address with these parameters on top of `base`. An empty value takes one away.
 * @param {Changes} changes
 * @param {URLSearchParams} [base]
 */
export function address(changes, base) {
  const params = new URLSearchParams(base);
  for (const [name, value] of Object.entries(changes)) {
    if (value) params.set(name, value);
    else params.delete(name);
  }
  const query = String(params);
  return query ? `/?${query}` : '/';
}

/**
 * @param {string} id
 * @param {string} [group] a holder of the paper, where groups give its id to different works
 */
export function paperAddress(id, group) {
  return address({ view: 'paper', id, group });
}

/** @param {string} name */
export function authorAddress(name) {
  return address({ view: 'author', name });
}

/** @param {string} name */
export function groupAddress(name) {
  return address({ view: 'group', name });
}

/**
 * Shows the view at `url`, afresh if it is the present one.
 * @param {string} url
 */
export function go(url) {
  remember({ scroll: scrollY });
  if (url !== location.pathname + location.search) history.pushState(null, '', url);
  refresh();
}

/**
 * Keeps something with the present address, for a reader who comes back to it.
 * @param {{ scroll?: number, draft?: string }} facts
 */
export function remember(facts) {
  history.replaceState({ ...history.state, ...facts }, '');
}

export function refresh() {
  dispatchEvent(new Event('arrive'));
}

/**
 * Calls `show` at every change of address, and keeps links within the page from reloading it.
 * @param {(returning: boolean) => void} show
 */
export function onArrival(show) {
  addEventListener('arrive', () => show(false));
  addEventListener('popstate', () => show(true));
  addEventListener('click', (event) => {
    const link = event.target instanceof Element && event.target.closest('a');
    const url = link && link.getAttribute('href');
    const wantsNewTab = event.metaKey || event.ctrlKey || event.shiftKey || event.altKey;
    if (wantsNewTab || !url || !(url === '/' || url.startsWith('/?'))) return;
    event.preventDefault();
    go(url);
  });
}
