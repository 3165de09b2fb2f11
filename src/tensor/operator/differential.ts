// Operators from sums of coefficient x derivative.
import { singularValues } from "../dense/backend.js";
import { scaled, type Entries } from "../dense/entries.js";
import { identityMatrix } from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { hasDerivative, isUniform, type Axis } from "../grid/axis.js";
import { axisOperatorProduct, broadcast, plainCores } from "../grid/factors.js";
import {
  digitsByAxis,
  findAxis,
  sameSites,
  type Digit,
  type Grid,
  type GridTrain,
} from "../grid/grid.js";
import { gridValues, serialGrid } from "../grid/layout.js";
import {
  greatest,
  imaginaryPart,
  isScalar,
  modulus,
  plus,
  product,
  realPart,
  sum,
  type Scalar,
} from "../scalar.js";
import { addTrains } from "../train/algebra.js";
import { largestEntrySize } from "../train/draw.js";
import { composedCore, formed, lazyProduct } from "../train/lazy.js";
import type { Train } from "../train/train.js";
import { deparallelize } from "./deparallelize.js";
import {
  diagonalCores,
  pairedOperator,
  type AxisTerm,
  type KroneckerSum,
  type Operator,
} from "./operator.js";
import { checkScheme, derivativeFactor, isPlainScheme, type Scheme } from "./schemes.js";
import {
  derivativeMatrix,
  matrixFactor,
  MAX_OPERATOR_SITE,
  pinEnds,
  requireOperatorGrid,
} from "./stencil.js";

export const BOUNDARIES = ["zero", "periodic", "free"] as const;
export type Boundary = (typeof BOUNDARIES)[number];

export interface DifferentialTerm {
  /** A constant, or a train on some of the grid's axes with one digit to a site. */
  readonly coefficient: Scalar | GridTrain;
  /** For each product of derivatives that the coefficient multiplies, its order along each axis. */
  readonly derivatives: readonly (readonly number[])[];
  readonly scheme?: Scheme;
}

/** Refuses the boundaries that an axis's points cannot have. */
function checkBoundary(axis: Axis, boundary: Boundary): void {
  if (!hasDerivative(axis))
    throw new ProblemError(
      `axis "${axis.name}" has ${axis.points} points, which have no derivative`,
    );
  const allowed = isUniform(axis)
    ? ["zero", "periodic"]
    : axis.points === "chebyshev"
      ? ["zero", "free"]
      : ["free"];
  if (allowed.includes(boundary)) return;
  throw new ProblemError(
    `a derivative along "${axis.name}", with its ${axis.points} points, cannot have the boundary "${boundary}". Use "${allowed.join('" or "')}"`,
  );
}

/** Sums exact operators. Weights go into the last core, where equal beginnings can still merge. */
export function sumExactly(terms: readonly Train[], weights: readonly Scalar[]): Train {
  const weighted = terms.map((term, index) => {
    const cores = plainCores(term);
    return { cores: cores.with(-1, scaled(cores[cores.length - 1], weights[index])), exponent: 0 };
  });
  const merge = (list: readonly Train[]): Train => {
    if (list.length <= 2) return deparallelize(addTrains(list));
    return merge([merge(list.slice(0, list.length >> 1)), merge(list.slice(list.length >> 1))]);
  };
  return merge(weighted);
}

function kroneckerSumOf(
  grid: Grid,
  terms: readonly DifferentialTerm[],
  boundaries: readonly Boundary[],
): KroneckerSum | undefined {
  let shift: Scalar = 0;
  const axes = grid.axes.map((): AxisTerm[] => []);
  for (const { coefficient, derivatives } of terms) {
    const varying = isScalar(coefficient)
      ? []
      : coefficient.grid.axes.map(({ name }) => findAxis(grid, name));
    if (varying.some((axis) => grid.axes[axis].size > MAX_OPERATOR_SITE)) return undefined;
    for (const orders of derivatives) {
      const [axis, ...others] = new Set([
        ...varying,
        ...orders.flatMap((order, index) => (order ? [index] : [])),
      ]);
      if (others.length) return undefined;
      const values: Scalar | Entries = isScalar(coefficient)
        ? coefficient
        : gridValues(coefficient);
      if (axis !== undefined)
        axes[axis].push({
          order: orders[axis],
          coefficient: values,
          periodic: boundaries[axis] === "periodic",
        });
      else if (isScalar(values)) shift = plus(shift, values);
    }
  }
  return { shift, axes };
}

/** Whether each term is Hermitian by itself; undefined leaves the question to a numerical test. */
function knownSymmetry(grid: Grid, terms: readonly DifferentialTerm[]): boolean | undefined {
  if (!terms.every(({ scheme }) => isPlainScheme(scheme))) return undefined;
  const byOrders = new Map<string, { total: Scalar; odd: boolean }>();
  for (const { coefficient, derivatives } of terms) {
    for (const orders of derivatives) {
      if (orders.some((order, axis) => order > 0 && !isUniform(grid.axes[axis]))) return undefined;
      if (!isScalar(coefficient)) {
        if (sum(orders) > 0 || coefficient.cores.some((core) => core.im)) return undefined;
        continue;
      }
      const total = plus(byOrders.get(orders.join())?.total ?? 0, coefficient);
      byOrders.set(orders.join(), { total, odd: sum(orders) % 2 === 1 });
    }
  }
  return [...byOrders.values()].every(
    ({ total, odd }) => (odd ? realPart(total) : imaginaryPart(total)) === 0,
  );
}

/** Refuses an operator that cannot be built, and returns the axes along which it differentiates. */
export function checkOperator(
  grid: Grid,
  terms: readonly DifferentialTerm[],
  boundaries: readonly Boundary[],
): number[] {
  requireOperatorGrid(grid);
  for (const { scheme, derivatives } of terms) {
    for (const [axis, order] of derivatives.flatMap((orders) => [...orders.entries()])) {
      if (scheme && order && !isPlainScheme(scheme))
        checkScheme(scheme, grid.axes[axis], order, boundaries[axis] === "periodic");
    }
  }
  const differentiated = grid.axes.flatMap((_, axis) =>
    terms.some((term) => term.derivatives.some((orders) => orders[axis])) ? [axis] : [],
  );
  for (const axis of differentiated) checkBoundary(grid.axes[axis], boundaries[axis]);
  return differentiated;
}

/** A bound on the rank of the terms' sum, if their coefficients are constant. */
export function stencilRankBound(
  grid: Grid,
  terms: readonly DifferentialTerm[],
): number | undefined {
  const digits = digitsByAxis(grid);
  if (!terms.every(({ scheme }) => isPlainScheme(scheme))) return undefined;
  if (grid.axes.some((axis, index) => !isUniform(axis) && digits[index].length > 1))
    return undefined;
  const all = terms.flatMap((term) => term.derivatives);
  const carries = (order: number, axis: number): number =>
    order && digits[axis].length > 1 ? 1 + 2 * Math.ceil(order / 4) : 1;
  const mixed = all.filter((orders) => orders.filter(Boolean).length > 1);
  // Derivatives along single axes share two states, "not yet" and "done", beside their carries.
  const single = grid.axes.map(
    (_, axis) => carries(greatest(all.map((orders) => orders[axis])), axis) - 1,
  );
  const serial = sameSites(grid, serialGrid(grid));
  return (
    2 +
    (serial ? greatest(single) : sum(single) + single.length) +
    sum(mixed.map((orders) => product(orders.map(carries))))
  );
}

/** The sum of the terms. Nothing is truncated. `boundaries` has one entry per axis. */
export function differentialOperator(
  grid: Grid,
  terms: readonly DifferentialTerm[],
  boundaries: readonly Boundary[],
): Operator {
  const differentiated = checkOperator(grid, terms, boundaries);
  const pinned = differentiated.filter(
    (axis) => !isUniform(grid.axes[axis]) && boundaries[axis] === "zero",
  );

  const derivative = (
    orders: readonly number[],
    scheme?: Scheme,
  ): { train: Train; norm: number } => {
    const norms: number[] = [];
    const factor = (digits: readonly Digit[], index: number): Train | undefined => {
      const [axis, order] = [grid.axes[index], orders[index]];
      if (order === 0 && !pinned.includes(index)) return undefined;
      if (isUniform(axis)) {
        const { train, norm } = derivativeFactor(
          axis,
          digits,
          order,
          boundaries[index] === "periodic",
          scheme,
        );
        norms.push(norm);
        return train;
      }
      const free = order ? derivativeMatrix(axis, order, false) : identityMatrix(axis.size);
      const matrix = pinned.includes(index) ? pinEnds(free) : free;
      norms.push(singularValues(matrix)[0]);
      return matrixFactor(digits, matrix);
    };
    return { train: axisOperatorProduct(grid, factor), norm: product(norms) };
  };

  const parts = terms.map(({ coefficient, derivatives, scheme }) => {
    const pieces = derivatives.map((orders) => derivative(orders, scheme));
    const train = sumExactly(
      pieces.map((piece) => piece.train),
      pieces.map(() => 1),
    );
    const norm = sum(pieces.map((piece) => piece.norm));
    if (isScalar(coefficient))
      return { train, weight: coefficient, norm: norm * modulus(coefficient) };
    const multiplied = formed(
      lazyProduct(diagonalCores(broadcast(coefficient, grid)), train, composedCore),
    );
    return { train: multiplied, weight: 1, norm: norm * largestEntrySize(coefficient) };
  });
  return {
    ...pairedOperator(
      grid,
      sumExactly(
        parts.map(({ train }) => train),
        parts.map(({ weight }) => weight),
      ),
    ),
    normBound: sum(parts.map(({ norm }) => norm)),
    hermitian: knownSymmetry(grid, terms),
    pinned,
    diffusing: differentiated.filter((axis) =>
      terms.some((term) => term.derivatives.some((orders) => orders[axis] === 2)),
    ),
    kronecker: terms.every(({ scheme }) => isPlainScheme(scheme))
      ? kroneckerSumOf(grid, terms, boundaries)
      : undefined,
  };
}
