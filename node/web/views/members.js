// @ts-check
// Who is in the federation, who mirrors whom, and how this peer is doing.

import { refresh } from '../address.js';
import { call, stream } from '../api.js';
import { h } from '../dom.js';
import { action, confirmed, field, form, heading, section, table } from '../parts/controls.js';
import { caution, toast } from '../parts/states.js';
import { ago, count, list, number, sentence, size } from '../wording.js';
import { sessionsSection } from './members/sessions.js';
import { invitation, joining } from './members/tickets.js';

const REACHABILITY = {
  direct: 'Directly',
  relayed: 'Through a relay',
  unreachable: 'No',
  unknown: 'Not tried yet',
  'not-serving': 'Not serving',
};

/** More members with a copy than this are counted, and not named. */
const MAX_HOLDERS = 4;

/** @param {Visit} visit */
export async function membersView({ signal }) {
  /** @type {[Api.Status, { members: Api.Member[] }, Api.MirrorReport]} */
  const [status, { members }, mirrors] = await Promise.all([
    call('status', { signal }),
    call('members', { signal }),
    call('mirrors', { signal }),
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
        status.federation && members.length > 1 && whileOff(status.federation, mirrors),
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
        members.length > 1 &&
          h('div', { class: 'mirrors' }, mirroredHere(mirrors), mirroredElsewhere(mirrors)),
        sessionsSection(signal),
      ),
      h('aside', {}, health(status), upkeep(), section('Name', naming(status.name))),
    ),
  ];
}

/** @param {{ seen: number }} member one that is offline */
function absence({ seen }) {
  return seen > 0 ? `Offline, last seen ${ago(seen)}` : 'Not seen yet';
}

/**
 * @param {Api.Federation} federation
 * @param {Api.MirrorReport} report
 */
function whileOff({ findable }, { mirrored_by: holders }) {
  /** @param {Api.Mirror[]} mirrors */
  const have = (mirrors) => {
    if (mirrors.length === 0) return 'Another member has';
    if (mirrors.length > MAX_HOLDERS) return `${count(mirrors.length, 'member')} have`;
    return `${list(mirrors.map(({ group }) => group))} ${mirrors.length === 1 ? 'has' : 'have'}`;
  };
  const remedy = 'Leave it on until another member is online and has a copy.';
  const [verdict, why] = {
    yes: [
      'Yes.',
      `${have(holders.filter(({ current }) => current))} a copy of all that you share.`,
    ],
    partly: ['Not your latest changes.', `${have(holders)} an earlier copy. ${remedy}`],
    no: ['Not yet.', `Nobody has a copy, so searches by words would miss them. ${remedy}`],
    'nothing-shared': ['There are none to miss.', 'This group shares no papers.'],
  }[findable];
  const isOutOfReach = findable === 'yes' && !holders.some((it) => it.current && it.online);
  const caveat = isOutOfReach && ' But no copy is online just now.';
  const answer = [h('strong', {}, verdict), ' ', why, caveat];
  return section(
    'Will the others still find my papers if I close this laptop?',
    isOutOfReach || ['partly', 'no'].includes(findable) ? caution(answer) : h('p', {}, answer),
  );
}

/** @param {Api.Mirror} mirror */
function mirrorCells(mirror) {
  const { group, online, current, edition } = mirror;
  return [
    h('span', { class: online ? 'light answered' : 'light' }, group),
    online ? 'Online' : absence(mirror),
    current ? 'Up to date' : edition > 0 ? 'Behind' : 'Not confirmed',
  ];
}

/** @param {Api.MirrorReport} report */
function mirroredHere({ budget, used, mirrors, not_mirrored: others }) {
  const title = 'Mirrored here';
  const rows = mirrors.map((mirror) => [
    ...mirrorCells(mirror),
    number(mirror.papers ?? 0),
    size(mirror.bytes ?? 0),
  ]);
  const summary =
    budget === 0
      ? sentence('mirroring is off; `bibmesh serve --mirror-budget SIZE` turns it on')
      : [
          `This peer mirrors ${count(mirrors.length, 'group')}, in ${size(used)} of its ${size(budget)}.`,
          others.length > 0 && ` It has no copy of ${list(others)}.`,
        ];
  return section(
    title,
    h('p', { class: 'hint' }, summary),
    rows.length > 0 && table(title, ['Group', 'State', 'Copy', 'Papers', 'Size'], rows, [3, 4]),
  );
}

/** @param {Api.MirrorReport} report */
function mirroredElsewhere({ mirrored_by: holders }) {
  const title = 'Mirrors of this group';
  return section(
    title,
    holders.length > 0
      ? table(title, ['Member', 'State', 'Copy'], holders.map(mirrorCells))
      : h('p', { class: 'hint' }, 'No member mirrors this group.'),
  );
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
    member.must_upgrade && 'must upgrade',
  ];
  return h(
    'li',
    {},
    h(
      'div',
      {},
      h('strong', { class: online ? 'light answered' : 'light' }, name),
      badges.map((badge) => badge && h('span', { class: 'badge' }, badge)),
      !online && h('p', { class: 'hint absence' }, absence(member)),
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

function upkeep() {
  /** @type {(work: Promise<unknown>, done: string) => Promise<void>} */
  const finish = (work, done) => work.then(() => (toast(done), refresh()));
  const sync = () =>
    finish(call('sync', { body: { available: true } }), 'The members that are online have everything.');
  const install = () => finish(stream('model', { body: {} }), 'The model is installed.');
  return section(
    'Upkeep',
    h('div', { class: 'row' }, action('Sync now', sync), action('Install the model', install)),
    h('p', { class: 'hint' }, 'The model, for search by meaning, is 91 MB from Hugging Face.'),
  );
}
