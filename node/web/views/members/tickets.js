// @ts-check
// Making a ticket, and redeeming one.

import { call } from '../../api.js';
import { fill, h } from '../../dom.js';
import { action, checkbox, field, form, select } from '../../parts/controls.js';
import { toast } from '../../parts/states.js';
import { copy } from '../../saving.js';
import { count, sentence } from '../../wording.js';

const DAY_SECONDS = 24 * 60 * 60;

/** @param {string} ticket */
export function ticketCard(ticket) {
  const advice =
    'Send it privately. It is pasted under Members on the other page, ' +
    'or given to `bibmesh serve --join TICKET`';
  return h(
    'div',
    { class: 'card stack' },
    h('output', { class: 'mono ticket', 'aria-label': 'New ticket' }, ticket),
    h('p', { class: 'hint' }, sentence(advice)),
    action('Copy the ticket', () => copy(ticket).then(() => toast('Copied the ticket.'))),
  );
}

export function invitation() {
  const made = h('div');
  /** @param {Record<string, string>} values */
  const invite = async ({ days, admin }) => {
    const { ticket } = await call('invite', {
      body: { expires: Number(days) * DAY_SECONDS, admin: Boolean(admin) },
    });
    fill(made, ticketCard(ticket));
  };
  const lifetime = select(
    { name: 'days' },
    [1, 7, 30].map((days) => [String(days), count(days, 'day')]),
    '7',
  );
  return [
    h(
      'p',
      { class: 'hint' },
      'A ticket lets one group in, once. It works while this peer, or any other member that it names, is online.',
    ),
    form(
      { class: 'row options' },
      invite,
      h('button', { class: 'primary' }, 'Make a ticket'),
      h('label', { class: 'check' }, 'Good for', lifetime),
      checkbox('As an admin', { name: 'admin' }),
    ),
    made,
  ];
}

export function joining() {
  return form(
    { class: 'stack' },
    // The federation may have another taxonomy, so the page starts afresh.
    (body) => call('join', { body }).then(() => location.reload()),
    field(
      'A ticket from an admin or a colleague',
      h('textarea', {
        name: 'ticket',
        rows: 3,
        required: true,
        placeholder: 'bibmesh3…',
        spellcheck: 'false',
      }),
    ),
    h('button', {}, 'Join'),
  );
}
