// @ts-check
// Signing in and out.

import { call, hasToken, keepToken } from './api.js';

export function signInCode() {
  return new URLSearchParams(location.hash.slice(1)).get('code');
}

/** Swaps the code that `bibmesh open` put in the address, if there is one, for the token. */
export async function signIn() {
  const code = signInCode();
  if (!code) return;
  history.replaceState(null, '', location.pathname + location.search);
  keepToken((await call('session', { body: { code } })).token);
}

export function signOut() {
  keepToken(null);
  location.assign('/');
}

/** @returns {Promise<Api.Session>} */
export async function currentSession() {
  const hadToken = hasToken();
  const session = await call('session');
  if (session.role !== 'stranger' || !hadToken) return session;
  // The token is another home's, and would be refused even where a guest is let in.
  keepToken(null);
  return call('session');
}
