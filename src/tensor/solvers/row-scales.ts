// Sweeps test a solution against itself, which fails where the rows of an operator differ widely in
// scale. Dividing each row by about its diagonal entry leaves the solution as it is.

import { crossInterpolate } from "../cross/cross.js";
import { type Entries, moduli } from "../dense/entries.js";
import { asMatrix } from "../dense/matrix.js";
import { randomDigits } from "../elements/survey.js";
import { type GridTrain, onGrid } from "../grid/grid.js";
import {
  diagonalCores,
  diagonalOf,
  isHermitian,
  type Operator,
  pairedOperator,
  spectralNormBound,
} from "../operator/operator.js";
import { Random } from "../random.js";
import { EPSILON, greatest, tabulate } from "../scalar.js";
import type { Steps } from "../steps.js";
import { largestEntries } from "../train/draw.js";
import { composedCore, formed, lazyProduct, type LazyTrain, pointwiseCore } from "../train/lazy.js";
import { entriesAt, type Points, pointsOf } from "../train/read.js";
import { sizesOf, type Train } from "../train/train.js";
import { truncate } from "../train/truncate.js";

/** Rows that differ by less do sweeps no harm. */
const WIDE = 100;
const SAMPLES = 2048;
const MOST_RANK = 64;

export interface Rescaled {
  readonly operator: Operator;
  readonly rhs: GridTrain;
}

/** No row is made larger. Undefined where the rows are alike, or the diagonal is no measure of them. */
export function* withEvenRows(
  operator: Operator,
  rhs: GridTrain,
  seed?: number,
): Steps<Rescaled | undefined> {
  const [diagonal, random, { grid }] = [diagonalOf(operator), new Random(seed), operator];
  const sizes = sizesOf(diagonal);
  const points = [
    ...largestEntries(diagonal).points,
    ...tabulate(SAMPLES, () => randomDigits(sizes, random)),
  ];
  const { re: sampled } = moduli(asMatrix(entriesAt(diagonal, pointsOf(points)), 1));
  const [least, most] = [Math.min(...sampled), greatest(sampled)];
  if (!(most > WIDE * least && least > 1e3 * EPSILON * most) || isHermitian(operator))
    return undefined;

  const evaluate = (at: Points): Entries => {
    const { re } = moduli(asMatrix(entriesAt(diagonal, at), 1));
    return { re: re.map((size) => least / Math.max(size, least)), im: null };
  };
  // Even the smallest factor must keep its sign, or the scaled operator could be singular.
  const tolerance = Math.max(1e-14, (1e-3 * least) / most);
  const pivots = [points[0], points[sampled.indexOf(least)]];
  const { value: factors, stop } = yield* crossInterpolate(
    { sizes, grid, cheap: true, evaluate },
    { tolerance, maxRank: MOST_RANK, pivots, seed },
  );
  if (stop === "maxRank") return undefined;

  const rounded = (train: LazyTrain): Train =>
    truncate(formed(train), { tolerance: (16 * EPSILON * most) / least }).value;
  const scaled = pairedOperator(
    grid,
    rounded(lazyProduct(diagonalCores(factors), operator, composedCore)),
  );
  return {
    operator: {
      ...scaled,
      normBound: (spectralNormBound(operator) * least) / most,
      diffusing: operator.diffusing,
    },
    rhs: onGrid(
      grid,
      truncate(formed(lazyProduct(factors, rhs, pointwiseCore)), { tolerance: 0 }).value,
    ),
  };
}
