// @ts-check
// A paper's fields as a form: to mend one of the library's, or to enter a new one.

import { call } from '../../api.js';
import { announce } from '../../changes.js';
import { h } from '../../dom.js';
import { AUDIENCES, audienceField } from '../../parts/audience.js';
import { action, ask, field, select } from '../../parts/controls.js';
import { quoted } from '../../wording.js';

/** Each entry type's name, and the field that says where such a paper appeared. */
const TYPES = new Map([
  ['article', ['Journal article', 'journal']],
  ['inproceedings', ['Conference paper', 'booktitle']],
  ['book', ['Book']],
  ['incollection', ['Chapter', 'booktitle']],
  ['phdthesis', ['Doctoral thesis', 'school']],
  ['mastersthesis', ['Master’s thesis', 'school']],
  ['techreport', ['Report', 'institution']],
  ['unpublished', ['Unpublished']],
  ['misc', ['Other']],
]);
const VENUES = [...TYPES.values()].map(([, venue]) => venue);

/**
 * The fields that are always offered. An entry may have one under any of its names.
 * @type {{ names: string[], label: string, width?: 'narrow' | 'half', rows?: number }[]}
 */
const USUAL = [
  { names: ['title'], label: 'Title' },
  { names: ['author', 'authors'], label: 'Authors, joined by “and”' },
  { names: ['journal', 'journaltitle'], label: 'Journal' },
  { names: ['booktitle'], label: 'Proceedings or book' },
  { names: ['school'], label: 'University' },
  { names: ['institution'], label: 'Institution' },
  { names: ['year', 'date'], label: 'Year', width: 'narrow' },
  { names: ['volume'], label: 'Volume', width: 'narrow' },
  { names: ['number'], label: 'Issue', width: 'narrow' },
  { names: ['pages'], label: 'Pages', width: 'narrow' },
  { names: ['publisher'], label: 'Publisher', width: 'half' },
  { names: ['doi'], label: 'DOI', width: 'half' },
  { names: ['url'], label: 'Web address', width: 'half' },
  { names: ['keywords', 'keyword'], label: 'Keywords', width: 'half' },
  { names: ['abstract'], label: 'Abstract', rows: 3 },
];

/** These refer to files and to other entries, so only an entry's own file can set them. */
const FIXED = ['file', 'key', 'crossref', 'xdata'];

/** @param {Api.LibraryPaper} paper */
export async function edit({ id }) {
  /** @type {Api.PaperFields} */
  const { paper, entrytype, fields } = await call(`fields?paper=${encodeURIComponent(id)}`);
  const sheet = fieldSheet(entrytype, fields);
  const reset = async () => {
    const reply = await call('edit', { body: { paper: id, reset: [] } });
    sheet.element.closest('dialog')?.close();
    announce('The paper is as it came again.', reply);
  };
  const aside = paper.edited.length > 0 && action('Drop all edits', reset, { class: 'quiet' });
  /** @type {() => Promise<Api.Changed | undefined>} */
  const save = async () => {
    const fields = sheet.changes();
    return Object.keys(fields).length > 0
      ? call('edit', { body: { paper: id, fields } })
      : undefined;
  };
  const reply = await ask({ title: 'Edit the paper', verb: 'Save', aside }, save, sheet.element);
  if (reply) announce(`Saved ${quoted((reply.papers[0] ?? paper).title)}.`, reply);
}

export async function addByHand() {
  const sheet = fieldSheet('article', []);
  /** @type {Api.Addition | undefined} */
  const reply = await ask(
    { title: 'Add a paper', verb: 'Add' },
    ({ audience }) => {
      const fields = { entrytype: 'article', ...sheet.changes() };
      return call('add', { body: { new: fields, audience: audience || null } });
    },
    sheet.element,
    audienceField(),
  );
  if (reply) announce(added(reply), reply);
}

/**
 * What adding one paper has led to.
 * @param {Api.Addition} addition
 */
export function added({ papers: [paper], dry_run: isTrial }) {
  const title = quoted(paper.title);
  const fate = isTrial ? `${title} would be added; nothing was changed.` : `Added ${title}.`;
  return [
    paper.new ? fate : `${title} is in your library already.`,
    paper.audience && ` ${AUDIENCES[paper.audience].sees} it.`,
  ];
}

/**
 * `changes` gives the fields that a person has changed, so that the others go on following their file.
 * @param {string} entrytype
 * @param {Api.PaperField[]} fields
 */
function fieldSheet(entrytype, fields) {
  /** @type {Map<string, HTMLInputElement | HTMLTextAreaElement>} */
  const inputs = new Map();
  /** @param {(typeof USUAL)[number]} kind */
  const row = ({ names, label, width, rows }) => {
    const own = fields.find(({ name }) => names.includes(name));
    const [name, isTitle] = [own?.name ?? names[0], names[0] === 'title'];
    const input = rows
      ? h('textarea', { rows })
      : h('input', { required: isTitle, autofocus: isTitle });
    input.defaultValue = own?.value.replace(/\s+/g, ' ').trim() ?? '';
    inputs.set(name, input);
    const element = field(own?.edited ? `${label} (edited)` : label, input);
    if (width) element.classList.add(width);
    return { element, input, name: names[0] };
  };
  const usual = USUAL.map(row);
  const others = fields
    .filter(({ name }) => !inputs.has(name) && !FIXED.includes(name))
    .map(({ name }) => row({ names: [name], label: name, width: 'half' }).element);

  const types = [...new Set([...TYPES.keys(), entrytype])];
  const type = select(
    {},
    types.map((name) => [name, TYPES.get(name)?.[0] ?? name]),
    entrytype,
  );
  type.onchange = offerVenue;
  function offerVenue() {
    for (const { element, input, name } of usual.filter(({ name }) => VENUES.includes(name)))
      element.hidden = !input.value && !input.defaultValue && name !== TYPES.get(type.value)?.[1];
  }
  offerVenue();

  const [newName, newValue] = [h('input', { placeholder: 'such as editor or note' }), h('input')];
  const fresh = [field('Another BibTeX field', newName), field('Its value', newValue)];
  fresh.forEach((it) => it.classList.add('half'));
  const element = h(
    'div',
    { class: 'sheet' },
    field('Kind', type),
    usual.map(({ element }) => element),
    h('details', {}, h('summary', {}, 'More fields'), h('div', { class: 'sheet' }, others, fresh)),
  );
  const changes = () => {
    const typed = [...inputs].filter(([, input]) => input.value.trim() !== input.defaultValue);
    const pairs = typed.map(([name, input]) => [name, input.value]);
    if (type.value !== entrytype) pairs.push(['entrytype', type.value]);
    if (newValue.value.trim()) pairs.push([newName.value, newValue.value]);
    return Object.fromEntries(pairs);
  };
  return { element, changes };
}
