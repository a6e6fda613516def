// @ts-check
// The citations around a paper, from the oldest paper at the top to the newest at the bottom.

import { paperAddress } from '../../address.js';
import { svg } from '../../dom.js';

const [WIDTH, ROW, RADIUS] = [420, 64, 4];

/** So many papers are drawn on each side, so many in a row. The lists have them all. */
const [MAX_DRAWN, IN_A_ROW] = [16, 4];
const LONGEST_NAME = 10;

/** @typedef {{ paper: Api.Row, side: string, x: number, y: number }} Dot */

/** @param {Api.PaperPage} page */
export function citationGraph({ paper, cites, cited_by: citing, links_among: links }) {
  const citers = (/** @type {Api.Row} */ { id }) => links.filter(([, to]) => to === id).length;
  const ties = (/** @type {Api.Row} */ { id }) => links.filter((ends) => ends.includes(id)).length;
  /** @type {(papers: Api.Row[], side: string) => { side: string, papers: Api.Row[] }[]} */
  const rowsOf = (papers, side) => {
    const drawn = papers.toSorted((a, b) => ties(b) - ties(a)).slice(0, MAX_DRAWN);
    drawn.sort((a, b) => (a.year ?? 0) - (b.year ?? 0));
    const count = Math.ceil(drawn.length / IN_A_ROW);
    const edge = (/** @type {number} */ row) => Math.floor((row * drawn.length) / count);
    return Array.from({ length: count }, (_, row) => ({
      side,
      papers: drawn.slice(edge(row), edge(row + 1)),
    }));
  };
  const rows = [
    ...rowsOf(cites, 'cited'),
    { side: 'centre', papers: [paper] },
    ...rowsOf(citing, 'citing'),
  ];
  const dots = rows.flatMap(({ side, papers }, row) =>
    papers.map((paper, at) => {
      return { paper, side, x: ((at + 0.5) * WIDTH) / papers.length, y: (row + 0.5) * ROW };
    }),
  );
  const find = (/** @type {string} */ id) => dots.find((dot) => dot.paper.id === id);
  const pairs = [
    ...dots.map((dot) => [dot, find(paper.id)]),
    ...links.map((ends) => ends.map(find)),
  ];
  const lines = pairs.flatMap(([one, other]) =>
    one && other && one !== other ? [{ ends: [one, other], path: line(one, other) }] : [],
  );
  /** @type {(dot: Dot, isLit: boolean) => void} */
  const light = (dot, isLit) =>
    lines.forEach(({ ends, path }) => path.classList.toggle('lit', isLit && ends.includes(dot)));
  const draw = (/** @type {Dot} */ dot) => {
    const { paper, side, x, y } = dot;
    const radius =
      side === 'centre' ? 2 * RADIUS : RADIUS * Math.min(Math.sqrt(1 + citers(paper)), 3);
    const parts = [
      svg('circle', { class: side, cx: x, cy: y, r: radius }),
      svg('text', { class: side, x, y: y - radius - 5 }, label(paper)),
    ];
    if (side === 'centre') return parts;
    const title = svg('title', {}, `${side === 'citing' ? 'Cited by' : 'Cites'}: ${paper.title}`);
    const link = svg('a', { href: paperAddress(paper.id), class: side }, title, parts);
    for (const event of ['pointerenter', 'focus'])
      link.addEventListener(event, () => light(dot, true));
    for (const event of ['pointerleave', 'blur'])
      link.addEventListener(event, () => light(dot, false));
    return link;
  };
  return svg(
    'svg',
    {
      class: 'citations',
      viewBox: `0 0 ${WIDTH} ${rows.length * ROW}`,
      role: 'group',
      'aria-label': 'Citation graph',
    },
    lines.map(({ path }) => path),
    dots.map(draw),
  );
}

/**
 * A line within a row hangs below it, clear of the dots between.
 * @param {Dot} one
 * @param {Dot} other
 */
function line(one, other) {
  const bend = one.y === other.y ? one.y + ROW / 3 : (one.y + other.y) / 2;
  return svg('path', {
    class: [one, other].some(({ side }) => side === 'centre') ? 'own' : 'among',
    d: `M${one.x} ${one.y}C${one.x} ${bend} ${other.x} ${bend} ${other.x} ${other.y}`,
  });
}

/** @param {Api.Paper} paper */
function label({ authors: [first], title, year }) {
  const name = first?.split(' ').at(-1) ?? title;
  return [name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1)}…` : name, year]
    .filter(Boolean)
    .join(' ');
}
