// @ts-check
// Imports, one after another, each from its start to its report. They go on in other views.

import { stream } from '../../api.js';
import { changed, undo } from '../../changes.js';
import { fill, h } from '../../dom.js';
import { action } from '../../parts/controls.js';
import { onSessionChange } from '../../secret.js';
import { count, list, reason } from '../../wording.js';
import { nameOf } from './drops.js';
import { importReport } from './report.js';

/** @import { Picked } from './drops.js' */
/** @typedef {(report: Api.ImportReport, card: HTMLElement) => Content} Offers */

const MAX_CARDS = 20;

/** The cards of this tab's imports, the newest first. */
export const jobs = h('div', { 'aria-live': 'polite' });
onSessionChange(() => fill(jobs));

let queue = Promise.resolve();

/**
 * Files that come together are one import, so that a bibliography finds its PDFs.
 * @param {Picked[]} picked
 * @param {Record<string, string>} options
 */
export function upload(picked, options) {
  const body = new FormData();
  for (const { path, file } of picked) body.append('file', file, path);
  const query = new URLSearchParams({ keep_both: 'true', ...options });

  /** @type {Offers} */
  const offers = ({ kept_beside: beside, kept_out: keptOut, change, dry_run: isTrial }, card) => {
    /** @param {Record<string, string>} more */
    const again = (more) => {
      card.remove();
      upload(picked, { ...options, ...more });
    };
    const replace = async () => {
      if (change !== null) await undo(change);
      again({ replace: 'true' });
    };
    return (
      !isTrial && [
        beside.length > 0 && action(`Replace ${list(beside)} instead`, replace),
        keptOut > 0 && action('Bring them back', () => again({ restore: 'true' })),
      ]
    );
  };
  enqueue(nameOf(picked), `upload?${query}`, body, offers);
}

/**
 * @param {string} name
 * @param {string} path
 * @param {object} body
 * @param {Offers} [offers] what else can be done about its report
 */
export function enqueue(name, path, body, offers) {
  const state = h('div', {}, h('p', { class: 'hint' }, 'Waiting for the import before it…'));
  const card = h(
    'section',
    { class: 'card', 'aria-label': `Import of ${name}`, 'aria-busy': 'true' },
    h('h3', {}, name),
    state,
  );
  jobs.prepend(card);
  jobs.children[MAX_CARDS]?.remove();
  /** @param {number} change */
  const takeBack = async (change) => {
    await undo(change);
    fill(state, h('p', { class: 'hint' }, 'This import is undone.'));
  };
  /** @param {Api.ImportReport} report */
  const outcome = (report) => {
    const { change } = report;
    const back = change !== null && action('Undo', () => takeBack(change));
    return [importReport(report), h('div', { class: 'row offers' }, back, offers?.(report, card))];
  };
  /** @param {unknown} error */
  const trouble = (error) => h('p', { class: 'form-trouble' }, reason(error));
  queue = queue.then(async () => {
    fill(state, await run(state, path, body).then(outcome).catch(trouble));
    card.ariaBusy = null;
    changed();
  });
}

/**
 * @param {HTMLElement} state
 * @param {string} path
 * @param {object} body
 * @returns {Promise<Api.ImportReport>}
 */
function run(state, path, body) {
  const meter = h('progress', { 'aria-label': 'Progress' });
  const words = h('p', { class: 'hint', 'aria-live': 'off' }, 'Sending…');
  /** @param {Api.Progress} progress */
  const progress = ({ bytes, total_bytes: total, records }) => {
    if (total > 0) meter.value = bytes / total;
    fill(words, `${count(records, 'record')} read…`);
  };
  fill(state, meter, words);
  return stream(path, { body, progress });
}
