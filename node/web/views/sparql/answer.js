// @ts-check
// Runs a query, and shows its rows and how they were found.

import { stream } from '../../api.js';
import { h } from '../../dom.js';
import { action, table } from '../../parts/controls.js';
import { caution, completeness, empty } from '../../parts/states.js';
import { showTerm } from '../../parts/terms.js';
import { download } from '../../saving.js';
import { count, list, number } from '../../wording.js';

const MAX_ROWS = 1000;

/** @typedef {{ query: string, scope: string, infer: boolean }} Query */

/**
 * @param {Query} query
 * @param {'json' | 'csv'} format
 * @param {AbortSignal} signal
 * @returns {Promise<{ text: string, report: Api.SparqlReport }>}
 */
async function run(query, format, signal) {
  let text = '';
  const report = await stream('sparql', {
    body: { ...query, available: true, formats: [format] },
    signal,
    data: (piece) => (text += piece),
  });
  return { text, report };
}

/** @param {Api.SparqlReport} report */
function shortfall({ scope, coverage, peers }) {
  if (scope === 'local') return null;
  if (scope === 'routed' && !coverage.whole && coverage.missing.length === 0)
    return caution(
      `Asked ${list(['this group', ...peers])}. Choose “Every group” for the whole answer.`,
    );
  return completeness(coverage, 'rows may be missing');
}

/** @param {Api.SparqlReport} report */
function plan({ steps }) {
  const rows = steps.map(({ what, rows_in, rows_out, requests }) => [
    h('span', { class: 'mono' }, what),
    ...[rows_in, rows_out, requests].map(number),
  ]);
  const listing = table('Plan', ['Step', 'Rows in', 'Rows out', 'Requests'], rows, [1, 2, 3]);
  return rows.length > 0 && h('details', {}, h('summary', {}, 'How it was answered'), listing);
}

/**
 * @param {Query} query
 * @param {Visit} visit
 * @returns {Promise<Content>}
 */
export async function answer(query, { signal, taxonomy }) {
  const { text, report } = await run(query, 'json', signal);
  /** @type {Api.SparqlResults} */
  const {
    head: { vars = [] },
    boolean,
    results,
  } = JSON.parse(text);
  if (!results)
    return [
      shortfall(report),
      h('p', { class: 'abstract' }, boolean ? 'Yes.' : 'No.'),
      plan(report),
    ];

  const { bindings } = results;
  const rows = bindings
    .slice(0, MAX_ROWS)
    .map((row) => vars.map((name) => showTerm(row[name], taxonomy)));
  const save = async () => download('results.csv', (await run(query, 'csv', signal)).text);
  return [
    shortfall(report),
    h(
      'div',
      { class: 'toolbar' },
      h(
        'h2',
        {},
        `${count(bindings.length, 'row')} in ${number(Math.ceil(report.milliseconds))} ms`,
      ),
      rows.length > 0 && action('Download CSV', save, { class: 'quiet' }),
    ),
    rows.length > 0
      ? table(
          'Results',
          vars.map((name) => `?${name}`),
          rows,
        )
      : empty(
          'Nothing matches',
          'Names and titles must match exactly. Take a pattern away to see where the rows are lost.',
        ),
    bindings.length > rows.length &&
      h(
        'p',
        { class: 'hint' },
        `These are the first ${number(rows.length)} rows. The download has all.`,
      ),
    plan(report),
  ];
}
