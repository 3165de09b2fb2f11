// A form multiplied out, as an operator.
import { addScaled, entry, largestPart, zeroEntries, type Entries } from "../dense/entries.js";
import { spacing } from "../grid/axis.js";
import { axisOperatorProduct, stepFactor, unitFactor } from "../grid/factors.js";
import { onGrid, pointCount, siteSizes, type Digit, type GridTrain } from "../grid/grid.js";
import { gridValues } from "../grid/layout.js";
import { deparallelize } from "../operator/deparallelize.js";
import { sumExactly } from "../operator/differential.js";
import {
  adjointCores,
  DENSE_STATES,
  diagonalCores,
  identityOperator,
  pairedOperator,
  type Operator,
} from "../operator/operator.js";
import { digitsAt, sparseOperator } from "../operator/sparse.js";
import { stencilFactor } from "../operator/stencil.js";
import { isScalar, modulus, plus, product, sum, tabulate, times } from "../scalar.js";
import type { Steps } from "../steps.js";
import { largestEntrySize } from "../train/draw.js";
import { composedCore, formed, lazyProduct } from "../train/lazy.js";
import { entriesAt, pointsOf } from "../train/read.js";
import { constantTrain, largestRank, type Train } from "../train/train.js";
import { spread } from "./fields.js";
import {
  isHermitianForm,
  isPlain,
  ORDERS,
  type Action,
  type Form,
  type FormTerm,
  type SpaceAxis,
} from "../operator/form.js";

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
  const inner = isScalar(coefficient) ? [] : [diagonalCores(spread(coefficient, grid))];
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

function sumOfTerms(form: Form, terms: readonly FormTerm[]): { train: Train; norm: number } {
  const parts = terms.map((term) => ({ ...termOperator(form, term), rows: rowScales(form, term) }));
  const trains = parts.map(({ rows, train }) => composed(rows, train));
  return {
    train: sumExactly(
      trains,
      parts.map(({ weight }) => weight),
    ),
    norm: 2 * sum(parts.map(({ norm }) => norm)),
  };
}

/** Masks and coefficients that follow a curved edge have high ranks. Their product is built from its entries. */
function* listedOperator(
  form: Form,
  terms: readonly FormTerm[],
  held: readonly GridTrain[],
): Steps<{ train: Train; norm: number }> {
  const { grid, space } = form;
  const count = pointCount(grid);
  const listed = ({ coefficient }: Pick<FormTerm, "coefficient">): Entries =>
    gridValues(
      isScalar(coefficient)
        ? onGrid(grid, constantTrain(siteSizes(grid), coefficient))
        : spread(coefficient, grid),
    );
  const [isHeld, own] = [zeroEntries(count), zeroEntries(count)];
  for (const coefficient of held) addScaled(isHeld, 1, listed({ coefficient }));
  for (const term of terms.filter(isPlain)) addScaled(own, 1, listed(term));
  const stencil = sumOfTerms(
    form,
    terms.filter((term) => !isPlain(term)),
  );
  const norm = stencil.norm + largestPart(own);

  const strides = grid.axes.map((_, axis) =>
    product(grid.axes.slice(axis + 1).map(({ size }) => size)),
  );
  const neighboursOf = (row: number): number[] =>
    space.reduce(
      (found, { axis, periodic }) => {
        const { size } = grid.axes[axis];
        const index = Math.floor(row / strides[axis]) % size;
        const reached = [index - 1, index, index + 1].map((to) =>
          periodic ? (to + size) % size : to,
        );
        const moves = [...new Set(reached)]
          .filter((to) => to >= 0 && to < size)
          .map((to) => (to - index) * strides[axis]);
        return found.flatMap((point) => moves.map((move) => point + move));
      },
      [row],
    );
  const moves = (point: number): boolean => isHeld.re[point] < 0.5;
  const pairs = tabulate(count, (row) =>
    (moves(row) ? neighboursOf(row).filter(moves) : [row]).map((column) => [row, column]),
  ).flat();
  const [digits, sizes] = [tabulate(count, (point) => digitsAt(grid, point)), siteSizes(grid)];
  const values = entriesAt(
    stencil.train,
    pointsOf(
      pairs.map(([row, column]) =>
        digits[row].map((digit, site) => digit * sizes[site] + digits[column][site]),
      ),
    ),
  );
  const entries = pairs.map(([row, column], place) => {
    const value = plus(entry(values, place), row === column ? entry(own, row) : 0);
    return [row, column, moves(row) ? value : -norm] as const;
  });
  return {
    train: yield* sparseOperator(
      grid,
      count,
      entries.filter(([, , value]) => value !== 0),
    ),
    norm,
  };
}

function maskedOperator(
  form: Form,
  terms: readonly FormTerm[],
  held: readonly GridTrain[],
): { train: Train; norm: number } {
  const { train, norm } = sumOfTerms(form, terms);
  if (!held.length) return { train, norm };
  const identity = identityOperator(form.grid);
  const moving = composed(
    ...held.map((mask) => sumExactly([identity, diagonalCores(spread(mask, form.grid))], [1, -1])),
  );
  return {
    train: sumExactly([composed(moving, train, moving), moving, identity], [1, norm, -norm]),
    norm,
  };
}

/** Up to this rank, a mask is multiplied out. */
const LOW_RANK = 8;
/** A curved edge is followed point by point, on at most this many. */
export const MOST_LISTED_POINTS = 2 ** 18;

/**
 * `held` is 1 at the points that do not move. They get no couplings, and a rate of decay beyond all others,
 * so that the operator is as stable and as symmetric as its moving part.
 */
export function* operatorOfForm(
  form: Form,
  terms: readonly FormTerm[],
  held: readonly GridTrain[],
): Steps<Operator> {
  const { grid, space } = form;
  const hasHighRank = held.some((mask) => largestRank(mask) > LOW_RANK);
  const isListed =
    held.length > 0 && pointCount(grid) <= (hasHighRank ? MOST_LISTED_POINTS : DENSE_STATES);
  const { train, norm } = isListed
    ? yield* listedOperator(form, terms, held)
    : maskedOperator(form, terms, held);
  return {
    ...pairedOperator(grid, train),
    normBound: norm,
    hermitian: isHermitianForm(form) || undefined,
    diffusing: space.map(({ axis }) => axis),
    form,
  };
}
