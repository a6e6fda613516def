// @ts-check
// Starting a watch, from whichever view.

import { address, go } from '../../address.js';
import { call } from '../../api.js';

/**
 * Puts a watch in force, and shows it.
 * @param {Partial<Api.Watch['watch']>} watch
 */
export async function startWatch(watch) {
  const { id } = await call('watches', { body: watch });
  go(address({ view: 'watches', id }));
}
