// A banded MPO as the diagonals of its matrix, which act on all entries in one pass each.
import { forPlanePairs, largestPart, zeroEntries, type Entries } from "../dense/entries.js";
import type { Core } from "../train/train.js";

/** An entry of an operator's core that is not zero, in its real or its imaginary part. */
export interface Link {
  readonly left: number;
  readonly row: number;
  readonly column: number;
  readonly right: number;
  readonly weight: number;
}

export interface SparseCore {
  readonly core: Core;
  readonly order: number;
  /** For each plane of the core. */
  readonly links: ReadonlyMap<Float64Array, readonly Link[]>;
}

/** By column minus row: the entry in each row. */
export type Diagonals = ReadonlyMap<number, Entries>;

/** Gives up once it would hold more than `mostEntries`. */
export function diagonalsOf(
  cores: readonly SparseCore[],
  mostEntries: number,
): Diagonals | undefined {
  // On the way, a diagonal of the sites so far has one run of rows for each bond state.
  let diagonals: Diagonals = new Map([[0, { re: Float64Array.of(1), im: null }]]);
  let rows = 1;
  for (const { core, order, links } of cores) {
    const length = core.right * rows * order;
    const shifts = new Set([...links.values()].flat().map(({ row, column }) => column - row));
    if (diagonals.size * shifts.size * length > mostEntries) return undefined;
    const next = new Map<number, Entries>();
    for (const [offset, before] of diagonals) {
      for (const shift of shifts) {
        const after = next.get(offset * order + shift) ?? zeroEntries(length);
        next.set(offset * order + shift, after);
        forPlanePairs(after, core, before, (target, plane, source, sign) => {
          for (const { left, row, column, right, weight } of links.get(plane) ?? []) {
            if (column - row !== shift) continue;
            for (let index = 0; index < rows; index++)
              target[(right * rows + index) * order + row] +=
                sign * weight * source[left * rows + index];
          }
        });
      }
    }
    diagonals = new Map([...next].filter(([, entries]) => largestPart(entries) !== 0));
    rows *= order;
  }
  return diagonals;
}

export function applyDiagonals(diagonals: Diagonals, vector: Entries): Entries {
  const count = vector.re.length;
  const result = zeroEntries(count);
  for (const [offset, entries] of diagonals) {
    const [first, end] = [Math.max(0, -offset), Math.min(count, count - offset)];
    forPlanePairs(result, entries, vector, (target, weights, source, sign) => {
      for (let row = first; row < end; row++)
        target[row] += sign * weights[row] * source[row + offset];
    });
  }
  return result;
}
