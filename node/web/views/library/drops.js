// @ts-check
// The files and folders that a person drops or chooses.

import { h } from '../../dom.js';

/** @typedef {{ path: string, file: File }} Picked its path starts at the folder that was picked */

/** @param {string} name */
const isHidden = (name) => name.startsWith('.');

/**
 * Hands on what is dropped anywhere on the page, until `signal` aborts.
 * @param {(picked: Promise<Picked[]>) => void} take
 * @param {AbortSignal} signal
 */
export function onDrop(take, signal) {
  /** @param {DragEvent} event */
  const onDrag = (event) => {
    const isOnFileBox =
      event.target instanceof Element && event.target.matches('dialog [type=file]');
    if (!event.dataTransfer?.types.includes('Files') || isOnFileBox) return;
    event.preventDefault();
    if (document.querySelector('dialog')) return;
    document.querySelector('.drop')?.classList.toggle('ready', event.type === 'dragover');
    if (event.type !== 'drop') return;
    // The items can be read only while the event lasts.
    const found = [...event.dataTransfer.items].map((item) => {
      const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
      return entry?.isDirectory ? within(entry) : file ? [{ path: file.name, file }] : [];
    });
    take(Promise.all(found).then((lists) => lists.flat()));
  };
  for (const type of /** @type {const} */ (['dragover', 'dragleave', 'drop']))
    addEventListener(type, onDrag, { signal });
}

/**
 * @param {FileSystemEntry} entry
 * @returns {Promise<Picked[]>}
 */
async function within(entry) {
  if (entry.isFile) {
    const file = await new Promise((...ends) =>
      /** @type {FileSystemFileEntry} */ (entry).file(...ends),
    );
    return [{ path: entry.fullPath.slice(1), file }];
  }
  const reader = /** @type {FileSystemDirectoryEntry} */ (entry).createReader();
  /** @type {Picked[][]} */
  const found = [];
  for (;;) {
    /** @type {FileSystemEntry[]} */
    const batch = await new Promise((...ends) => reader.readEntries(...ends));
    if (batch.length === 0) return found.flat();
    found.push(...(await Promise.all(batch.filter(({ name }) => !isHidden(name)).map(within))));
  }
}

/**
 * An unseen box for files, or for one folder, to be put in a label.
 * @param {(picked: Promise<Picked[]>) => void} take
 * @param {'multiple' | 'webkitdirectory'} kind
 */
export function picker(take, kind) {
  const input = h('input', { type: 'file', [kind]: true, class: 'unseen' });
  input.onchange = () => {
    const all = [...(input.files ?? [])].map((file) => ({
      path: file.webkitRelativePath || file.name,
      file,
    }));
    take(Promise.resolve(all.filter(({ path }) => !path.split('/').slice(1).some(isHidden))));
    input.value = '';
  };
  return input;
}

/**
 * "refs.bib", "papers", "a.pdf and 11 more".
 * @param {Picked[]} picked
 */
export function nameOf(picked) {
  const names = [...new Set(picked.map(({ path }) => path.split('/')[0]))];
  return names.length > 3 ? `${names[0]} and ${names.length - 1} more` : names.join(', ');
}
