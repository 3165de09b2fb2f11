// Nested dissection (George, 1973): cut the graph of a matrix in two, eliminate the halves, then the cut.
import { orderOf, type Pattern } from "./matrix.js";

/** Unknowns that are eliminated together, after those of the children. */
export interface Cut {
  readonly pivots: Int32Array;
  readonly children: readonly Cut[];
}

/** Up to this many unknowns are eliminated as one dense block. */
const LEAF = 48;

class Dissector {
  /** Unknowns with the same mark are in the part that is being cut. */
  private readonly marks: Int32Array;
  private readonly depths: Int32Array;
  private lastMark = 0;

  constructor(private readonly pattern: Pattern) {
    this.marks = new Int32Array(orderOf(pattern));
    this.depths = new Int32Array(orderOf(pattern));
  }

  /** One tree for each connected piece of `part`. Small pieces share a leaf. */
  dissect(part: readonly number[]): Cut[] {
    const mark = this.markAll(part);
    const pieces = part.flatMap((root) => (this.marks[root] === mark ? [this.spread(root)] : []));
    const leaves: number[][] = [];
    for (const piece of pieces.filter(({ length }) => length <= LEAF)) {
      const last = leaves.at(-1);
      if (last && last.length + piece.length <= LEAF) last.push(...piece);
      else leaves.push(piece);
    }
    return [
      ...leaves.map((leaf) => ({ pivots: Int32Array.from(leaf), children: [] })),
      ...pieces.filter(({ length }) => length > LEAF).map((piece) => this.cut(piece)),
    ];
  }

  private markAll(part: readonly number[]): number {
    this.lastMark++;
    for (const unknown of part) this.marks[unknown] = this.lastMark;
    return this.lastMark;
  }

  /** The marked unknowns that `root` reaches, nearest first. They lose their mark and get their depth. */
  private spread(root: number): number[] {
    const { marks, depths } = this;
    const { starts, columns } = this.pattern;
    const [mark, reached] = [marks[root], [root]];
    [marks[root], depths[root]] = [-mark, 0];
    for (const unknown of reached) {
      for (let place = starts[unknown]; place < starts[unknown + 1]; place++) {
        const next = columns[place];
        if (marks[next] !== mark) continue;
        marks[next] = -mark;
        depths[next] = depths[unknown] + 1;
        reached.push(next);
      }
    }
    return reached;
  }

  /** Cuts a connected piece at one distance from its far end: where few unknowns part two like halves. */
  private cut(piece: readonly number[]): Cut {
    const { marks, depths } = this;
    const { starts, columns } = this.pattern;
    const mark = this.markAll(piece);
    const sorted = this.spread(piece[piece.length - 1]);
    const leadsOn = (unknown: number): boolean => {
      for (let place = starts[unknown]; place < starts[unknown + 1]; place++) {
        const next = columns[place];
        if (marks[next] === -mark && depths[next] > depths[unknown]) return true;
      }
      return false;
    };
    let best: { cost: number; border: number[] } = { cost: Infinity, border: sorted };
    for (let first = 0, end = 0; end < sorted.length; first = end) {
      while (end < sorted.length && depths[sorted[end]] === depths[sorted[first]]) end++;
      const border = sorted.slice(first, end).filter(leadsOn);
      const cost = border.length / ((end - border.length) * (sorted.length - end));
      if (cost < best.cost) best = { cost, border };
    }
    const border = new Set(best.border);
    return {
      pivots: Int32Array.from(border),
      children: this.dissect(sorted.filter((unknown) => !border.has(unknown))),
    };
  }
}

/** The cuts in the order of their elimination. The pattern must be symmetric. */
export function dissect(pattern: Pattern): Cut[] {
  const cuts = new Dissector(pattern).dissect([...Array(orderOf(pattern)).keys()]);
  const ordered: Cut[] = [];
  for (let cut = cuts.pop(); cut; cut = cuts.pop()) {
    ordered.push(cut);
    for (const child of cut.children) cuts.push(child);
  }
  return ordered.reverse();
}
