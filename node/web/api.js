// @ts-check
// Calls the peer's API. A failure is an Error whose message can be shown as it is.

import { dropSecret, secret } from './secret.js';

/**
 * @typedef {object} Options
 * @property {string} [method]
 * @property {object} [body]
 * @property {AbortSignal} [signal]
 * @property {string | null} [token] in place of the session's secret
 */

/**
 * The response to a request that succeeded. A body is a file or a form, or is sent as JSON.
 * @param {string} path
 * @param {Options} [options]
 */
export async function request(path, options = {}) {
  const { body, method = body ? 'POST' : 'GET', signal, token = secret() } = options;
  const headers = new Headers();
  if (token) headers.set('authorization', `Bearer ${token}`);
  const isAsItIs = body instanceof Blob || body instanceof FormData;
  if (body instanceof Blob) headers.set('content-type', 'application/octet-stream');
  if (body && !isAsItIs) headers.set('content-type', 'application/json');
  const sent = { method, headers, signal, body: isAsItIs ? body : JSON.stringify(body) };
  const response = await fetch(`/api/v1/${path}`, sent).catch(unreachable);
  if (response.ok) return response;
  // When signing in, this status is about the code. Otherwise it means that the session has ended.
  const isSigningIn = path === 'session' && method === 'POST';
  if (response.status === 401 && !isSigningIn) dropSecret(token);
  const failure = await response.json().catch(() => ({}));
  throw new Error(failure.error ?? `the peer answered with status ${response.status}`);
}

/**
 * A reply in JSON.
 * @param {string} path
 * @param {Options} [options]
 * @returns {Promise<any>}
 */
export async function call(path, options) {
  return (await request(path, options)).json();
}

/**
 * The result of a streamed reply. The lines before it go to the listener of their kind.
 * @param {string} path
 * @param {Options & { progress?: (value: any) => void, data?: (text: string) => void }} options
 * @returns {Promise<any>}
 */
export async function stream(path, { progress, data, ...options }) {
  let last;
  for await (const text of lines(await request(path, options))) {
    last = JSON.parse(text);
    if ('progress' in last) progress?.(last.progress);
    if ('data' in last) data?.(last.data);
  }
  if (last && 'result' in last) return last.result;
  throw new Error(last?.error ?? 'the peer stopped before it had finished');
}

/** @param {Response} response */
async function* lines({ body }) {
  const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = '';
  while (reader) {
    const { done, value } = await reader.read().catch(unreachable);
    if (done) return;
    const whole = (unfinished + value).split('\n');
    unfinished = whole.pop() ?? '';
    yield* whole;
  }
}

/**
 * @param {Error} cause
 * @returns {never}
 */
function unreachable(cause) {
  if (cause.name === 'AbortError') throw cause;
  throw new Error('the peer does not answer; check that `bibmesh serve` is running', { cause });
}

/**
 * A topic with its counts. The empty code is the root's.
 * @param {string} code
 * @param {AbortSignal} signal
 * @returns {Promise<Api.TopicPage>}
 */
export function topicPage(code, signal) {
  return call(`topics?topic=${encodeURIComponent(code)}`, { signal });
}

/**
 * The papers within a topic as a search counts them, which is each work once. Nothing if that fails
 * to cover every group.
 * @param {string} code empty for all papers
 * @param {AbortSignal} signal
 * @returns {Promise<Api.Facets | undefined>}
 */
export async function countsWithin(code, signal) {
  const body = code ? { topics: [code] } : { since: 0 };
  /** @type {Api.Facets} */
  const counts = await call('search/facets', { body, signal });
  return counts.missing.length === 0 ? counts : undefined;
}
