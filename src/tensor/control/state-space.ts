// x' = A x + B u, y = C x with dense matrices. Every large system is first projected on one of these.
import { backend, multiply, singularValues, solveDense } from "../dense/backend.js";
import {
  addScaled,
  combined,
  conjugated,
  entry,
  entrySize,
  euclideanNorm,
  largestPart,
  scaled,
  setEntry,
} from "../dense/entries.js";
import {
  adjoint,
  asMatrix,
  columnRange,
  identityMatrix,
  pickColumns,
  rowRange,
  scaleColumns,
  scaleRows,
  stackColumns,
  stackRows,
  transposed,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import {
  diagonalOf,
  schur,
  solveDenseLyapunov,
  solveShiftedTriangle,
  type Schur,
} from "../dense/schur.js";
import { ProblemError } from "../errors.js";
import { measuredRounding } from "../lyapunov/rounding.js";
import { requireStable } from "../lyapunov/stability.js";
import {
  conjugate,
  EPSILON,
  greatest,
  imaginaryPart,
  modulus,
  over,
  realPart,
  scalar,
  tabulate,
  times,
  type Scalar,
} from "../scalar.js";

export interface Matrices {
  readonly a: Matrix;
  readonly b: Matrix;
  readonly c: Matrix;
}

export const SINGULAR_MASS =
  "E is singular, or too nearly so for doubles: the model has algebraic equations. Eliminate them first";

const BALANCING_PASSES = 20;

/** Powers of two for the states that make each row of A about as large as its column (Parlett and Reinsch, 1969). */
function balancingScales(a: Matrix): Float64Array {
  const order = a.rows;
  const [scales, sizes] = [
    new Float64Array(order).fill(1),
    a.im ? a.re.map((_, place) => entrySize(a, place)) : a.re,
  ];
  for (let pass = 0, changed = true; changed && pass < BALANCING_PASSES; pass++) {
    changed = false;
    for (let state = 0; state < order; state++) {
      let [row, column] = [0, 0];
      for (let other = 0; other < order; other++) {
        if (other === state) continue;
        row += (Math.abs(sizes[state * order + other]) * scales[other]) / scales[state];
        column += (Math.abs(sizes[other * order + state]) * scales[state]) / scales[other];
      }
      const power = row && column ? Math.trunc(Math.log2(row / column) / 2) : 0;
      scales[state] *= 2 ** power;
      changed ||= power !== 0;
    }
  }
  return scales;
}

/** E^-1, and the condition number of E once its rows and columns are scaled. */
function inverseOf(e: Matrix): { inverse: Matrix; condition: number } {
  const byRow = (matrix: Matrix): number[] =>
    tabulate(matrix.rows, (row) => 1 / largestPart(rowRange(matrix, row, row + 1)));
  const rows = byRow(e);
  const columns = byRow(transposed(scaleRows(e, rows)));
  const even = scaleColumns(scaleRows(e, rows), columns);
  const inverse = solveDense(even, identityMatrix(e.rows));
  const condition = (euclideanNorm(even) * euclideanNorm(inverse)) / e.rows;
  if (!(condition * e.rows * EPSILON < 0.1)) throw new ProblemError(SINGULAR_MASS);
  return { inverse: scaleColumns(scaleRows(inverse, columns), rows), condition };
}

/** U with T U U* + U U* T* = -B B*, for a stable upper triangle T (Hammarling, 1982). */
function triangularFactor(t: Matrix, given: Matrix): Matrix {
  const order = t.rows;
  const columns = transposed(t);
  const inputs = tabulate(given.columns, (input) =>
    scaled(columnRange(given, input, input + 1), 1),
  );
  // Leaving out such an input changes B by less than its rounding.
  const faint = (EPSILON * euclideanNorm(given)) / order;
  const rows = tabulate(order, (step) => {
    const last = order - 1 - step;
    const [value, drive] = [
      entry(t, last * (order + 1)),
      inputs.map((input) => entry(input, last)),
    ];
    const strength = Math.hypot(...drive.map(modulus));
    if (!(strength > faint)) return zeroMatrix(1, order);
    const size = strength / Math.sqrt(-2 * realPart(value));
    const side = scaled(rowRange(columns, last, last + 1), -size);
    inputs.forEach((input, place) => addScaled(side, over(conjugate(drive[place]), -size), input));
    const column = asMatrix(solveShiftedTriangle(t, conjugate(value), side, last), 1);
    for (const plane of [column.re, column.im]) plane?.fill(0, last);
    inputs.forEach((input, place) => addScaled(input, over(drive[place], -size), column));
    setEntry(column, last, size);
    return column;
  });
  const sizes = rows.map(euclideanNorm);
  const least = (EPSILON * greatest(sizes)) / order;
  return transposed(
    stackRows([zeroMatrix(1, order), ...rows.filter((_, row) => sizes[row] > least)]),
  );
}

const reversed = (matrix: Matrix): Matrix =>
  pickColumns(
    matrix,
    tabulate(matrix.columns, (column) => matrix.columns - 1 - column),
  );

export class StateSpace implements Matrices {
  readonly a: Matrix;
  readonly b: Matrix;
  readonly c: Matrix;
  readonly order: number;
  readonly complex: boolean;
  private readonly scales: Float64Array;
  private readonly mass?: ReturnType<typeof inverseOf>;
  private readonly known: { form?: Schur; reachable?: Matrix; observable?: Matrix } = {};

  /**
   * From E x' = A x + B u, in states that are scaled for accuracy. Projecting a stable system can leave a
   * pole just right of the axis that hardly matters. With `isProjected`, Gramians take its mirror image.
   */
  constructor(
    private readonly given: Matrices & { e?: Matrix },
    private readonly isProjected = false,
  ) {
    const { a, b, c, e } = given;
    const mass = (this.mass = e && inverseOf(e));
    const plain = (matrix: Matrix): Matrix => (mass ? multiply(mass.inverse, matrix) : matrix);
    const standard = plain(a);
    this.scales = balancingScales(standard);
    const shares = this.scales.map((scale) => 1 / scale);
    this.a = scaleRows(scaleColumns(standard, this.scales), shares);
    this.b = scaleRows(plain(b), shares);
    this.c = scaleColumns(c, this.scales);
    this.order = a.rows;
    this.complex = [this.a, this.b, this.c].some(({ im }) => im);
  }

  get form(): Schur {
    return (this.known.form ??= schur(this.a));
  }

  get poles(): Scalar[] {
    return diagonalOf(this.form.t);
  }

  /** How far rounding may have moved a pole. */
  get blur(): number {
    return (EPSILON * euclideanNorm(this.a) * (this.mass?.condition ?? 1)) / Math.sqrt(this.order);
  }

  /** Columns in these states, as columns in the given ones. */
  toStates(columns: Matrix): Matrix {
    return scaleRows(columns, this.scales);
  }

  /** For a weight X on these states: Z with Z Z* = X, as the factor in an equation such as A* X E + E* X A = ... */
  toCostates(columns: Matrix): Matrix {
    const scaledBack = scaleRows(
      columns,
      this.scales.map((scale) => 1 / scale),
    );
    return this.mass ? multiply(this.mass.inverse, scaledBack, "adjoint") : scaledBack;
  }

  /** A source Q of the given equation, for these states. */
  fromSource(source: Matrix): Matrix {
    const inverse = scaleRows(
      this.mass?.inverse ?? identityMatrix(this.order),
      this.scales.map((scale) => 1 / scale),
    );
    return multiply(multiply(inverse, source), inverse, "plain", "adjoint");
  }

  /** The slowest rate of decay. */
  decayRate(): number {
    const parts = this.poles.map(realPart);
    if (!this.isProjected) return requireStable(greatest(parts, -Infinity), 8 * this.blur);
    return Math.max(this.blur, Math.min(...parts.map(Math.abs)));
  }

  /** Z with Z Z* the Gramian of the inputs, and of the outputs. */
  get reachable(): Matrix {
    const { q } = this.form;
    return (this.known.reachable ??= this.compact(
      multiply(q, triangularFactor(this.stableTriangle(), multiply(q, this.b, "adjoint"))),
    ));
  }

  get observable(): Matrix {
    // With the states in the opposite order, T* is upper triangular again.
    const q = reversed(this.form.q);
    const t = (): Matrix => reversed(transposed(reversed(conjugated(this.stableTriangle()))));
    return (this.known.observable ??= this.compact(
      multiply(q, triangularFactor(t(), adjoint(multiply(this.c, q)))),
    ));
  }

  /** How much a Gramian magnifies an error in its source. */
  gramianGain(): number {
    const sizes = [
      [this.known.reachable, this.b],
      [this.known.observable, this.c],
    ];
    const seen = sizes.map(([factor, source]) =>
      factor && source ? (euclideanNorm(factor) / euclideanNorm(source)) ** 2 || 0 : 0,
    );
    return greatest(seen, 1 / (2 * this.decayRate()));
  }

  /** The relative error that rounding leaves in a Gramian. */
  gramianRounding(): number {
    return 4 * EPSILON * Math.sqrt(this.order) + 4 * this.blur * this.gramianGain();
  }

  /** The Gramian of a source, both in the given states. */
  gramianOf(source: Matrix): Matrix {
    const gramian = solveDenseLyapunov(this.form, this.fromSource(source));
    return scaleColumns(this.toStates(gramian), this.scales);
  }

  /** The relative error that rounding did leave in the Gramian of a source. */
  roundingIn(gramian: Matrix, source: Matrix): number {
    const solve = (other: Matrix): Matrix => this.gramianOf(other);
    return measuredRounding({ ...this.given, source, solve }, gramian);
  }

  /** The same for the Gramian of the inputs, or with `dual` of the outputs, unless the worst case is within `level`. */
  factorRounding(dual: boolean, level: number): number {
    const worst = this.gramianRounding();
    if (worst <= level || this.isProjected) return worst;
    const { a, b, c, e } = this.given;
    const system = dual ? new StateSpace({ a: adjoint(a), e: e && adjoint(e), b, c }) : this;
    const square = (factor: Matrix): Matrix => multiply(factor, factor, "plain", "adjoint");
    const factor = dual ? this.toCostates(this.observable) : this.toStates(this.reachable);
    return Math.min(worst, system.roundingIn(square(factor), square(dual ? adjoint(c) : b)));
  }

  /** (s - T)^-1 times columns, in the basis of the Schur form. */
  solveInForm(shift: Scalar, block: Matrix): Matrix {
    const { t } = this.form;
    const sides = transposed(scaled(block, -1));
    const rows = tabulate(sides.rows, (row) =>
      asMatrix(solveShiftedTriangle(t, times(-1, shift), rowRange(sides, row, row + 1)), 1),
    );
    return transposed(stackRows(rows));
  }

  /** The response at each angular frequency. The error is that of rounding, which the residual in A shows. */
  responses(): (frequency: number) => { matrix: Matrix; error(): number; resolventNorm: number } {
    const [{ q }, { poles }] = [this.form, this];
    const [b, c] = [multiply(q, this.b, "adjoint"), multiply(this.c, q)];
    return (frequency) => {
      const shift = scalar(0, frequency);
      const inForm = this.solveInForm(shift, b);
      const nearest = Math.min(
        ...poles.map((pole) => Math.hypot(realPart(pole), imaginaryPart(pole) - frequency)),
      );
      const error = (): number => {
        const states = multiply(q, inForm);
        const residual = combined(
          combined(this.b, 1, multiply(this.a, states)),
          times(-1, shift),
          states,
        );
        const correction = multiply(c, this.solveInForm(shift, multiply(q, residual, "adjoint")));
        const cancelled = 4 * EPSILON * euclideanNorm(c) * euclideanNorm(inForm);
        return 4 * euclideanNorm(correction) + cancelled * (this.mass?.condition ?? 1);
      };
      return { matrix: multiply(c, inForm), error, resolventNorm: 1 / nearest };
    };
  }

  private stableTriangle(): Matrix {
    const [rate, t] = [this.decayRate(), scaled(this.form.t, 1)];
    for (let state = 0; state < this.order; state++)
      t.re[state * (this.order + 1)] = -Math.max(rate, Math.abs(t.re[state * (this.order + 1)]));
    return t;
  }

  /** A factor with as few columns as its Gramian has rank, and real if the system is. */
  private compact(factor: Matrix): Matrix {
    const planes = this.complex
      ? [factor]
      : [factor.re, factor.im].flatMap((re) => (re ? [{ ...factor, re, im: null }] : []));
    const { l } = backend().lq(stackColumns(planes), EPSILON);
    return l.columns ? l : zeroMatrix(this.order, 1);
  }
}

export const spectralNorm = (matrix: Matrix): number =>
  matrix.re.length === 1 ? entrySize(matrix, 0) : singularValues(matrix)[0];
