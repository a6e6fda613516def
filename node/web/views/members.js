// @ts-check
// Who is in the federation, and how this peer is doing.

import { refresh } from '../address.js';
import { call } from '../api.js';
import { h } from '../dom.js';
import { action, confirmed, field, form, heading, section } from '../parts/controls.js';
import { caution, toast } from '../parts/states.js';
import { count, number, sentence } from '../wording.js';
import { invitation, joining } from './members/tickets.js';

const REACHABILITY = {
  direct: 'Directly',
  relayed: 'Through a relay',
  unreachable: 'No',
  unknown: 'Not tried yet',
  'not-serving': 'Not serving',
};

/** @param {Visit} visit */
export async function membersView({ signal }) {
  /** @type {[Api.Status, { members: Api.Member[] }]} */
  const [status, { members }] = await Promise.all([
    call('status', { signal }),
    call('members', { signal }),
  ]);
  const isAdmin = status.federation?.admin ?? false;
  const online = members.filter((member) => member.online).length;
  members.sort((a, b) => Number(b.this) - Number(a.this) || a.name.localeCompare(b.name));
  return [
    heading(
      'Members',
      `${count(members.length, 'group')} in this federation, ${number(online)} online.`,
    ),
    h(
      'div',
      { class: 'columns' },
      h(
        'div',
        {},
        status.advice.map((advice) => caution(sentence(advice))),
        section(
          'Invite a group',
          isAdmin
            ? invitation()
            : h(
                'p',
                { class: 'hint' },
                'Only an admin can invite. Ask one of those below for a ticket.',
              ),
        ),
        members.length <= 1 && section('Join a federation', joining()),
        section(
          'Groups',
          h(
            'ul',
            { class: 'entries' },
            members.map((member) => memberItem(member, isAdmin)),
          ),
        ),
      ),
      h('aside', {}, health(status), section('Name', naming(status.name))),
    ),
  ];
}

/**
 * @param {Api.Member} member
 * @param {boolean} byAdmin whether this peer may change it
 */
function memberItem(member, byAdmin) {
  const { name, peer_id: id, online, founder, admin } = member;
  /** @type {(verb: string, question: string, consequence: string, label: string) => Promise<void>} */
  const change = async (verb, question, consequence, label) => {
    if (!(await confirmed(question, consequence, label))) return;
    await call(verb, { body: { member: id } });
    toast('Done.');
    refresh();
  };
  const promote = () =>
    change(
      'promote',
      `Make ${name} an admin?`,
      'It will be able to invite groups and to revoke them.',
      'Make admin',
    );
  const revoke = () =>
    change(
      'revoke',
      `Revoke ${name}?`,
      'It is put out for good, and its papers are withdrawn.',
      'Revoke',
    );
  const badges = [
    member.this && 'this group',
    founder ? 'founder' : admin && 'admin',
    member.relay && 'relay',
    !online && 'away',
  ];
  return h(
    'li',
    {},
    h(
      'div',
      {},
      h('strong', { class: online ? 'light answered' : 'light' }, name),
      badges.map((badge) => badge && h('span', { class: 'badge' }, badge)),
      h('p', { class: 'hint mono peer-id' }, id),
    ),
    byAdmin &&
      !member.this &&
      !founder && [
        !admin && action('Make admin', promote, { class: 'quiet' }),
        action('Revoke', revoke, { class: 'quiet danger' }),
      ],
  );
}

/** @param {Api.Status} status */
function health({ papers, synced, reachability, federation, version }) {
  const facts = {
    Papers: number(papers),
    Published: synced ? 'All changes' : 'Not all yet',
    Reachable: REACHABILITY[reachability],
    'Copies of the index': federation ? `${federation.copies} of ${federation.replicas}` : 'None',
    Version: version,
  };
  const rows = Object.entries(facts).map(([name, value]) => [
    h('dt', {}, name),
    h('dd', {}, value),
  ]);
  return section('This peer', h('dl', { class: 'facts' }, rows));
}

/** @param {string} name */
function naming(name) {
  return form(
    { class: 'stack' },
    (body) => call('init', { body }).then(() => location.reload()),
    field('What other groups see', h('input', { name: 'name', value: name, required: true })),
    h('button', {}, 'Rename'),
  );
}
