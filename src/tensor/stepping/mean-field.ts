// A stationary state as a product of marginals, each at rest in the mean field of the others. As a start
// it spares the way from a single state, on which a 2-norm loses sight of the mass.
import { multiply, solveDense } from "../dense/backend.js";
import { combined, euclideanNorm, innerProduct, moduli, scaled } from "../dense/entries.js";
import { asMatrix, identityMatrix, type Matrix } from "../dense/matrix.js";
import { onGrid, type GridTrain } from "../grid/grid.js";
import { spectralNormBound } from "../operator/operator.js";
import { greatest, realPart } from "../scalar.js";
import type { Steps } from "../steps.js";
import { absorbLeft, absorbRight, asCore, onesCore, sizesOf, type Core } from "../train/train.js";
import type { Dynamics } from "./system.js";

/** The step of each sweep is this many times the one before. */
const GROWTH = 1.6;
/** Along a chain, a change travels one site in a sweep, however long the step is. */
const MAX_SWEEPS = 300;
const AT_REST = 1e-5;

/** What an operator's core passes from bond to bond, between the mass's weights and a marginal. */
function transfer({ re, left, size, right }: Core, mass: Core, marginal: Core): Matrix {
  const result = new Float64Array(left * right);
  for (let place = 0; place < re.length; place++) {
    if (!re[place]) continue;
    const entry = Math.floor(place / right) % size;
    result[Math.floor(place / (size * right)) * right + (place % right)] +=
      re[place] * mass.re[Math.floor(entry / mass.size)] * marginal.re[entry % mass.size];
  }
  return asMatrix({ re: result, im: null }, left);
}

/** Implicit steps from a start of rank 1, up to `longest` times the fastest time scale or until `isDone`. */
export function* meanField(
  operator: Dynamics,
  start: GridTrain,
  longest: number,
  isDone?: (product: GridTrain) => boolean,
): Steps<GridTrain> {
  const { cores, mass = sizesOf(start).map(onesCore) } = operator;
  const normalised = (core: Core, site: number): Core =>
    scaled(moduli(core), 1 / realPart(innerProduct(mass[site], moduli(core))));
  const marginals = start.cores.map(normalised);
  const unit = 2 ** operator.exponent / spectralNormBound(operator);
  for (
    let span = 1, sweep = 0, change = 1;
    span < longest || (change > AT_REST && sweep < MAX_SWEEPS);
    span = Math.min(longest, span * GROWTH)
  ) {
    const before = [...marginals];
    const rights = [identityMatrix(1)];
    for (let site = cores.length - 1; site > 0; site--)
      rights.unshift(multiply(transfer(cores[site], mass[site], marginals[site]), rights[0]));
    let left = identityMatrix(1);
    cores.forEach((core, site) => {
      const { size } = marginals[site];
      const generator = asMatrix(absorbRight(absorbLeft(left, core), rights[site]), size);
      const moved = solveDense(
        combined(identityMatrix(size), -span * unit, generator),
        asMatrix(marginals[site], size),
      );
      marginals[site] = normalised(asCore(moved, 1, size, 1), site);
      left = multiply(left, transfer(core, mass[site], marginals[site]));
    });
    change = greatest(
      marginals.map(
        (core, site) => euclideanNorm(combined(core, -1, before[site])) / euclideanNorm(core),
      ),
    );
    yield { sweep: sweep++, rank: 1, error: change };
    if (isDone?.(onGrid(start.grid, { cores: marginals, exponent: 0 }))) break;
  }
  return onGrid(start.grid, { cores: marginals, exponent: 0 });
}
