// Sums of a train against weights, over all its sites or some.
import { backend, multiply } from "../dense/backend.js";
import { entry, type Entries } from "../dense/entries.js";
import { asMatrix, identityMatrix, type Matrix } from "../dense/matrix.js";
import type { ScaledScalar } from "./algebra.js";
import {
  absorbLeft,
  absorbRight,
  normalized,
  onesCore,
  unfoldLeft,
  type Core,
  type Train,
} from "./train.js";

/** The sum over a core's digit, against weights: a matrix of left x right. */
export function weighCore(core: Core, weights: Entries): Matrix {
  return backend().multiplyEach(asMatrix(weights, 1), unfoldLeft(core));
}

/** Sums out the sites that have weights. At least one site must remain. */
export function sumOut(train: Train, weights: readonly (Entries | undefined)[]): Train {
  const cores: Core[] = [];
  let exponent = train.exponent;
  let pending: Matrix | undefined;
  for (const [site, core] of train.cores.entries()) {
    const siteWeights = weights[site];
    if (siteWeights) {
      const summed = weighCore(core, siteWeights);
      const next = normalized(pending ? multiply(pending, summed) : summed);
      pending = next.array;
      exponent += next.exponent;
    } else {
      cores.push(pending ? absorbLeft(pending, core) : core);
      pending = undefined;
    }
  }
  if (pending) cores[cores.length - 1] = absorbRight(cores[cores.length - 1], pending);
  return { cores, exponent };
}

/** The sum of all entries against one vector of weights per site. */
export function weightedSum(train: Train, weights: readonly Entries[]): ScaledScalar {
  let state = identityMatrix(1);
  let exponent = train.exponent;
  train.cores.forEach((core, site) => {
    const next = normalized(multiply(state, weighCore(core, weights[site])));
    state = next.array;
    exponent += next.exponent;
  });
  return { value: entry(state, 0), exponent };
}

export interface ScaledMatrix {
  readonly array: Matrix;
  readonly exponent: number;
}

/** For each site, the sum over all sites before it, as a row, and over all after it, as a column. */
export function siteSums({ cores, exponent }: Train): {
  before: ScaledMatrix[];
  after: ScaledMatrix[];
} {
  const summed = cores.map((core) => weighCore(core, onesCore(core.size)));
  const accumulate = (
    matrices: Matrix[],
    start: number,
    join: (state: Matrix, next: Matrix) => Matrix,
  ): ScaledMatrix[] => {
    const states = [{ array: identityMatrix(1), exponent: start }];
    for (const [index, matrix] of matrices.slice(0, -1).entries()) {
      const next = normalized(join(states[index].array, matrix));
      states.push({ array: next.array, exponent: states[index].exponent + next.exponent });
    }
    return states;
  };
  const after = accumulate(summed.toReversed(), 0, (state, next) =>
    multiply(next, state),
  ).reverse();
  return { before: accumulate(summed, exponent, multiply), after };
}
