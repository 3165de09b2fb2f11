// An MPO acting on all the entries of a small vector, site by site and skipping its zeros.
import {
  forPlanePairs,
  largestPart,
  permuted,
  zeroEntries,
  type Entries,
} from "../dense/entries.js";
import type { LinearMap } from "../dense/krylov.js";
import { asMatrix, type Matrix } from "../dense/matrix.js";
import { coreOrder, plainCores } from "../grid/factors.js";
import { pointCount } from "../grid/grid.js";
import { EPSILON, sum } from "../scalar.js";
import { isComplex } from "../train/train.js";
import type { Operator } from "./operator.js";

export interface EntryAction {
  readonly apply: LinearMap;
  /** The multiplications in one application. */
  readonly work: number;
}

/** For a paired operator. Vectors are columns, in the order of the sites. */
export function actionOnEntries(operator: Operator): EntryAction {
  const count = pointCount(operator.grid);
  const cores = plainCores(operator).map((core) => {
    const least = EPSILON * EPSILON * largestPart(core);
    const nonZeros = new Map(
      (core.im ? [core.re, core.im] : [core.re]).map((plane) => [
        plane,
        [...plane.keys()].filter((place) => Math.abs(plane[place]) > least),
      ]),
    );
    return { core, nonZeros, order: coreOrder(core) };
  });
  function apply(vector: Entries): Matrix {
    // The state holds one vector for each bond state. The site in front moves to the back, so runs stay long.
    let state = vector;
    for (const { core, nonZeros, order } of cores) {
      const [rest, next] = [count / order, zeroEntries(core.right * count)];
      forPlanePairs(next, core, state, (target, weights, source, sign) => {
        for (const place of nonZeros.get(weights) ?? []) {
          const [pair, weight] = [
            Math.floor(place / core.right) % core.size,
            sign * weights[place],
          ];
          const from = Math.floor(place / (core.right * core.size)) * count + (pair % order) * rest;
          const to = (place % core.right) * count + Math.floor(pair / order) * rest;
          for (let index = 0; index < rest; index++)
            target[to + index] += weight * source[from + index];
        }
      });
      state = permuted(next, [core.right, order, rest], [0, 2, 1]);
    }
    return asMatrix(state, count);
  }
  const works = cores.map(
    ({ core, nonZeros, order }) =>
      count * ([...nonZeros.values()].flat().length / order + 2 * core.right),
  );
  return { apply, work: (isComplex(operator) ? 2 : 1) * sum(works) };
}
