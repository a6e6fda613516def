// @ts-check
// Who is in the federation, who mirrors whom, and how this peer is doing.

import { refresh } from '../address.js';
import { call, stream } from '../api.js';
import { h } from '../dom.js';
import { action, confirmed, field, form, heading, section, table } from '../parts/controls.js';
import { caution, toast } from '../parts/states.js';
import { ago, count, list, number, sentence, size } from '../wording.js';
import { colleaguesSection, personForm } from './members/colleagues.js';
import { sessionsSection } from './members/sessions.js';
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
  /** @type {[Api.Status, { members: Api.Member[] }, Api.MirrorReport]} */
  const [status, { members }, mirrors] = await Promise.all([
    call('status', { signal }),
    call('members', { signal }),
    call('mirrors', { signal }),
  ]);
  const { admin: isAdmin = false, exclusion } = status.federation ?? {};
  const onlyAdmins = h(
    'p',
    { class: 'hint' },
    'Only an admin can invite. Ask one of those below for a ticket.',
  );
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
        status.federation &&
          (members.length > 1 || exclusion) &&
          whileOff(status.federation, mirrors),
        status.federation && !exclusion && colleaguesSection(status.federation),
        !exclusion && section('Invite a group', isAdmin ? invitation() : onlyAdmins),
        online <= 1 &&
          !exclusion &&
          !status.federation?.colleagues?.some((it) => it.online && !it.this) &&
          section(members.length > 1 ? 'Find the others again' : 'Join a federation', joining()),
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
      h(
        'aside',
        {},
        health(status),
        upkeep(),
        section('Name', naming(status.name), personForm()),
        (members.length > 1 || exclusion || status.federation?.colleagues) && leaving(exclusion),
      ),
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
function whileOff({ findable, while_off: why }, { mirrored_by: holders }) {
  const isOutOfReach = findable === 'yes' && !holders.some((it) => it.current && it.online);
  const verdict = {
    yes: isOutOfReach ? 'Not just now.' : 'Yes.',
    partly: 'Not your latest changes.',
    no: 'No.',
    'nothing-shared': 'There are none to miss.',
  }[findable];
  const answer = [h('strong', {}, verdict), ' ', sentence(why)];
  return section(
    'Will the others still find my papers if I close this laptop?',
    isOutOfReach || ['partly', 'no'].includes(findable) ? caution(answer) : h('p', {}, answer),
  );
}

/** @param {Api.Exclusion} [exclusion] */
function leaving(exclusion) {
  const leave = async () => {
    const consequence = exclusion
      ? 'This home forgets the federation and its watches, and keeps its papers.'
      : 'Your papers are withdrawn, and stay here. To come back you will need a new home.';
    if (!(await confirmed('Leave the federation?', consequence, 'Leave'))) return;
    await call('leave', { body: {} });
    location.reload();
  };
  const takeOver = async () => {
    const consequence = 'The federation will see the papers of this copy, and not of the other.';
    if (!(await confirmed('Go on with this copy?', consequence, 'Take over'))) return;
    await call('sync', { body: { available: true, take_over: true } });
    refresh();
  };
  return section(
    'Membership',
    h(
      'div',
      { class: 'row' },
      exclusion === 'superseded' && action('Take over', takeOver),
      action('Leave', leave, { class: 'danger' }),
    ),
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
      !member.this && [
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
    finish(
      call('sync', { body: { available: true } }),
      'The members that are online have everything.',
    );
  const install = () => finish(stream('model', { body: {} }), 'The model is installed.');
  return section(
    'Upkeep',
    h('div', { class: 'row' }, action('Sync now', sync), action('Install the model', install)),
    h('p', { class: 'hint' }, 'The model, for search by meaning, is 91 MB from Hugging Face.'),
  );
}
