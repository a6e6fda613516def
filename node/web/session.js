// @ts-check
// Signing in and out.

import { call } from './api.js';
import { dropSecret, keepSecret, secret } from './secret.js';

/** Where earlier releases kept the home's token. */
const STORED_TOKEN = 'bibmesh.token';

export function signInCode() {
  return new URLSearchParams(location.hash.slice(1)).get('code');
}

/** Starts a session by a token that was left in the storage, or by the code of `bibmesh open`. */
export async function signIn() {
  const token = localStorage.getItem(STORED_TOKEN);
  localStorage.removeItem(STORED_TOKEN);
  // If it is another home's, the page asks to sign in.
  if (token) await signInWithToken(token).catch(() => {});
  const code = signInCode();
  if (!code) return;
  history.replaceState(null, '', location.pathname + location.search);
  keepSecret((await call('session', { body: { code } })).token);
}

/** @param {string} token the home's, which is sent and not kept */
export async function signInWithToken(token) {
  if ((await call('session', { token })).role !== 'owner')
    throw new Error('that is not this peer’s token; copy all of the file `api-token`');
  keepSecret((await call('session', { token, body: {} })).token);
}

/** The browser forgets its secret even if the peer cannot be told. */
export async function signOut() {
  const ending = secret();
  try {
    await call('session', { method: 'DELETE' });
  } catch (cause) {
    // A secret that is gone was refused, so its session had ended already.
    if (secret() === null) return;
    const advice = 'this browser is signed out, but the peer was not told; run `bibmesh sessions`';
    throw new Error(`${advice} to end its session there`, { cause });
  } finally {
    dropSecret(ending);
  }
}

/**
 * Who the peer takes this browser for. A secret whose session has ended is dropped.
 * @returns {Promise<Api.Session>}
 */
export async function currentSession() {
  const token = secret();
  const session = await call('session', { token });
  if (session.role !== 'stranger' || !token) return session;
  // It would be refused even where a guest is let in.
  dropSecret(token);
  return call('session');
}
