// @ts-check
// Buttons, forms and tables that behave alike in every view.

import { fill, h } from '../dom.js';
import { reason } from '../wording.js';
import { toast } from './states.js';

/** @import { Attributes } from '../dom.js' */

/**
 * Runs `work` unless `control` is busy already. It is not disabled, because it would lose the focus.
 * @param {HTMLElement} control
 * @param {() => unknown} work
 */
async function whileBusy(control, work) {
  if (control.ariaBusy) return;
  control.ariaBusy = 'true';
  try {
    await work();
  } catch (error) {
    const readerHasLeft = error instanceof DOMException && error.name === 'AbortError';
    if (!readerHasLeft) throw error;
  } finally {
    control.ariaBusy = null;
  }
}

/**
 * A button that does one thing at a time, and says so if it fails.
 * @param {Content} label
 * @param {() => unknown} work
 * @param {Attributes} [attributes]
 */
export function action(label, work, attributes) {
  const button = h('button', { type: 'button', ...attributes }, label);
  button.onclick = () => whileBusy(button, work).catch((error) => toast(reason(error), 'trouble'));
  return button;
}

/**
 * A form that shows a failure beneath its fields.
 * @param {Attributes} attributes
 * @param {(values: Record<string, string>) => unknown} submit
 * @param {Content[]} content
 */
export function form(attributes, submit, ...content) {
  const trouble = h('p', { class: 'form-trouble', role: 'alert' });
  const element = h('form', attributes, content, trouble);
  element.onsubmit = (event) => {
    event.preventDefault();
    fill(trouble);
    const values = [...new FormData(element)].map(([name, value]) => [name, String(value).trim()]);
    whileBusy(element, () => submit(Object.fromEntries(values))).catch((error) =>
      fill(trouble, reason(error)),
    );
  };
  return element;
}

/**
 * @param {string} label
 * @param {Content} control
 */
export function field(label, control) {
  return h('label', { class: 'field' }, h('span', {}, label), control);
}

/**
 * @param {string} label
 * @param {Attributes} attributes
 */
export function checkbox(label, attributes) {
  return h('label', { class: 'check' }, h('input', { type: 'checkbox', ...attributes }), label);
}

/**
 * @param {Attributes} attributes
 * @param {[value: string, label: string][]} options
 * @param {string | null} [chosen]
 */
export function select(attributes, options, chosen) {
  const choices = options.map(([value, label]) =>
    h('option', { value, selected: value === chosen }, label),
  );
  return h('select', attributes, choices);
}

/**
 * Asks before something that is far-reaching, or cannot be undone.
 * @param {string} question
 * @param {string} consequence
 * @param {string} verb
 * @returns {Promise<boolean>}
 */
export function confirmed(question, consequence, verb) {
  const buttons = [h('button', {}, 'Cancel'), h('button', { class: 'danger', value: 'yes' }, verb)];
  const dialog = h(
    'dialog',
    { 'aria-label': question },
    h('h2', {}, question),
    h('p', {}, consequence),
    h('form', { method: 'dialog', class: 'row' }, buttons),
  );
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === 'yes');
    };
  });
}

/**
 * A form in a dialog, which stays open until `submit` succeeds. Resolves to what that gives, or to
 * nothing if the reader closes it.
 * @template T
 * @param {{ title: string, verb: string, aside?: Content }} words `aside` stands beside the buttons
 * @param {(values: Record<string, string>) => Promise<T>} submit
 * @param {Content[]} content
 * @returns {Promise<T | undefined>}
 */
export function ask({ title, verb, aside }, submit, ...content) {
  /** @type {Promise<T> | undefined} */
  let outcome;
  const buttons = [action('Cancel', () => dialog.close()), h('button', { class: 'primary' }, verb)];
  const questions = form(
    { class: 'stack' },
    (values) => (outcome = submit(values)).then(() => dialog.close()),
    content,
  );
  const trouble = questions.querySelector('.form-trouble');
  questions.append(h('div', { class: 'row buttons' }, trouble, aside, buttons));
  const dialog = h('dialog', { 'aria-label': title }, h('h2', {}, title), questions);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      // What was sent before the dialog closed takes effect all the same.
      resolve(outcome?.catch(() => undefined));
    };
  });
}

/**
 * A table that scrolls sideways where it does not fit.
 * @param {string} name
 * @param {string[]} headings
 * @param {Content[][]} rows
 * @param {number[]} [numeric] the columns that hold numbers
 */
export function table(name, headings, rows, numeric = []) {
  /** @type {(tag: 'th' | 'td', cells: Content[]) => Content} */
  const row = (tag, cells) =>
    h(
      'tr',
      {},
      cells.map((cell, column) => h(tag, { class: numeric.includes(column) && 'numeric' }, cell)),
    );
  const body = h(
    'tbody',
    {},
    rows.map((cells) => row('td', cells)),
  );
  return h(
    'div',
    { class: 'scrolls', tabindex: 0 },
    h('table', { 'aria-label': name }, h('thead', {}, row('th', headings)), body),
  );
}

/**
 * A view's title and what the view is for.
 * @param {string} title
 * @param {Content[]} lead
 */
export function heading(title, ...lead) {
  return h('header', { class: 'heading' }, h('h1', {}, title), h('p', {}, lead));
}

/**
 * @param {string} title
 * @param {Content[]} content
 */
export function section(title, ...content) {
  return h('section', { 'aria-label': title }, h('h2', {}, title), content);
}

/** @param {number} share from 0 to 1 */
export function bar(share) {
  return h('span', { class: 'bar', '--share': share || 0 });
}
