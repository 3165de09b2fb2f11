// Smolyak's rule on nested Clenshaw-Curtis points, for the mean over [-1, 1] in each dimension.

import { entry, type Entries } from "../dense/entries.js";
import { ProblemError } from "../errors.js";
import { modulus, plus, product, sum, tabulate, times, type Scalar } from "../scalar.js";
import { settle, type Steps } from "../steps.js";
import type { Axis } from "./axis.js";
import { chebyshevRule, convolve } from "./rules.js";

export const MAX_SPARSE_POINTS = 2 ** 21;

export interface SparsePoint {
  /** The dimensions in which it is off the centre, with its place there. */
  readonly offsets: readonly (readonly [dimension: number, place: number])[];
  /** In the rule, and in that of one level less. */
  readonly weight: number;
  readonly coarseWeight: number;
}

/** Each point of one dimension: the level that brings it, and what each level adds to its weight. */
function nestedPoints(level: number): { place: number; first: number; changes: number[] }[] {
  const rules = tabulate(level + 1, (own) =>
    own ? chebyshevRule(2 ** own + 1) : { nodes: [0], weights: [2] },
  );
  return Array.from(rules[level].nodes, (place, index) => {
    const weights = rules.map((rule, own) =>
      own
        ? (rule.weights[index / 2 ** (level - own)] ?? 0) / 2
        : Number(2 * index + 1 === rules[level].nodes.length),
    );
    return {
      place,
      first: weights.findIndex(Boolean),
      changes: weights.map((weight, own) => weight - (weights[own - 1] ?? 0)),
    };
  });
}

/** A point's weight is a sum of coefficients of the product of its dimensions' changes, as polynomials in the level. */
export function* sparseGrid(dimensions: number, level: number): Generator<SparsePoint> {
  const points = nestedPoints(level).sort((a, b) => a.first - b.first);
  const times = (a: readonly number[], b: readonly number[]): number[] =>
    convolve(a, b).slice(0, level + 1);
  const centred = [[1]];
  for (let count = 0; count < dimensions; count++)
    centred.push(times(centred[count], points[0].changes));
  function* from(
    dimension: number,
    spent: number,
    offsets: SparsePoint["offsets"],
    changes: number[],
  ): Generator<SparsePoint> {
    const all = times(changes, centred[dimensions - offsets.length]);
    yield { offsets, weight: sum(all), coarseWeight: sum(all.slice(0, level)) };
    for (let next = dimension; next < dimensions && spent < level; next++) {
      for (const { place, first, changes: own } of points.slice(1)) {
        if (spent + first > level) break;
        yield* from(next + 1, spent + first, [...offsets, [next, place]], times(changes, own));
      }
    }
  }
  yield* from(0, 0, [], [1]);
}

const POINTS_AT_ONCE = 4096;

/** The integral of `f` over the box, that by one level less, and the sum of the terms' sizes. */
export function* sparseIntegral(
  f: (columns: Float64Array[]) => Entries | Promise<Entries>,
  axes: readonly Axis[],
  level: number,
): Steps<{ value: Scalar; coarse: Scalar; scale: number; evaluations: number }> {
  const points = sparseGrid(axes.length, level);
  const volume = product(axes.map(({ min, max }) => max - min));
  let [value, coarse, scale, evaluations]: [Scalar, Scalar, number, number] = [0, 0, 0, 0];
  for (let next = points.next(); !next.done;) {
    const batch: SparsePoint[] = [];
    for (; !next.done && batch.length < POINTS_AT_ONCE; next = points.next())
      batch.push(next.value);
    if ((evaluations += batch.length) > MAX_SPARSE_POINTS)
      throw new ProblemError(
        `the rule has more points than the limit of ${MAX_SPARSE_POINTS}. Lower its "level"`,
      );
    const columns = axes.map(({ min, max }) =>
      new Float64Array(batch.length).fill((min + max) / 2),
    );
    batch.forEach(({ offsets }, point) => {
      for (const [axis, place] of offsets)
        columns[axis][point] += (place * (axes[axis].max - axes[axis].min)) / 2;
    });
    const values = yield* settle(f(columns));
    for (const [point, { weight, coarseWeight }] of batch.entries()) {
      const own = times(volume, entry(values, point));
      [value, coarse] = [plus(value, times(weight, own)), plus(coarse, times(coarseWeight, own))];
      scale += Math.abs(weight) * modulus(own);
    }
  }
  return { value, coarse, scale, evaluations };
}
