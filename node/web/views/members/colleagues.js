// @ts-check
// The people of this group, who have one library.

import { refresh } from '../../address.js';
import { call } from '../../api.js';
import { fill, h } from '../../dom.js';
import { action, confirmed, field, form, section } from '../../parts/controls.js';
import { toast } from '../../parts/states.js';
import { ago, count, number } from '../../wording.js';
import { ticketCard } from './tickets.js';

/** @param {Api.Colleague} colleague */
function item({ person, peer_id: member, this: isThis, online, seen }) {
  const revoke = async () => {
    const consequence = 'What they gave to the group stays, and their home gets nothing new.';
    if (!(await confirmed(`Revoke ${person}?`, consequence, 'Revoke'))) return;
    await call('revoke', { body: { member } });
    toast('Done.');
    refresh();
  };
  return h(
    'li',
    {},
    h(
      'div',
      {},
      h('strong', { class: online ? 'light answered' : 'light' }, person),
      isThis && h('span', { class: 'badge' }, 'this home'),
      !online && h('p', { class: 'hint absence' }, `Offline, last seen ${ago(seen)}`),
    ),
    !isThis && action('Revoke', revoke, { class: 'quiet danger' }),
  );
}

/** @param {Api.Federation} federation */
export function colleaguesSection({ colleagues = [], files }) {
  const made = h('div');
  const invite = async () => {
    const { ticket } = await call('invite', { body: { colleague: true } });
    fill(made, ticketCard(ticket));
  };
  const copies =
    files &&
    files.files > 0 &&
    ` Of ${count(files.files, 'PDF')}, ${number(files.single)} in only one home.`;
  return section(
    'Colleagues',
    h(
      'p',
      { class: 'hint' },
      'They have this library with its tags, notes and PDFs, except for what is private.',
      copies,
    ),
    colleagues.length > 0 && h('ul', { class: 'entries' }, colleagues.map(item)),
    h('div', { class: 'row' }, action('Invite a colleague', invite)),
    made,
  );
}

export function personForm() {
  return form(
    { class: 'stack' },
    (body) => call('init', { body }).then(() => (toast('Saved.'), refresh())),
    field('What colleagues call you', h('input', { name: 'person', required: true })),
    h('button', {}, 'Save'),
  );
}
