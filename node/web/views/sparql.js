// @ts-check
// A box for SPARQL queries over the whole federation.

import { address, remember } from '../address.js';
import { fill, h, joined } from '../dom.js';
import { action, checkbox, form, heading, section, select } from '../parts/controls.js';
import { eventually } from '../parts/states.js';
import { PREFIXES } from '../parts/terms.js';
import { reason } from '../wording.js';
import { answer } from './sparql/answer.js';
import { EXAMPLES } from './sparql/examples.js';
import { startWatch } from './watches/start.js';

/** @type {[string, string][]} */
const SCOPES = [
  ['exact', 'Every group'],
  ['routed', 'The likeliest groups'],
  ['local', 'This group only'],
];

/** @param {Visit} visit */
export function sparqlView(visit) {
  const { params, session } = visit;
  const output = h(
    'div',
    {},
    h('p', { class: 'hint' }, 'Press Run or Ctrl+Enter, or choose an example.'),
  );
  const editor = h(
    'textarea',
    {
      name: 'query',
      class: 'editor',
      rows: 10,
      required: true,
      spellcheck: 'false',
      autocapitalize: 'off',
      'aria-label': 'Query',
    },
    (visit.returning && history.state?.draft) || (params.get('query') ?? EXAMPLES[0].query),
  );
  let latest = new AbortController();
  /** @param {Record<string, string>} values */
  const run = ({ query, scope, infer }) => {
    history.replaceState(
      { draft: editor.value },
      '',
      address({ view: 'sparql', query, scope, infer }),
    );
    latest.abort();
    latest = new AbortController();
    const signal = AbortSignal.any([latest.signal, visit.signal]);
    const coming = answer({ query, scope, infer: Boolean(infer) }, { ...visit, signal });
    fill(output, eventually('Running the query…', coming.catch(mistake)));
  };
  const box = form(
    { class: 'stack' },
    run,
    editor,
    h(
      'div',
      { class: 'row options' },
      h('button', { class: 'primary' }, 'Run'),
      select({ name: 'scope', 'aria-label': 'Scope' }, SCOPES, params.get('scope')),
      checkbox('Infer subtopics and RDFS', { name: 'infer', checked: params.has('infer') }),
      session.role === 'owner' &&
        action('Watch this query', () => startWatch({ sparql: editor.value }), { class: 'quiet' }),
    ),
  );
  editor.onchange = () => remember({ draft: editor.value });
  editor.onkeydown = ({ key, ctrlKey, metaKey }) => {
    if (key === 'Enter' && (ctrlKey || metaKey)) box.requestSubmit();
  };
  if (params.has('query')) run({ scope: 'exact', ...Object.fromEntries(params) });

  const examples = EXAMPLES.map(({ title, query, infer }) =>
    h(
      'li',
      {},
      h('a', { href: address({ view: 'sparql', query, infer: infer ? 'on' : null }) }, title),
    ),
  );
  const prefixes = Object.entries(PREFIXES).map(([name, iri]) =>
    h('code', { title: iri }, `${name}:`),
  );
  return [
    heading(
      'SPARQL',
      'Query all groups’ papers as one graph. Other tools can use ',
      h('code', {}, `${location.origin}/sparql`),
      '.',
    ),
    h(
      'div',
      { class: 'columns' },
      h('div', { class: 'stack' }, box, output),
      h(
        'aside',
        {},
        section('Examples', h('ul', { class: 'ranking' }, examples)),
        section('Declared prefixes', h('p', {}, joined(prefixes, ' '))),
      ),
    ),
  ];
}

/** @param {unknown} error */
function mistake(error) {
  return [
    h('p', { class: 'form-trouble', role: 'alert' }, reason(error)),
    h('p', { class: 'hint' }, 'Change the query and run it again, or start from an example.'),
  ];
}
