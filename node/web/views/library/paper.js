// @ts-check
// One of this group's papers: who sees it, and what its owner can do with it.

import { address } from '../../address.js';
import { call } from '../../api.js';
import { announce } from '../../changes.js';
import { h } from '../../dom.js';
import { AUDIENCES, askAudience, audienceMark, pdfMark } from '../../parts/audience.js';
import { action, ask, checkbox, field } from '../../parts/controls.js';
import { quoted, sentence, size } from '../../wording.js';
import { edit } from './editor.js';

/** @param {Api.LibraryPaper} paper */
export function paperMarks({ audience, files, entries, edited, conflicts }) {
  const collections = [...new Set(entries.map(({ collection }) => collection))];
  return h(
    'div',
    { class: 'marks' },
    audienceMark(audience),
    pdfMark(files.length, files.filter(({ shared }) => shared).length),
    collections.map((collection) =>
      h('a', { class: 'tag', href: address({ view: 'library', collection }) }, collection),
    ),
    edited.length > 0 && h('span', { class: 'tag', title: edited.join(', ') }, 'edited'),
    conflicts.length > 0 && h('span', { class: 'tag' }, 'conflict'),
  );
}

/**
 * @param {Api.LibraryPaper} paper
 * @param {() => void} [onRemoved]
 */
export function paperActions(paper, onRemoved) {
  if (paper.entries.length === 0)
    return h('span', { class: 'hint' }, 'It came as triples, and changes with its collection.');
  const remove = async () => {
    const reply = await call('remove', { body: { ids: [paper.id] } });
    onRemoved?.();
    announce(`Removed ${quoted(paper.title)}.`, reply);
  };
  const quiet = { class: 'quiet' };
  return h(
    'div',
    { class: 'actions', role: 'group', 'aria-label': `Change ${paper.title}` },
    action('Edit', () => edit(paper), quiet),
    action('Sharing', () => share(paper), quiet),
    action('PDFs', () => manageFiles(paper), quiet),
    action('Remove', remove, { class: 'quiet danger' }),
  );
}

/** @param {Api.LibraryPaper} paper */
async function share({ id, title, audience }) {
  /** @type {(chosen: Api.Audience) => Promise<Api.Changed | undefined>} */
  const save = async (chosen) =>
    // Sharing it again would also share those of its entries that fewer people see.
    chosen === audience ? undefined : call('share', { body: { papers: [id], with: chosen } });
  const reply = await askAudience(title, audience, save);
  if (!reply) return;
  const [now] = reply.papers;
  const files = now.files.some(({ shared }) => shared) && ' Members may fetch its PDF.';
  announce([`${AUDIENCES[now.audience].sees} ${quoted(title)}.`, files], reply);
}

/** @param {Api.LibraryPaper} paper */
async function manageFiles({ id, title, audience, files }) {
  const mayShare = audience === 'federation';
  const picker = h('input', { type: 'file', accept: '.pdf,application/pdf', required: true });
  /** @type {(query: Record<string, string>, body?: File) => Promise<Api.Changed>} */
  const attach = (query, body) =>
    call(`attach?${new URLSearchParams({ paper: id, ...query })}`, { method: 'POST', body });
  /** @param {Api.LibraryFile} file */
  const held = ({ id: file, shared }) => {
    const toggle = async () => {
      const reply = await attach({ file, share_files: String(!shared) });
      picker.closest('dialog')?.close();
      announce(
        shared ? 'Members can no longer fetch the PDF.' : 'Members may fetch the PDF.',
        reply,
      );
    };
    return h(
      'li',
      {},
      h('div', {}, `PDF of ${size(Number(file.split('-').at(-1)))}, ${shared ? '' : 'not '}shared`),
      mayShare && action(shared ? 'Stop sharing' : 'Share', toggle, { class: 'quiet' }),
    );
  };
  const reply = await ask(
    { title: 'PDFs', verb: 'Attach' },
    ({ share_files }) => {
      const [file] = picker.files ?? [];
      return attach({ name: file.name, ...(share_files && { share_files }) }, file);
    },
    h('p', {}, title),
    files.length > 0 && h('ul', { class: 'entries' }, files.map(held)),
    field(files.length > 0 ? 'Another PDF' : 'A PDF', picker),
    mayShare && checkbox('Let members fetch it', { name: 'share_files', value: 'true' }),
    h(
      'p',
      { class: 'hint' },
      mayShare
        ? 'Your group answers for its right to share a PDF.'
        : 'The federation does not see this paper, so it cannot fetch a PDF of it.',
    ),
  );
  if (!reply) return;
  const outcome = reply.warnings.map(sentence);
  announce(outcome.length > 0 ? outcome : `Attached the PDF to ${quoted(title)}.`, reply);
}
