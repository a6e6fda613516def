// @ts-check
// The secret of this browser's session, which all its tabs share. It is never the home's token.

const KEY = 'bibmesh.session';

const changes = new EventTarget();

export function secret() {
  return localStorage.getItem(KEY);
}

/** @param {string} value */
export function keepSecret(value) {
  localStorage.setItem(KEY, value);
}

/**
 * Forgets a secret, unless another has taken its place meanwhile.
 * @param {string | null} value
 */
export function dropSecret(value) {
  if (value === null || value !== secret()) return;
  localStorage.removeItem(KEY);
  changes.dispatchEvent(new Event('dropped'));
}

/**
 * Listens for this tab losing its session, and for another tab signing in or out.
 * @param {() => void} listener
 */
export function onSessionChange(listener) {
  changes.addEventListener('dropped', listener);
  // The key is null when all of the storage is cleared.
  addEventListener('storage', ({ key }) => (key === KEY || key === null) && listener());
}
