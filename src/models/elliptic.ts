// -div(M grad u) = f on the unit cube with zero walls, to a guaranteed error against the continuous
// solution. The basis is the polynomials that vanish at both ends, orthonormal in L2 and orthogonal
// in H1. Bachmayr and Dahmen (2016) use multiwavelets instead.
import { backend, multiply } from "../tensor/dense/backend.js";
import { combined } from "../tensor/dense/entries.js";
import {
  identityMatrix,
  matrixFrom,
  rowRange,
  scaleRows,
  transposed,
  type Matrix,
} from "../tensor/dense/matrix.js";
import { isHermitianMatrix } from "../tensor/dense/schur.js";
import { ProblemError } from "../tensor/errors.js";
import { axisRule, createAxis } from "../tensor/grid/axis.js";
import { createGrid, onGrid, type GridTrain } from "../tensor/grid/grid.js";
import { unitLegendreValues } from "../tensor/grid/rules.js";
import type { ProductTerm } from "../tensor/operator/product-terms.js";
import { sumOfProducts } from "../tensor/operator/product-terms.js";
import { realPart, tabulate } from "../tensor/scalar.js";
import { solveBySweeps } from "../tensor/solvers/sweep-solve.js";
import type { Accuracy, Progress, Steps, StopReason } from "../tensor/steps.js";
import { record } from "../tensor/steps.js";
import { addTrains, dot, mapSites } from "../tensor/train/algebra.js";
import { appliedCore, dotWithLazy, formed, lazyProduct } from "../tensor/train/lazy.js";
import { trainNorm } from "../tensor/train/orthogonalize.js";
import {
  foldRight,
  largestRank,
  roundingError,
  scaleTrain,
  unitCore,
  withSizes,
  type Core,
  type Train,
} from "../tensor/train/train.js";
import { truncate } from "../tensor/train/truncate.js";

const FIRST_DEGREE = 6;
const MAX_DEGREE = 96;
/** Of the times at which the residual's heat flow is measured. */
const TIME_RATIO = 1.4;

/** The orthonormal Legendre polynomials of [0, 1], a column each, at these points. */
function legendreMatrix(points: ArrayLike<number>, count: number): Matrix {
  const rows = Array.from(points, (x) => unitLegendreValues(count, x));
  return matrixFrom(rows.length, count, (row, degree) => rows[row][degree]);
}

/** d/dx on Legendre coefficients. */
const derivativeOf = (count: number): Matrix =>
  matrixFrom(count, count, (row, column) =>
    row < column && (row + column) % 2 ? 2 * Math.sqrt((2 * row + 1) * (2 * column + 1)) : 0,
  );

/** The basis, as columns of Legendre coefficients. */
function basisOf(count: number): Matrix {
  const { q } = backend().qr(
    matrixFrom(
      count,
      count - 2,
      (row, column) =>
        (Number(row === column) - Number(row === column + 2)) / Math.sqrt(2 * row + 1),
    ),
  );
  const slopes = multiply(derivativeOf(count), q);
  return multiply(q, backend().hermitianEigen(multiply(slopes, slopes, "transpose")).vectors);
}

/** div(M grad), from the matrices of the first and second derivative. */
function divergenceForm(diffusion: Matrix, first: Matrix, second: Matrix): Steps<Train> {
  const { rows, re } = diffusion;
  const terms = tabulate(rows, (i) =>
    tabulate(i + 1, (j): ProductTerm => ({
      coefficient: (i === j ? 1 : 2) * re[i * rows + j],
      factors:
        i === j ? [{ site: i, matrix: second }] : [j, i].map((site) => ({ site, matrix: first })),
    })),
  ).flat();
  return sumOfProducts(
    tabulate(rows, () => first.rows),
    terms.filter(({ coefficient }) => coefficient),
  );
}

const onEverySite = (matrix: Matrix, train: Train): Train =>
  mapSites(
    train,
    train.cores.map(() => matrix),
  );

/**
 * An upper bound on the H^-1 norm of a polynomial. Its square is the integral over t of (r, exp(t Δ) r).
 * Waves past those listed are made to decay too slowly, and the trapezoidal rule lies above a convex curve.
 */
function* dualNorm(residual: Train): Steps<number> {
  const [dimensions, count] = [residual.cores.length, residual.cores[0].size];
  const waves = 16 * count + 100;
  const { nodes, weights } = axisRule(
    createAxis({ name: "x", min: 0, max: 1, size: waves + count, points: "gauss" }),
  );
  const sines = multiply(
    matrixFrom(
      waves,
      nodes.length,
      (wave, point) => Math.SQRT2 * weights[point] * Math.sin((wave + 1) * Math.PI * nodes[point]),
    ),
    legendreMatrix(nodes, count),
  );
  const rateOf = (wave: number): number => ((wave + 1) * Math.PI) ** 2;
  const slowest = dimensions * rateOf(0);
  let [time, value, total] = [0, trainNorm(residual) ** 2, 0];
  while (time * slowest < 4) {
    const next = time ? time * TIME_RATIO : 0.2 / (dimensions * rateOf(waves));
    const beyond = Math.exp(-next * rateOf(waves));
    const heat = combined(
      multiply(
        sines,
        scaleRows(
          sines,
          tabulate(waves, (wave) => Math.exp(-next * rateOf(wave)) - beyond),
        ),
        "transpose",
      ),
      beyond,
      identityMatrix(count),
    );
    const later = Math.abs(realPart(dot(residual, onEverySite(heat, residual))));
    [total, time, value] = [total + ((next - time) * (value + later)) / 2, next, later];
    yield { sweep: 0, rank: largestRank(residual) };
  }
  return Math.sqrt(total + value / slowest);
}

export interface EllipticSolution {
  /** On Gauss points, which hold the polynomial exactly. */
  readonly solution: GridTrain;
  /** Bounds on the error in the H1 seminorm and in the energy. */
  readonly bound: number;
  readonly energyBound: number;
  /** 2 (f, v) - (M grad v, grad v) */
  readonly energy: number;

  readonly degree: number;
  /** The larger of the relative bounds in H1 and in L2. */
  readonly relativeBound: number;
  readonly stop: StopReason;
  readonly history: Progress[];
}

export function leastDiffusion(diffusion: Matrix): number {
  const [least] = backend().hermitianEigen(diffusion).values;
  if (!isHermitianMatrix(diffusion) || diffusion.im || !(least > 0))
    throw new ProblemError("the diffusion must be real, symmetric and positive definite");
  return least;
}

export function* solveElliptic(
  diffusion: Matrix,
  source: number,
  { tolerance, maxRank, seed }: Accuracy & { seed?: number },
): Steps<EllipticSolution> {
  const [dimensions, least] = [diffusion.rows, leastDiffusion(diffusion)];
  const everywhere = (core: Core, factor: number): Train =>
    scaleTrain({ cores: tabulate(dimensions, () => core), exponent: 0 }, factor);
  const history: Progress[] = [];
  let before: Train | undefined;
  for (
    let degree = FIRST_DEGREE, level = 0.05;
    ;
    degree = Math.min(MAX_DEGREE, 2 * Math.ceil(0.7 * degree))
  ) {
    const count = degree + 1;
    const [basis, first] = [basisOf(count), derivativeOf(count)];
    const second = multiply(first, first);
    const inBasis = (matrix: Matrix): Matrix =>
      multiply(basis, multiply(matrix, basis), "transpose");
    const derivatives = [inBasis(first), inBasis(second)] as const;
    const stiffness = scaleTrain(yield* divergenceForm(diffusion, ...derivatives), -1);
    const load = everywhere(foldRight(rowRange(basis, 0, 1), basis.columns), source);
    // A degree that cannot reach the tolerance is not solved to it.
    const aim = Math.max(tolerance, (history.at(-1)?.error ?? 0.1) / 10);
    const start =
      before &&
      onEverySite(
        transposed(basis),
        withSizes(
          before,
          tabulate(dimensions, () => count),
        ),
      );
    const found = yield* solveBySweeps(stiffness, load, {
      tolerance: Math.max(1e-13, level * aim * Math.min(1, (10 * least) / degree)),
      maxRank,
      seed,
      start,
    });
    const polynomial = (before = onEverySite(basis, found.value));

    const image = formed(
      lazyProduct(yield* divergenceForm(diffusion, first, second), polynomial, appliedCore),
    );
    const residual = truncate(addTrains([everywhere(unitCore(count, 0), source), image]), {
      tolerance: 1e-3 * tolerance,
    });
    const lost =
      residual.error * trainNorm(residual.value) + roundingError(image) * Math.abs(source) * degree;
    const dual = (yield* dualNorm(residual.value)) + lost / (Math.PI * Math.sqrt(dimensions));
    const slopes = scaleTrain(
      yield* divergenceForm(identityMatrix(dimensions), ...derivatives),
      -1,
    );
    const form = (operator: Train): number =>
      realPart(dotWithLazy(found.value, lazyProduct(operator, found.value, appliedCore)));
    // Poincaré's inequality bounds the error in L2.
    const sizes = [
      Math.sqrt(form(slopes)),
      Math.PI * Math.sqrt(dimensions) * trainNorm(polynomial),
    ];
    const relativeBound = dual / least / Math.min(...sizes);
    if (relativeBound > (history.at(-1)?.error ?? Infinity) / 2) level /= 4;
    yield record(history, {
      sweep: history.length,
      rank: largestRank(polynomial),
      error: relativeBound,
    });

    const stop =
      relativeBound <= tolerance
        ? "converged"
        : found.stop === "maxRank"
          ? "maxRank"
          : degree === MAX_DEGREE
            ? "stalled"
            : undefined;
    if (!stop) continue;
    const grid = createGrid(
      tabulate(dimensions, (axis) => ({
        name: `x${axis + 1}`,
        min: 0,
        max: 1,
        size: count,
        points: "gauss" as const,
      })),
    );
    return {
      solution: onGrid(
        grid,
        onEverySite(legendreMatrix(axisRule(grid.axes[0]).nodes, count), polynomial),
      ),
      bound: dual / least,
      energyBound: dual ** 2 / least,
      energy: 2 * realPart(dot(load, found.value)) - form(stiffness),

      degree,
      relativeBound,
      stop,
      history,
    };
  }
}
