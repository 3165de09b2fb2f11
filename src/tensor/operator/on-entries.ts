// An MPO acting on all the entries of a small vector, site by site and skipping its zeros.
import { largestPart, mapPlanes, permuted } from "../dense/entries.js";
import type { LinearMap } from "../dense/krylov.js";
import { asMatrix } from "../dense/matrix.js";
import { coreOrder, plainCores } from "../grid/factors.js";
import { pointCount } from "../grid/grid.js";
import { EPSILON, sum } from "../scalar.js";
import type { Operator } from "./operator.js";

export interface EntryAction {
  readonly apply: LinearMap;
  /** The multiplications in one application. */
  readonly work: number;
}

/** For a real, paired operator. Vectors are columns, in the order of the sites. */
export function actionOnEntries(operator: Operator): EntryAction {
  const count = pointCount(operator.grid);
  const cores = plainCores(operator).map((core) => {
    const least = EPSILON * EPSILON * largestPart(core);
    const places = Array.from(core.re.keys()).filter((place) => Math.abs(core.re[place]) > least);
    return { core, places, order: coreOrder(core) };
  });
  function act(vector: Float64Array): Float64Array {
    // The state holds one vector for each bond state. The site in front moves to the back, so runs stay long.
    let state = vector;
    for (const { core, places, order } of cores) {
      const [rest, next] = [count / order, new Float64Array(core.right * count)];
      for (const place of places) {
        const [pair, weight] = [Math.floor(place / core.right) % core.size, core.re[place]];
        const from = Math.floor(place / (core.right * core.size)) * count + (pair % order) * rest;
        const to = (place % core.right) * count + Math.floor(pair / order) * rest;
        for (let index = 0; index < rest; index++) next[to + index] += weight * state[from + index];
      }
      state = permuted({ re: next, im: null }, [core.right, order, rest], [0, 2, 1]).re;
    }
    return state;
  }
  return {
    apply: (vector) => asMatrix(mapPlanes(vector, act), count),
    work: sum(
      cores.map(({ core, places, order }) => count * (places.length / order + 2 * core.right)),
    ),
  };
}
