// An MPO acting on all the entries of a small vector, skipping its zeros.
import {
  forPlanePairs,
  largestPart,
  permuted,
  zeroEntries,
  type Entries,
} from "../dense/entries.js";
import type { LinearMap } from "../dense/krylov.js";
import { asMatrix } from "../dense/matrix.js";
import { coreOrder, plainCores } from "../grid/factors.js";
import { pointCount } from "../grid/grid.js";
import { EPSILON, sum } from "../scalar.js";
import { isComplex, type Core } from "../train/train.js";
import {
  applyDiagonals,
  diagonalsOf,
  type Diagonals,
  type Link,
  type SparseCore,
} from "./diagonals.js";
import type { Operator } from "./operator.js";

export interface EntryAction {
  readonly apply: LinearMap;
  /** The multiplications in one application, at most. */
  readonly work: number;
}

/** 32 MB. An operator whose diagonals take more acts site by site. */
const MOST_BAND_ENTRIES = 2 ** 22;

function sparseCore(core: Core): SparseCore {
  const [order, least] = [coreOrder(core), EPSILON * EPSILON * largestPart(core)];
  const linksOf = (plane: Float64Array): Link[] =>
    [...plane.keys()]
      .filter((place) => Math.abs(plane[place]) > least)
      .map((place) => {
        const pair = Math.floor(place / core.right) % core.size;
        return {
          left: Math.floor(place / (core.right * core.size)),
          row: Math.floor(pair / order),
          column: pair % order,
          right: place % core.right,
          weight: plane[place],
        };
      });
  const planes = core.im ? [core.re, core.im] : [core.re];
  return { core, order, links: new Map(planes.map((plane) => [plane, linksOf(plane)])) };
}

function applyBySites(cores: readonly SparseCore[], vector: Entries): Entries {
  const count = vector.re.length;
  // The state holds one vector for each bond state. The site in front moves to the back, so runs stay long.
  let state = vector;
  for (const { core, links, order } of cores) {
    const [rest, next] = [count / order, zeroEntries(core.right * count)];
    forPlanePairs(next, core, state, (target, plane, source, sign) => {
      for (const { left, row, column, right, weight } of links.get(plane) ?? []) {
        const [from, to] = [left * count + column * rest, right * count + row * rest];
        const factor = sign * weight;
        for (let index = 0; index < rest; index++)
          target[to + index] += factor * source[from + index];
      }
    });
    state = permuted(next, [core.right, order, rest], [0, 2, 1]);
  }
  return state;
}

/** The diagonals of a paired operator, with the sites in their order. Undefined if they are too many. */
export const bandsOf = (operator: Operator): Diagonals | undefined =>
  diagonalsOf(plainCores(operator).map(sparseCore), MOST_BAND_ENTRIES);

/** For a paired operator. Vectors are columns, in the order of the sites. */
export function actionOnEntries(operator: Operator): EntryAction {
  const count = pointCount(operator.grid);
  const cores = plainCores(operator).map(sparseCore);
  const work = sum(
    cores.map(
      ({ core, links, order }) =>
        count * (sum([...links.values()].map(({ length }) => length)) / order + 2 * core.right),
    ),
  );
  function cheapestWay(): (vector: Entries) => Entries {
    const diagonals = diagonalsOf(cores, MOST_BAND_ENTRIES);
    return diagonals && diagonals.size * count < work
      ? (vector) => applyDiagonals(diagonals, vector)
      : (vector) => applyBySites(cores, vector);
  }
  let way: ((vector: Entries) => Entries) | undefined;
  return {
    apply: (vector) => asMatrix((way ??= cheapestWay())(vector), count),
    work: (isComplex(operator) ? 2 : 1) * work,
  };
}
