// @ts-check
// For strangers, and for guests who want more than reading.

import { h } from '../dom.js';
import { field, form, heading } from '../parts/controls.js';
import { signInWithToken } from '../session.js';
import { sentence } from '../wording.js';

const LEAD = {
  stranger: 'This page belongs to a research group, and this browser is not signed in.',
  guest: 'Guests can search and read. Importing, watches and members are for those who sign in.',
  owner: 'This browser is signed in. To sign in another, do the following there.',
};

/** @param {Record<string, string>} values */
async function useToken({ token }) {
  await signInWithToken(token);
  location.assign('/');
}

/** @param {Api.Session} session */
export function signInView({ role }) {
  return h(
    'div',
    { class: 'slim' },
    heading('Sign in', LEAD[role]),
    h('p', {}, 'On the machine that runs the peer, this command opens the page, signed in:'),
    h('pre', {}, 'bibmesh open'),
    h(
      'p',
      { class: 'hint' },
      sentence('`bibmesh open --print` prints a link instead. It works once, for ten minutes'),
    ),
    h(
      'details',
      {},
      h('summary', {}, 'Use the token instead'),
      form(
        { class: 'stack' },
        useToken,
        field(
          'The token, from the file api-token in the peer’s home',
          h('input', {
            name: 'token',
            type: 'password',
            required: true,
            pattern: '\\s*[!-~]+\\s*',
          }),
        ),
        h('button', { class: 'primary' }, 'Sign in'),
      ),
    ),
  );
}
