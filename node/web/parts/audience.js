// @ts-check
// Who sees a paper, in the same words everywhere, and the ways to choose that.

import { h } from '../dom.js';
import { number } from '../wording.js';
import { ask, field, select } from './controls.js';

/** @type {Record<Api.Audience, { name: string, sees: string, meaning: string }>} */
export const AUDIENCES = {
  federation: {
    name: 'The whole federation',
    sees: 'The whole federation sees',
    meaning: 'Every member finds it, and so do their guests.',
  },
  group: {
    name: 'Only this group',
    sees: 'Only this group sees',
    meaning: 'No other group learns of it.',
  },
  me: { name: 'Only you', sees: 'Only you see', meaning: 'It stays on this machine.' },
};

const WIDEST_FIRST = /** @type {Api.Audience[]} */ (Object.keys(AUDIENCES));

/**
 * @param {Api.Audience} audience
 * @param {string} [what]
 */
export function audienceMark(audience, what = 'it') {
  return h('span', { class: `audience ${audience}` }, `${AUDIENCES[audience].sees} ${what}`);
}

/**
 * A mark for each audience that sees some of so many records.
 * @param {Api.ByAudience} counts
 */
export function audienceMarks(counts) {
  const present = WIDEST_FIRST.filter((audience) => counts[audience] > 0);
  /** @param {number} value */
  const all = (value) => (value === 1 ? 'it' : 'them');
  return present.map((it) => audienceMark(it, (present.length > 1 ? number : all)(counts[it])));
}

/**
 * "PDF, shared", "3 PDFs, 1 shared".
 * @param {number} files
 * @param {number} shared
 */
export function pdfMark(files, shared) {
  const name = files === 1 ? 'PDF' : `${number(files)} PDFs`;
  const some = shared === 0 ? 'not ' : shared === files ? '' : `${number(shared)} `;
  return files > 0 && h('span', { class: 'tag' }, `${name}, ${some}shared`);
}

/** For what is yet to come into the library. Left alone, it widens nothing. */
export function audienceField() {
  const options = /** @type {[string, string][]} */ ([
    ['', 'The federation, unless it is private here'],
    ['group', AUDIENCES.group.name],
    ['me', AUDIENCES.me.name],
  ]);
  return field('Who sees it', select({ name: 'audience' }, options));
}

/**
 * Asks who is to see something, and resolves to what `save` gives.
 * @template T
 * @param {string} what
 * @param {Api.Audience | undefined} present
 * @param {(audience: Api.Audience) => Promise<T>} save
 * @param {Content} [note]
 */
export function askAudience(what, present, save, note) {
  const choices = WIDEST_FIRST.map((value) => {
    const [{ name, meaning }, checked] = [AUDIENCES[value], value === present];
    return h(
      'label',
      { class: 'choice' },
      h('input', {
        type: 'radio',
        name: 'with',
        value,
        checked,
        autofocus: checked,
        required: true,
      }),
      h('span', {}, h('strong', {}, name), h('small', {}, meaning)),
    );
  });
  return ask(
    { title: 'Who sees it?', verb: 'Save' },
    (values) => save(/** @type {Api.Audience} */ (values.with)),
    h('p', {}, what),
    choices,
    note && h('p', { class: 'hint' }, note),
  );
}
