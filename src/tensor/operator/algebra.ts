// Sums of operators, and their action on trains.
import { conjugated, scaled } from "../dense/entries.js";
import { addForms, adjointForm } from "./form.js";
import { onGrid, siteSizes, type GridTrain } from "../grid/grid.js";
import { Random } from "../random.js";
import {
  conjugate,
  EPSILON,
  imaginaryPart,
  isScalar,
  modulus,
  plus,
  realPart,
  sum,
  times,
  type Scalar,
} from "../scalar.js";
import type { Approximation, Steps } from "../steps.js";
import { addTrains, blockOverlap } from "../train/algebra.js";
import { compress, type CompressionOptions } from "../train/compress.js";
import { appliedCore, lazyProduct, lazyTrain, type LazyTrain } from "../train/lazy.js";
import { logNorm, trainNorm, unitTrain } from "../train/orthogonalize.js";
import {
  absorbRight,
  conjugateTrain,
  constantTrain,
  mirrored,
  randomTrain,
  type Train,
} from "../train/train.js";
import { sumExactly } from "./differential.js";
import {
  adjointCores,
  halvesOf,
  pairedOperator,
  spectralNormBound,
  toPaired,
  type KroneckerSum,
  type Operator,
} from "./operator.js";

function addKroneckerSums(
  terms: readonly Operator[],
  weights: readonly Scalar[],
): KroneckerSum | undefined {
  let total: KroneckerSum = { shift: 0, axes: terms[0].grid.axes.map(() => []) };
  for (const [index, { kronecker }] of terms.entries()) {
    if (!kronecker) return undefined;
    const weight = weights[index];
    const axes = total.axes.map((list, axis) => [
      ...list,
      ...kronecker.axes[axis].map(({ coefficient, ...term }) => ({
        ...term,
        coefficient: isScalar(coefficient)
          ? times(weight, coefficient)
          : scaled(coefficient, weight),
      })),
    ]);
    total = { shift: plus(total.shift, times(weight, kronecker.shift)), axes };
  }
  return total;
}

/** The exact weighted sum, as an MPO, with whatever structure all its terms share. */
export function addOperators(terms: readonly Operator[], weights: readonly Scalar[]): Operator {
  const forms = terms.flatMap(({ form }) => form ?? []);
  const hermitian = terms.every(
    (term, index) => term.hermitian && imaginaryPart(weights[index]) === 0,
  );
  return {
    ...pairedOperator(terms[0].grid, sumExactly(terms.map(toPaired), weights)),
    normBound: sum(terms.map((term, index) => modulus(weights[index]) * spectralNormBound(term))),
    hermitian: hermitian || undefined,
    pinned: [...new Set(terms.flatMap((term) => term.pinned ?? []))],
    diffusing: [...new Set(terms.flatMap((term) => term.diffusing ?? []))],
    paddedTrace: sum(
      terms.map((term, index) => realPart(weights[index]) * (term.paddedTrace ?? 0)),
    ),
    kronecker: addKroneckerSums(terms, weights),
    form: forms.length === terms.length ? addForms(forms, weights) : undefined,
  };
}

export function adjointOperator(operator: Operator): Operator {
  if (operator.hermitian) return operator;
  const train =
    operator.layout === "split" ? conjugateTrain(mirrored(operator)) : adjointCores(operator);
  const { kronecker } = operator;
  const flipped = kronecker && {
    shift: conjugate(kronecker.shift),
    axes: kronecker.axes.map((list) =>
      list.map(({ coefficient, ...term }) => ({
        ...term,
        adjoint: !term.adjoint,
        coefficient: isScalar(coefficient) ? conjugate(coefficient) : conjugated(coefficient),
      })),
    ),
  };
  return {
    ...operator,
    ...train,
    kronecker: flipped,
    form: operator.form && adjointForm(operator.form),
  };
}

/** The operator times the train, not yet formed. */
export function lazyApply(operator: Operator, train: Train): LazyTrain {
  if (operator.layout === "paired") return lazyProduct(operator, train, appliedCore);
  // The column half meets the train and leaves a vector on the middle bond (Nip et al., 2013).
  const { rows, columns } = halvesOf(operator);
  const { array, exponent } = blockOverlap(conjugateTrain(columns), train);
  const cores = rows.cores.with(-1, absorbRight(rows.cores[rows.cores.length - 1], array));
  return lazyTrain({ cores, exponent: rows.exponent + exponent });
}

/** The operator times the train. Its error includes the digits that cancellation costs. */
export function* applyOperator(
  operator: Operator,
  train: GridTrain,
  options: CompressionOptions,
): Steps<Approximation<GridTrain> & { logNoise: number }> {
  const logNoise = Math.log2(2 * EPSILON * spectralNormBound(operator)) + logNorm(train);
  const result = yield* compress(lazyApply(operator, train), {
    ...options,
    logNoise: logNoise - 2,
  });
  return { ...result, value: onGrid(train.grid, result.value), logNoise };
}

const POWER_STEPS = 6;

/** The spectral norm, estimated with a margin by rough steps of the power method. */
export function* estimateNorm(operator: Operator): Steps<number> {
  const sizes = siteSizes(operator.grid);
  let vector = addTrains(
    [constantTrain(sizes, 1), randomTrain(sizes, 1, new Random())].map(unitTrain),
  );
  const both = [operator, adjointOperator(operator)];
  for (let step = 0; step < POWER_STEPS; step++)
    vector = (yield* compress(lazyApply(both[step % 2], unitTrain(vector)), {
      tolerance: 0.1,
      maxRank: 8,
    })).value;
  return Math.min(trainNorm(operator), 1.5 * trainNorm(vector));
}

/** log2 of a bound on |A x| that is good to one digit. */
export function* logNormOfImage(
  operator: Operator,
  train: Train,
  limits: Pick<CompressionOptions, "maxRank" | "seed">,
): Steps<number> {
  const { value, error } = yield* compress(lazyApply(operator, train), {
    ...limits,
    tolerance: 0.1,
  });
  return logNorm(value) + Math.log2(1 + error);
}
