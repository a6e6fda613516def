// @ts-check
// What this group has said about a paper: its tags, its notes, and edits that are to be settled.

import { address } from '../../address.js';
import { call } from '../../api.js';
import { announce } from '../../changes.js';
import { h } from '../../dom.js';
import { action, checkbox, field, form, section } from '../../parts/controls.js';
import { ago } from '../../wording.js';

/** @param {string} tag */
export function tagLink(tag) {
  return h('a', { class: 'badge tag', href: address({ view: 'library', tag }) }, tag);
}

/** @param {Api.LibraryPaper} paper */
export function remarks(paper) {
  return h('div', { class: 'remarks' }, conflicts(paper), tags(paper), notes(paper));
}

/** @param {Api.LibraryPaper} paper */
function conflicts({ id: paper, conflicts }) {
  /** @type {(field: string, value: string) => Promise<void>} */
  const keep = async (field, value) =>
    announce(
      'That is settled.',
      await call('edit', { body: { paper, fields: { [field]: value } } }),
    );
  return conflicts.map(({ field, values, by }) =>
    h(
      'div',
      { class: 'notice conflict', role: 'group', 'aria-label': `Conflict in ${field}` },
      h('p', {}, h('strong', {}, field), ' was edited by several people at once. Which is right?'),
      h(
        'ul',
        { class: 'entries' },
        values.map((value, rank) =>
          h(
            'li',
            {},
            h(
              'div',
              {},
              h('p', {}, value || '(nothing)'),
              h('p', { class: 'hint' }, by[rank], rank === 0 && ', in force'),
            ),
            action('Keep this', () => keep(field, value)),
          ),
        ),
      ),
    ),
  );
}

/** @param {Api.LibraryPaper} paper */
function tags({ id: paper, tags }) {
  /** @type {(tags: string[], remove: boolean) => Promise<void>} */
  const save = async (tags, remove) =>
    announce(
      remove ? 'Untagged.' : 'Tagged.',
      await call('tag', { body: { paper, tags, remove } }),
    );
  /** @param {string} tag */
  const removable = (tag) =>
    h(
      'span',
      { class: 'removable' },
      tagLink(tag),
      action('×', () => save([tag], true), {
        class: 'quiet',
        'aria-label': `Remove the tag ${tag}`,
      }),
    );
  return section(
    'Tags',
    tags.length > 0 && h('div', { class: 'row' }, tags.map(removable)),
    form(
      { class: 'row options' },
      ({ tag }) => save([tag], false),
      h('input', { name: 'tag', required: true, 'aria-label': 'New tag', placeholder: 'to read' }),
      h('button', {}, 'Add the tag'),
    ),
  );
}

/** @param {Api.LibraryPaper} paper */
function notes({ id: paper, notes }) {
  /** @type {(body: object, done: string) => Promise<void>} */
  const save = async (body, done) =>
    announce(done, await call('note', { body: { paper, ...body } }));
  /** @param {Api.Note} note */
  const item = ({ id, by, time, text, private: isPrivate, mine }) =>
    h(
      'li',
      {},
      h(
        'div',
        {},
        h(
          'p',
          { class: 'hint' },
          id === null ? 'From its file' : `${by}, ${ago(time)}`,
          isPrivate && h('span', { class: 'badge' }, 'private'),
        ),
        h('p', { class: 'note' }, text),
      ),
      mine &&
        action('Remove', () => save({ remove: id }, 'The note is removed.'), {
          class: 'quiet',
          'aria-label': 'Remove this note',
        }),
    );
  return section(
    'Notes',
    notes.length > 0 && h('ul', { class: 'entries' }, notes.map(item)),
    form(
      { class: 'stack' },
      ({ text, secret }) => save({ text, private: Boolean(secret) }, 'The note is saved.'),
      field('A note for your group', h('textarea', { name: 'text', rows: 2, required: true })),
      h(
        'div',
        { class: 'row options' },
        h('button', {}, 'Add the note'),
        checkbox('Only for me', { name: 'secret' }),
      ),
    ),
  );
}
