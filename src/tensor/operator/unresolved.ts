// How far a train on `auto` axes is from resolving its function, as its own entries show. A jump or a pole
// leaves a mark in the highest differences, also where grid after grid gives the same sum.
import { listEntries } from "../dense/entries.js";
import { stencilFactor } from "./stencil.js";
import { greatest, modulus, plus, product, sum, times, type Scalar } from "../scalar.js";
import { pointwise } from "../train/algebra.js";
import { appliedCore, formed, lazyProduct } from "../train/lazy.js";
import { trainNorm } from "../train/orthogonalize.js";
import { roundingError } from "../train/train.js";
import { axisRule, isUniform, spacing } from "../grid/axis.js";
import { marginalOf } from "../grid/expectation.js";
import { stepFactor } from "../grid/factors.js";
import { digitsByAxis, type GridTrain } from "../grid/grid.js";
import { absoluteIntegral, integral } from "../grid/integrate.js";
import { gridValues } from "../grid/layout.js";
import { barycentricWeights } from "../grid/rules.js";

/** The fourth difference, scaled so that a jump of 1 gives a 2-norm of about a half. */
const DIFFERENCE = [1, -4, 6, -4, 1].map((weight) => weight / 8);

/** Both give the error in the integral of a train on one axis, whose entries are off by `noise` in the 2-norm. */
function onEqualSteps(line: GridTrain, noise: number): number {
  const [[axis], [digits]] = [line.grid.axes, digitsByAxis(line.grid)];
  const stencil = stencilFactor(digits, new Map(DIFFERENCE.entries()), false);
  const inside = stepFactor(digits, BigInt(axis.size) - BigInt(DIFFERENCE.length - 1), true);
  const differences = pointwise(inside, formed(lazyProduct(stencil, line, appliedCore)));
  return spacing(axis) * Math.max(0, trainNorm(differences) - 2 * noise);
}

function onRule(line: GridTrain, noise: number): number {
  const [axis] = line.grid.axes;
  const { nodes } = axisRule(axis);
  const [weights, values] = [barycentricWeights(nodes), listEntries(gridValues(line))];
  // The highest divided difference is 0 for a function of one parity, so the next counts too.
  const highest = [0, 1].map((power) =>
    values.reduce<Scalar>((total, value, index) => {
      const place = (2 * nodes[index] - axis.min - axis.max) / (axis.max - axis.min);
      return plus(total, times(value, weights[index] * place ** power));
    }, 0),
  );
  const clear = greatest(highest.map(modulus)) - noise * Math.hypot(...weights);
  return (2 * (axis.max - axis.min) * Math.max(0, clear)) / sum(weights.map(Math.abs));
}

/** The terms that a polynomial lacks also spoil those that it has, and its last two can be small by chance. */
const ALIASING = 8;

/** As a share of its integral, and as an error in a single value between the points of its rules. `error` is the train's own relative error. */
export function unresolvedShares(
  train: GridTrain,
  error: number,
): { inSums: number; atPoints: number } {
  const shares = train.grid.axes.map((axis, place) => {
    if (!axis.auto) return 0;
    const line = marginalOf(train, [place]);
    const noise = (error + roundingError(train)) * trainNorm(line);
    const found = (isUniform(axis) ? onEqualSteps : onRule)(line, noise);
    // Where the other axes cancel, the line is rounding and says nothing.
    const size = Math.max(modulus(integral(line)), absoluteIntegral(line), absoluteIntegral(train));
    return found / size || 0;
  });
  const { axes } = train.grid;
  if (!shares.some(Boolean)) return { inSums: 0, atPoints: 0 };
  // All the terms that a polynomial lacks can add up at one point.
  const terms = axes.map((axis, place) =>
    isUniform(axis) ? 0 : ALIASING * axis.size * shares[place],
  );
  const mean = absoluteIntegral(train) / product(axes.map(({ min, max }) => max - min));
  return { inSums: sum(shares), atPoints: sum(terms) * mean };
}
