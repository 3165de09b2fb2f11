// Operators in divergence form: derivatives of coefficient x density, with walls that hold the mass in.
import { multiply, singularValues } from "../dense/backend.js";
import { combined } from "../dense/entries.js";
import { matrixFrom, type Matrix } from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { axisRule, hasDerivative, isUniform, spacing, type Axis } from "../grid/axis.js";
import { axisOperatorProduct, broadcast, unitFactor } from "../grid/factors.js";
import type { Digit, Grid, GridTrain } from "../grid/grid.js";
import { legendreValues } from "../grid/rules.js";
import { isScalar, modulus, product, sum, times, type Scalar } from "../scalar.js";
import { largestEntrySize } from "../train/draw.js";
import { composedCore, formed, lazyProduct } from "../train/lazy.js";
import { parameterCount, type Train } from "../train/train.js";
import { truncate } from "../train/truncate.js";
import { sumExactly } from "./differential.js";
import { diagonalCores, pairedOperator, type Operator } from "./operator.js";
import { checkScheme, derivativeFactor, isPlainScheme, type Scheme } from "./schemes.js";
import { derivativeMatrix, matrixFactor, requireOperatorGrid } from "./stencil.js";

export const WALLS = ["reflecting", "absorbing", "periodic"] as const;
export type Wall = (typeof WALLS)[number];

export interface FluxSpace {
  readonly grid: Grid;
  /** One for each axis. */
  readonly walls: readonly Wall[];
  /** For the periodic axes. */
  readonly scheme?: Scheme;
}

/** weight x the derivative along each of `axes` in turn, of coefficient x density. */
export interface FluxTerm {
  readonly axes: readonly number[];
  readonly weight: number;
  /** A constant, or a train on a `partialGrid`. */
  readonly coefficient: Scalar | GridTrain;
}

/** Up to this many points on an axis, rounding an operator's cores costs its slow modes nothing. */
const LONGEST_ROUNDED_AXIS = 1024;
const ROUNDING = 4e-15;

export function checkFluxAxis({ grid, walls, scheme }: FluxSpace, index: number): void {
  const [axis, wall] = [grid.axes[index], walls[index]];
  if (!hasDerivative(axis))
    throw new ProblemError(
      `axis "${axis.name}" has ${axis.points} points, which have no derivative: nothing can move along it`,
    );
  if (!isUniform(axis) && wall !== "reflecting")
    throw new ProblemError(
      `axis "${axis.name}" has ${axis.points} points, whose walls can only be reflecting`,
    );
  if (scheme && wall === "periodic") checkScheme(scheme, axis, 2, true);
  requireOperatorGrid(grid);
}

/**
 * The derivative of a flux that is zero at the walls. What the flux would carry through a wall is
 * put back by the polynomial that represents the value there, so the form is exactly Galerkin's.
 */
function closedDerivative(axis: Axis): Matrix {
  const { nodes, cardinal } = axisRule(axis);
  const width = axis.max - axis.min;
  const lifts = [-1, 1].map((end) =>
    Array.from(nodes, (node) =>
      sum(
        legendreValues(axis.size - 1, (2 * (node - axis.min)) / width - 1).map(
          (value, degree) => ((2 * degree + 1) * end ** degree * value) / width,
        ),
      ),
    ),
  );
  const [low, high] = [cardinal(axis.min), cardinal(axis.max)];
  const through = matrixFrom(
    axis.size,
    axis.size,
    (row, column) => lifts[1][row] * high[column] - lifts[0][row] * low[column],
  );
  return combined(derivativeMatrix(axis, 1, false), -1, through);
}

/** The first or second derivative on an axis of polynomial points. */
export function polynomialFlux(axis: Axis, order: number): Matrix {
  const outer = closedDerivative(axis);
  return order === 1 ? outer : multiply(outer, derivativeMatrix(axis, 1, false));
}

function fluxFactor(
  { grid, walls, scheme }: FluxSpace,
  index: number,
  digits: readonly Digit[],
  order: number,
): { train: Train; norm: number } {
  const [axis, wall] = [grid.axes[index], walls[index]];
  if (!isUniform(axis)) {
    const matrix = polynomialFlux(axis, order);
    return { train: matrixFactor(digits, matrix), norm: singularValues(matrix)[0] };
  }
  const periodic = wall === "periodic";
  const open = derivativeFactor(
    axis,
    digits,
    order,
    periodic,
    periodic && !isPlainScheme(scheme) ? scheme : undefined,
  );
  if (wall !== "reflecting") return open;
  // The end points keep what the open stencil lets out.
  const step = spacing(axis);
  const kept = order === 1 ? [0.5 / step, -0.5 / step] : [step ** -2, step ** -2];
  const corners = [0n, BigInt(axis.size) - 1n].map((end) => diagonalCores(unitFactor(digits, end)));
  return { ...open, train: sumExactly([open.train, ...corners], [1, ...kept]) };
}

export function fluxOperator(space: FluxSpace, terms: readonly FluxTerm[]): Operator {
  const { grid } = space;
  const parts = terms.map(({ axes, weight, coefficient }) => {
    const norms = [Math.abs(weight)];
    const derivative = axisOperatorProduct(grid, (digits, axis) => {
      const order = axes.filter((along) => along === axis).length;
      const factor = order ? fluxFactor(space, axis, digits, order) : undefined;
      norms.push(factor?.norm ?? 1);
      return factor?.train;
    });
    if (isScalar(coefficient))
      return {
        train: derivative,
        weight: times(weight, coefficient),
        norm: product(norms) * modulus(coefficient),
      };
    const train = formed(
      lazyProduct(derivative, diagonalCores(broadcast(coefficient, grid)), composedCore),
    );
    return { train, weight, norm: product(norms) * largestEntrySize(coefficient) };
  });
  const exact = sumExactly(
    parts.map(({ train }) => train),
    parts.map(({ weight }) => weight),
  );
  // Coefficients that are combinations of each other leave ranks that only an SVD finds.
  const rounded = grid.axes.every(({ size }) => size <= LONGEST_ROUNDED_AXIS)
    ? truncate(exact, { tolerance: ROUNDING }).value
    : exact;
  return {
    ...pairedOperator(grid, parameterCount(rounded) < parameterCount(exact) ? rounded : exact),
    normBound: sum(parts.map(({ norm }) => norm)) || Number.MIN_VALUE ** 0.25,
    diffusing: terms.flatMap(({ axes: [first, second] }) => (first === second ? [first] : [])),
  };
}
