// @ts-check
// The citations around a paper: what it cites below it, and what cites it above.

import { paperAddress } from '../../address.js';
import { svg } from '../../dom.js';

const [WIDTH, ROW, RADIUS] = [420, 74, 6];

/** So many papers are drawn on each side, so many in a row. The lists have them all. */
const [MAX_DRAWN, IN_A_ROW] = [12, 4];
const LONGEST_NAME = 11;

/** @param {Api.PaperPage} page */
export function citationGraph({ paper, cites, cited_by: citing }) {
  const [above, below] = [citing, cites].map((papers) => papers.slice(0, MAX_DRAWN));
  const [rowsAbove, rowsBelow] = [above, below].map(({ length }) => Math.ceil(length / IN_A_ROW));
  const centre = { x: WIDTH / 2, y: (rowsAbove + 0.4) * ROW };
  /** @type {(papers: Api.Row[], side: number) => { paper: Api.Row, x: number, y: number, side: number }[]} */
  const placed = (papers, side) =>
    papers.map((paper, position) => {
      const row = Math.floor(position / IN_A_ROW);
      const inRow = Math.min(IN_A_ROW, papers.length - row * IN_A_ROW);
      const x = (((position % IN_A_ROW) + 0.5) * WIDTH) / inRow;
      return { paper, x, y: centre.y + side * (row + 1) * ROW, side };
    });
  const nodes = [...placed(above, -1), ...placed(below, 1)];
  const bend = (/** @type {number} */ y) => (y + centre.y) / 2;
  return svg(
    'svg',
    {
      class: 'citations',
      viewBox: `0 0 ${WIDTH} ${(rowsAbove + rowsBelow + 0.8) * ROW}`,
      role: 'group',
      'aria-label': 'Citation graph',
    },
    nodes.map(({ x, y }) =>
      svg('path', {
        d: `M${x} ${y}C${x} ${bend(y)} ${centre.x} ${bend(y)} ${centre.x} ${centre.y}`,
      }),
    ),
    nodes.map(({ paper, x, y, side }) =>
      svg(
        'a',
        { href: paperAddress(paper.id), class: side < 0 ? 'citing' : 'cited' },
        svg('title', {}, `${side < 0 ? 'Cited by' : 'Cites'}: ${paper.title}`),
        svg('circle', { cx: x, cy: y, r: RADIUS }),
        svg('text', { x, y: y + (side < 0 ? -12 : 21) }, label(paper)),
      ),
    ),
    svg('circle', { class: 'centre', cx: centre.x, cy: centre.y, r: 1.5 * RADIUS }),
    svg('text', { class: 'centre', x: centre.x + 16, y: centre.y + 4 }, label(paper)),
  );
}

/** @param {Api.Paper} paper */
function label({ authors: [first], title, year }) {
  const name = first?.split(' ').at(-1) ?? title;
  return [name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1)}…` : name, year]
    .filter(Boolean)
    .join(' ');
}
