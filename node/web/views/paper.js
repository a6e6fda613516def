// @ts-check
// One paper, with its citations and the papers most like it.

import { address, go, refresh } from '../address.js';
import { call } from '../api.js';
import { announce, onChange } from '../changes.js';
import { fill, h, webLink } from '../dom.js';
import { action, field, form, section, table } from '../parts/controls.js';
import { byline, imprint, paperList, topicTags } from '../parts/papers.js';
import { holderLinks } from '../parts/people.js';
import { completeness, eventually } from '../parts/states.js';
import { topicInput } from '../parts/topics.js';
import { list, size } from '../wording.js';
import { paperActions, paperMarks } from './library/paper.js';
import { actions, pdfButton } from './paper/actions.js';
import { citations } from './paper/citations.js';
import { remarks } from './paper/remarks.js';

const SIMILAR = 6;

/** The details that are shown, by their names in the API. */
const DETAILS = {
  genre: 'Type',
  edition: 'Edition',
  version: 'Version',
  series: 'Series',
  chapter: 'Chapter',
  'article-number': 'Article',
  address: 'Address',
};

/** @param {Visit} visit */
export async function paperView(visit) {
  const { params, signal, taxonomy } = visit;
  const [id, group] = ['id', 'group'].map((name) => encodeURIComponent(params.get(name) ?? ''));
  /** @type {Api.PaperPage} */
  const page = await call(`papers/${id}?group=${group}`, { signal });
  const { paper } = page;
  document.title = `${paper.title} · bibmesh`;
  onChange(refresh, signal);
  const isOwn = visit.session.role === 'owner' && paper.here;
  /** @type {Api.LibraryPaper | undefined} */
  const own = isOwn
    ? (await call(`fields?paper=${encodeURIComponent(paper.id)}`, { signal })).paper
    : undefined;
  const article = h(
    'article',
    {},
    h('p', { class: 'kicker' }, paper.kind.replace('-', ' ')),
    h('h1', {}, paper.title),
    byline(paper.authors),
    imprint(paper),
    actions(page, visit, own),
    own && ownership(own),
    completeness(page, 'citations may be missing'),
    paper.abstract && h('p', { class: 'abstract' }, paper.abstract),
    own && own.entries.length > 0 && remarks(own),
  );
  const neighbours = h(
    'div',
    {},
    disagreements(page),
    page.versions.length > 0 && section('Other versions', paperList(page.versions, taxonomy)),
    citations(page, taxonomy),
    section('Similar papers', eventually('Looking for similar papers…', similar(paper, visit))),
  );
  return h('div', { class: 'columns paper-page' }, article, facts(page, visit), neighbours);
}

/**
 * Who sees a paper of this group's library, and the ways to change it.
 * @param {Api.LibraryPaper} paper
 */
function ownership(paper) {
  return h(
    'section',
    { class: 'ownership', 'aria-label': 'In your library' },
    paperMarks(paper),
    paperActions(paper, () => go(address({ view: 'library' }))),
  );
}

/**
 * @param {Api.PaperPage} page
 * @param {Visit} visit
 */
function facts(page, visit) {
  const [{ paper }, { session, taxonomy }] = [page, visit];
  const doiPath = paper.doi?.split('/').map(encodeURIComponent).join('/');
  const links = [
    ...(paper.doi ? [webLink(`https://doi.org/${doiPath}`, `doi:${paper.doi}`)] : []),
    ...paper.urls.map((url) => webLink(url, url.replace(/^https?:\/\//, ''))),
  ];
  const canCorrect = session.role === 'owner' && paper.here;
  const editor = h('div');
  const edit = () => fill(editor, topicsForm(paper, taxonomy)).querySelector('input')?.focus();
  fill(editor, canCorrect && action('Correct the topics', edit, { class: 'quiet' }));
  const tags = topicTags(paper.topics, taxonomy);
  return h(
    'aside',
    {},
    section('Held by', h('div', { class: 'holders' }, holderLinks(paper.held_by))),
    fileList(page, visit),
    details(paper),
    section('Citation key', h('code', {}, paper.key)),
    section(
      'Topics',
      tags.length > 0 ? h('div', { class: 'row' }, tags) : h('p', {}, 'None'),
      editor,
    ),
    paper.keywords.length > 0 && section('Keywords', h('p', {}, paper.keywords.join(', '))),
    links.length > 0 &&
      section(
        'Elsewhere',
        links.map((link) => h('p', {}, link)),
      ),
  );
}

/**
 * @param {Api.PaperPage} page
 * @param {Visit} visit
 */
function fileList({ paper, files, unconsulted }, { session, signal }) {
  const lines = files.map(({ id, bytes, here, shared_by: groups }) => {
    const places = [here && 'here', groups.length > 0 && `shared by ${list(groups)}`];
    return h(
      'div',
      {},
      h('p', {}, [`PDF of ${size(bytes)}`, ...places].filter(Boolean).join(', ')),
      files.length > 1 && session.role === 'owner' && pdfButton('Get this one', paper, id, signal),
    );
  });
  const doubt =
    unconsulted.length > 0 &&
    h('p', { class: 'hint' }, `${list(unconsulted)} may have files or other versions.`);
  return (files.length > 0 || doubt) && section('Files', lines, doubt);
}

/** @param {Api.Paper} paper */
function details({ editors, translators = [], publisher, details = {} }) {
  const facts = [
    ['Editors', list(editors)],
    ['Translators', list(translators)],
    ['Publisher', publisher],
    ...Object.entries(DETAILS).map(([name, label]) => [label, details[name]]),
  ];
  const lines = facts.flatMap(([label, value]) => (value ? h('p', {}, `${label}: ${value}`) : []));
  return lines.length > 0 && section('Details', lines);
}

/** @param {Api.PaperPage} page */
function disagreements({ disagreements: facts }) {
  const rows = facts.flatMap(({ fact, values }) =>
    values.map(({ value, groups }, rank) => [
      rank === 0 && fact,
      value,
      h('span', { class: 'holders' }, holderLinks(groups)),
    ]),
  );
  const title = 'Where groups disagree';
  return rows.length > 0 && section(title, table(title, ['Fact', 'Value', 'Stated by'], rows));
}

/**
 * @param {Api.Row} paper
 * @param {Visit['taxonomy']} taxonomy
 */
function topicsForm({ id, topics }, taxonomy) {
  /** @param {string[] | null} topics null leaves them to the entry and the classifier */
  const save = async (topics) => {
    const path = `papers/${encodeURIComponent(id)}/topics`;
    announce('The topics are saved.', await call(path, { method: 'PUT', body: { topics } }));
  };
  return form(
    { class: 'stack' },
    (values) => save(Object.values(values).filter(Boolean)),
    ['Main topic', 'Second topic', 'Third topic'].map((label, rank) =>
      field(label, topicInput(taxonomy, `topic-${rank}`, topics[rank])),
    ),
    h(
      'div',
      { class: 'row' },
      h('button', { class: 'primary' }, 'Save'),
      action('Classify again', () => save(null)),
    ),
  );
}

/**
 * @param {Api.Row} paper
 * @param {Visit} visit
 */
async function similar({ id, versions = [] }, { signal, taxonomy }) {
  const body = { like: id, limit: SIMILAR + versions.length };
  /** @type {Api.Outcome} */
  const outcome = await call('search', { body, signal });
  // The page lists its versions already.
  const results = outcome.results.filter((other) => !versions.includes(other.id)).slice(0, SIMILAR);
  if (results.length === 0)
    return h('p', { class: 'hint' }, 'No other paper is like it. Try one of its topics.');
  return [
    paperList(results, taxonomy),
    h('a', { class: 'button more', href: address({ like: id }) }, 'More like this'),
  ];
}
