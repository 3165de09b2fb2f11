// A form multiplied out, as an operator.
import { spacing } from "../grid/axis.js";
import {
  axisOperatorProduct,
  broadcast,
  partialGrid,
  stepFactor,
  unitFactor,
} from "../grid/factors.js";
import { axisNames, findAxis, type Digit, type Grid, type GridTrain } from "../grid/grid.js";
import { relayoutExactly } from "../grid/layout.js";
import { deparallelize } from "../operator/deparallelize.js";
import { sumExactly } from "../operator/differential.js";
import {
  adjointCores,
  diagonalCores,
  identityOperator,
  pairedOperator,
  type Operator,
} from "../operator/operator.js";
import { composeOperators } from "../operator/products.js";
import { stencilFactor } from "../operator/stencil.js";
import { EPSILON, isScalar, modulus, product, sum, times } from "../scalar.js";
import type { Approximation, Steps } from "../steps.js";
import { largestEntrySize } from "../train/draw.js";
import { composedCore, formed, lazyProduct } from "../train/lazy.js";
import { trainNorm } from "../train/orthogonalize.js";
import { constantTrain, type Train } from "../train/train.js";
import {
  isHermitianForm,
  ORDERS,
  type Action,
  type Form,
  type FormTerm,
  type SpaceAxis,
} from "./form.js";

const composed = (...factors: Train[]): Train =>
  factors.reduce((a, b) => deparallelize(formed(lazyProduct(a, b, composedCore))));

/** The two sides of an action around its coefficient, in steps of 1. Undefined stands for the identity. */
function sidesOf(
  action: Action,
  digits: readonly Digit[],
  { periodic }: SpaceAxis,
): (Train | undefined)[] {
  const last = BigInt(product(digits.map(({ size }) => size))) - 1n;
  const stencil = (...entries: [offset: number, weight: number][]): Train =>
    stencilFactor(digits, new Map(entries), periodic);
  // The last point has no link, unless the axis is periodic.
  const onLinks = (train: Train): Train =>
    periodic ? train : composed(diagonalCores(stepFactor(digits, last, true)), train);
  if (action === "value") return [undefined, undefined];
  if (action === "central") return [undefined, stencil([1, 0.5], [-1, -0.5])];
  if (action === "second") return [undefined, stencil([1, 1], [0, -2], [-1, 1])];
  if (action === "min" || action === "max")
    return [undefined, diagonalCores(unitFactor(digits, action === "min" ? 0n : last))];
  return [
    stencil([0, action === "slope" ? 0.5 : -1], [1, action === "slope" ? 0.5 : 1]),
    onLinks(stencil([0, -1], [1, 1])),
  ];
}

const diagonal = (train: GridTrain, grid: Grid): Train => {
  const axes = axisNames(train.grid).map((name) => findAxis(grid, name));
  return diagonalCores(broadcast(relayoutExactly(train, partialGrid(grid, axes)), grid));
};

function termOperator({ grid, space }: Form, { coefficient, actions, transposed = [] }: FormTerm) {
  const side = (end: number): Train =>
    axisOperatorProduct(grid, (digits, axis) => {
      const along = space.find((one) => one.axis === axis);
      return (
        along && sidesOf(actions[axis], digits, along)[transposed.includes(axis) ? 1 - end : end]
      );
    });
  const scale = product(
    space.map(({ axis }) => spacing(grid.axes[axis]) ** -ORDERS[actions[axis]]),
  );
  const inner = isScalar(coefficient) ? [] : [diagonal(coefficient, grid)];
  const size = isScalar(coefficient) ? modulus(coefficient) : largestEntrySize(coefficient);
  return {
    train: composed(adjointCores(side(0)), ...inner, side(1)),
    weight: times(scale, isScalar(coefficient) ? coefficient : 1),
    norm: size * scale * 2 ** sum(actions.map((action) => ORDERS[action])),
  };
}

/** Divides the rows at the ends by their lengths, along the axes on which the term acts. */
function rowScales({ grid, space }: Form, { actions }: FormTerm): Train {
  return axisOperatorProduct(grid, (digits, axis) => {
    const weights = space.find((one) => one.axis === axis)?.endWeights;
    if (!weights || actions[axis] === "value" || weights.every((weight) => weight === 1))
      return undefined;
    const ends = [0n, BigInt(grid.axes[axis].size) - 1n].map((index) => unitFactor(digits, index));
    const ones = constantTrain(
      digits.map(({ size }) => size),
      1,
    );
    return diagonalCores(
      sumExactly([ones, ...ends], [1, ...weights.map((weight) => 1 / weight - 1)]),
    );
  });
}

/**
 * `held` is 1 at the points that do not move. They get no couplings, and a rate of decay beyond all others,
 * so that the operator is as stable and as symmetric as its moving part.
 */
export function* operatorOfForm(
  form: Form,
  terms: readonly FormTerm[],
  held: readonly GridTrain[],
): Steps<Approximation<Operator>> {
  const { grid } = form;
  const parts = terms.map((term) => ({ ...termOperator(form, term), rows: rowScales(form, term) }));
  const normBound = 2 * sum(parts.map(({ norm }) => norm));
  let train = sumExactly(
    parts.map(({ rows, train }) => composed(rows, train)),
    parts.map(({ weight }) => weight),
  );
  let error = 0;
  if (held.length) {
    const identity = identityOperator(grid);
    const moving = composed(
      ...held.map((mask) => sumExactly([identity, diagonal(mask, grid)], [1, -1])),
    );
    const [mask, raised] = [
      { ...pairedOperator(grid, moving), normBound: 1 },
      sumExactly([train, identity], [1, normBound]),
    ];
    const inner = yield* composeOperators(
      [mask, { ...pairedOperator(grid, raised), normBound }, mask],
      { tolerance: 50 * EPSILON, method: "auto" },
    );
    [train, error] = [
      sumExactly([inner.value, identity], [1, -normBound]),
      inner.error / trainNorm(inner.value),
    ];
  }
  const diffusing = form.space.map(({ axis }) => axis);
  const value = {
    ...pairedOperator(grid, train),
    normBound,
    hermitian: isHermitianForm(form) || undefined,
    diffusing,
    form,
  };
  return { value, error, errorKind: "estimate", stop: "converged" };
}
