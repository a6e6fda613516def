// @ts-check
// What a reader does with a paper: read it, cite it, keep it.

import { call, request, stream } from '../../api.js';
import { announce } from '../../changes.js';
import { fill, h } from '../../dom.js';
import { action } from '../../parts/controls.js';
import { copyBibtex } from '../../parts/papers.js';
import { toast } from '../../parts/states.js';
import { bibtex, copy, download } from '../../saving.js';
import { list, size } from '../../wording.js';
import { added } from '../library/editor.js';
import { startWatch } from '../watches/start.js';

/**
 * @param {Api.PaperPage} page
 * @param {Visit} visit
 * @param {Api.LibraryPaper} [own] the paper as this group's library has it
 */
export function actions(page, { session, signal }, own) {
  const { paper, files } = page;
  const isOwner = session.role === 'owner';
  // A watch would tell other groups of the paper.
  const isShared = !own || own.audience === 'federation';
  const hasPdf = isOwner && files.length > 0;
  /** @type {(text: string, what: string) => Promise<void>} */
  const copying = (text, what) => copy(text).then(() => toast(`Copied ${what}.`));
  const add = async () => {
    const reply = await call('add', { body: { papers: [paper.key] } });
    announce(added(reply), reply);
  };
  return h(
    'div',
    { class: 'row' },
    hasPdf && pdfButton('PDF', paper, undefined, signal),
    action('Copy citation', () => copying(reference(page), 'the citation'), {
      class: !hasPdf && 'primary',
    }),
    action('Copy key', () => copying(paper.key, 'its citation key')),
    action('Copy BibTeX', () => copyBibtex([paper])),
    action('Download BibTeX', async () => download('paper.bib', await bibtex([paper]))),
    isOwner && !paper.here && action('Add to library', add),
    isOwner && isShared && action('Watch for citations', () => startWatch({ cites: paper.id })),
  );
}

/**
 * Fetches a file, says how far that has come, and hands it to the browser.
 * @param {string} label
 * @param {Api.Row} paper
 * @param {string | undefined} file if not given, any group's first will do
 * @param {AbortSignal} signal
 */
export function pdfButton(label, paper, file, signal) {
  /** @param {Api.Progress} progress */
  const progress = ({ bytes, total_bytes: total }) =>
    total > 0 && fill(button, `${size(bytes)} of ${size(total)}`);
  const fetchIt = async () => {
    try {
      const fetched = await stream('get', { body: { paper: paper.key, file }, progress, signal });
      download(fetched.name, await (await request(`files/${fetched.file}`, { signal })).blob());
    } finally {
      fill(button, label);
    }
  };
  const button = action(label, fetchIt, { class: file ? 'quiet' : 'primary' });
  return button;
}

/**
 * As it would stand in a list of references.
 * @param {Api.PaperPage} page
 */
function reference({
  paper: { authors, year, title, venue, doi },
  imprint: { volume, number, pages },
}) {
  const issue = volume && (number ? `${volume}(${number})` : volume);
  const place = [venue, issue, pages?.replace('-', '–')].filter(Boolean).join(', ');
  const sentences = [[list(authors), year && `(${year})`].filter(Boolean).join(' '), title, place];
  const closed = sentences.filter(Boolean).map((sentence) => sentence.replace(/(?<![.?!])$/, '.'));
  return [...closed, doi && `https://doi.org/${doi}`].filter(Boolean).join(' ');
}
