// Tensor products and tensor sums of factors on different axes.
import { findAxis, joinGrids, onGrid, type Grid, type GridTrain } from "../grid/grid.js";
import { relayout } from "../grid/layout.js";
import { product, sum } from "../scalar.js";
import { workingRank, type Accuracy, type Approximation, type Steps } from "../steps.js";
import { addTrains, concatenate, scaleOfSum, type SumScale } from "../train/algebra.js";
import { logNorm } from "../train/orthogonalize.js";
import { constantTrain, sizesOf, type Train } from "../train/train.js";
import { roundOff } from "../train/truncate.js";
import { sumExactly } from "./differential.js";
import {
  identityOperator,
  pairedOperator,
  spectralNormBound,
  toPaired,
  type Operator,
} from "./operator.js";

type Combination = "product" | "sum";

/** The terms of the result, and log2 of how much it magnifies an error in each factor. In a sum, each meets the `units` of the others. */
function termsOf<Kind extends Train>(
  factors: readonly Kind[],
  combine: Combination,
  unitOf: (factor: Kind) => Kind,
): { terms: (readonly Kind[])[]; logGains: number[] } {
  const others = combine === "sum" ? factors.map(unitOf) : factors;
  return {
    terms:
      combine === "sum" ? factors.map((factor, index) => others.with(index, factor)) : [factors],
    logGains: factors.map((_, index) => sum(others.toSpliced(index, 1).map(logNorm))),
  };
}

export function joinOperators(
  given: readonly Operator[],
  combine: Combination,
): { value: Operator; logGains: number[] } {
  const factors = given.map(toPaired);
  const { terms, logGains } = termsOf(factors, combine, ({ grid }) => identityOperator(grid));
  const grid = joinGrids(factors.map((factor) => factor.grid));
  const value = {
    ...pairedOperator(
      grid,
      sumExactly(
        terms.map(concatenate),
        terms.map(() => 1),
      ),
    ),
    normBound: sum(terms.map((term) => product(term.map(spectralNormBound)))),
    pinned: factors.flatMap((factor) =>
      (factor.pinned ?? []).map((axis) => findAxis(grid, factor.grid.axes[axis].name)),
    ),
  };
  return { value, logGains };
}

/** The result takes the layout of `grid`. */
export function* joinTrains(
  factors: readonly GridTrain[],
  combine: Combination,
  grid: Grid,
  accuracy: Accuracy,
): Steps<Approximation<GridTrain> & SumScale & { logGains: number[] }> {
  const { terms, logGains } = termsOf<Train>(factors, combine, (factor) =>
    constantTrain(sizesOf(factor), 1),
  );
  const joined = terms.map(concatenate);
  const whole = onGrid(joinGrids(factors.map((factor) => factor.grid)), addTrains(joined));
  const moved = yield* relayout(whole, grid, {
    tolerance: accuracy.tolerance / 2,
    maxRank: workingRank(accuracy.maxRank),
  });
  const rounded = roundOff(moved, accuracy);
  return {
    ...rounded,
    ...scaleOfSum(joined),
    value: onGrid(moved.value.grid, rounded.value),
    logGains,
  };
}
