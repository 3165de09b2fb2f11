// What Gramians are for: Hankel singular values, the H2 norm and balanced truncation (Moore, 1981).
import { backend, multiply, singularValues } from "../dense/backend.js";
import {
  combined,
  euclideanNorm,
  largestPart,
  listEntries,
  mapPlanes,
  type Entries,
} from "../dense/entries.js";
import {
  adjoint,
  asMatrix,
  matrixFrom,
  rowRange,
  scaleColumns,
  stackColumns,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { hermitianPart } from "../dense/schur.js";
import { onGrid, type GridTrain } from "../grid/grid.js";
import { adjointOperator } from "../operator/algebra.js";
import { halvesOf, toPaired, type Operator } from "../operator/operator.js";
import { refine, type Attempt, type Standing } from "../refinement.js";
import { EPSILON, greatest, modulus, over, tabulate } from "../scalar.js";
import type { Accuracy, Steps, StopReason } from "../steps.js";
import { blockOverlap, joinColumns } from "../train/algebra.js";
import { appliedCore, formed, lazyProduct } from "../train/lazy.js";
import { orthonormalColumns } from "../train/orthogonalize.js";
import { conjugateTrain, largestRank, shifted } from "../train/train.js";
import { timesMatrix, type Columns } from "./factor.js";
import { solveLyapunov } from "./lyapunov.js";

/** x' = A x + B u, y = C x */
export interface LinearSystem {
  readonly a: Operator;
  /** The columns of B, and the rows of C. */
  readonly b: readonly GridTrain[];
  readonly c: readonly GridTrain[];
}

/** Factors Z of the two Gramians, and how much a Gramian magnifies an error in its source. */
export interface GramianFactors {
  readonly reachable: Columns;
  readonly observable: Columns;
  readonly gain: number;
}

export interface Settled<Fields> {
  readonly fields: Fields;
  readonly errors: Record<keyof Fields, number>;
  readonly gain: number;
  readonly stop: StopReason;
  readonly peakRank: number;
  readonly standing: Standing<unknown>;
}

function overlap(a: Columns, b: Columns): Matrix {
  const { array, exponent } = blockOverlap(a, b);
  return shifted(array, exponent);
}

/** Z with W = Z Z*, for a semidefinite W in the split layout. */
function squareRootOf(gramian: Operator): Columns {
  const { rows, columns } = halvesOf(gramian);
  const { basis } = orthonormalColumns(rows);
  const { values, vectors } = backend().hermitianEigen(
    hermitianPart(multiply(overlap(basis, rows), overlap(conjugateTrain(columns), basis))),
  );
  return timesMatrix(
    basis,
    scaleColumns(
      vectors,
      values.map((value) => Math.sqrt(Math.max(0, value))),
    ),
  );
}

function fieldDistance(a: Entries, b: Entries): number {
  const common = Math.min(a.re.length, b.re.length);
  const part = (entries: Entries, from: number, to?: number): Entries =>
    mapPlanes(entries, (plane) => plane.slice(from, to));
  return Math.max(
    largestPart(combined(part(a, 0, common), -1, part(b, 0, common))),
    largestPart(part(a, common)),
    largestPart(part(b, common)),
  );
}

/**
 * Computes `derive` from ever finer Gramians, until it stops changing. A small Hankel value goes
 * with the root of the Gramians' error at worst, and far less as a rule, so only a trial can tell.
 */
export function* settleOnGramians<Fields extends Record<string, Entries>>(
  system: LinearSystem,
  derive: (factors: GramianFactors) => Fields,
  options: Accuracy & { seed?: number; resume?: Standing<unknown> },
): Steps<Settled<Fields>> {
  const dual = adjointOperator(system.a);
  const outputs = system.c.map((row) => onGrid(row.grid, conjugateTrain(row)));
  type State = { fields: Fields; gain: number };
  const sizeOf = (field: Entries): number =>
    Math.max(largestPart(field), (options.absoluteTolerance ?? 0) / options.tolerance || 0);

  function* runAt(level: number): Steps<Attempt<State>> {
    const settings = { seed: options.seed, maxRank: options.maxRank, tolerance: level };
    const gramians = [
      yield* solveLyapunov(system.a, system.b, settings),
      yield* solveLyapunov(dual, outputs, settings),
    ];
    const [reachable, observable] = gramians.map(({ value }) => squareRootOf(value));
    const { gain } = gramians[0];
    const fields = derive({ reachable, observable, gain });
    // A Gramian that has missed its level is as wrong at the next, so their distance hides that error.
    const lasting = greatest(gramians.map(({ error, stop }) => (stop === "converged" ? 0 : error)));
    return {
      state: { fields, gain },
      known: Object.keys(fields).map(() => lasting + 4 * EPSILON),
      dropped: greatest(gramians.map(({ error }) => error)),
      limit: gramians.some(({ stop }) => stop === "maxRank") ? "maxRank" : undefined,
      rank: greatest(gramians.map(({ value }) => largestRank(value))),
    };
  }
  const distances = (finer: State, coarser: State): number[] =>
    Object.entries(finer.fields).map(
      ([name, field]) => fieldDistance(field, coarser.fields[name]) / sizeOf(field) || 0,
    );

  const resume = options.resume as Standing<State> | undefined;
  const {
    stop,
    history: _,
    ...standing
  } = yield* refine({ runAt, distances }, options.tolerance, resume);
  const { state, errors, rank } = standing.last;
  const absolute = Object.entries(state.fields).map(([name, field], part) => [
    name,
    errors[part] * sizeOf(field),
  ]);
  return {
    ...state,
    errors: Object.fromEntries(absolute) as Settled<Fields>["errors"],
    peakRank: rank,
    stop,
    standing,
  };
}

const real = (re: Float64Array): Entries => ({ re, im: null });

export function hankelValuesOf({ reachable, observable }: GramianFactors): Entries {
  return real(singularValues(overlap(observable, reachable)));
}

export function h2NormOf({ c }: LinearSystem, { reachable }: GramianFactors): Entries {
  return real(Float64Array.of(euclideanNorm(overlap(conjugateTrain(joinColumns(c)), reachable))));
}

/** The balanced system of the `order` strongest states. Each state's largest input is made positive. */
export function balancedSystem(
  system: LinearSystem,
  { reachable, observable }: GramianFactors,
  order: number,
): Record<"a" | "b" | "c" | "values", Matrix> {
  const { left, values, right } = backend().svd(overlap(observable, reachable), (found) =>
    Math.min(order, found.length),
  );
  const scales = tabulate(order, (state) =>
    values[state] > EPSILON * values[0] ? values[state] ** -0.5 : 0,
  );
  const padded = (vectors: Matrix): Matrix =>
    scaleColumns(
      stackColumns([vectors, zeroMatrix(vectors.rows, order - vectors.columns)]),
      scales,
    );
  const [test, trial] = [
    timesMatrix(observable, padded(left)),
    timesMatrix(reachable, padded(adjoint(right))),
  ];
  const b = overlap(test, joinColumns(system.b));
  const phases = matrixFrom(order, order, (row, column) => {
    const lead = listEntries(rowRange(b, row, row + 1)).reduce((x, y) =>
      modulus(y) > 1.01 * modulus(x) ? y : x,
    );
    return row === column ? (lead === 0 ? 1 : over(lead, modulus(lead))) : 0;
  });
  const a = overlap(test, formed(lazyProduct(toPaired(system.a), trial, appliedCore)));
  return {
    a: multiply(phases, multiply(a, phases), "adjoint"),
    b: multiply(phases, b, "adjoint"),
    c: multiply(overlap(conjugateTrain(joinColumns(system.c)), trial), phases),
    values: asMatrix(real(values), 1),
  };
}
