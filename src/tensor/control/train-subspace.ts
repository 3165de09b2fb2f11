// A rational Krylov space of operators that are trains. Its basis is one train, whose last bond counts the vectors.
import { identityMatrix, zeroMatrix, type Matrix } from "../dense/matrix.js";
import { hermitianPart } from "../dense/schur.js";
import { ProblemError } from "../errors.js";
import { onGrid, siteSizes, type GridTrain } from "../grid/grid.js";
import { closed, opened, overlapOf, timesMatrix, type Columns } from "../train/columns.js";
import { addOperators, adjointOperator } from "../operator/algebra.js";
import {
  identityOperator,
  isHermitian,
  spectralNormBound,
  toPaired,
  type Operator,
} from "../operator/operator.js";
import { Random } from "../random.js";
import { conjugate, modulus, times, type Scalar } from "../scalar.js";
import { solveLinear } from "../solvers/solve.js";
import { done, workingRank, type Accuracy, type Steps } from "../steps.js";
import { addTrains, joinColumns } from "../train/algebra.js";
import { appliedCore, formed, lazyProduct } from "../train/lazy.js";
import { logNorm, trainNorm, unitTrain } from "../train/orthogonalize.js";
import {
  conjugateTrain,
  isComplex,
  randomTrain,
  realPartOf,
  scaleTrain,
  shifted as shiftedBy,
  type Train,
} from "../train/train.js";
import { truncate } from "../train/truncate.js";
import { SINGULAR_MASS, type Matrices } from "./state-space.js";
import type { Role, Subspace } from "./system.js";

export interface TrainSystem {
  readonly a: Operator;
  readonly e?: Operator;
  readonly b: readonly GridTrain[];
  readonly c: readonly GridTrain[];
}

const applied = (operator: Operator, train: Train): Train =>
  formed(lazyProduct(operator, train, appliedCore));

/** A singular E has no solution for a random right side. */
export function* requireRegularMass(e: Operator, seed?: number): Steps<void> {
  const side = onGrid(e.grid, randomTrain(siteSizes(e.grid), 1, new Random(seed)));
  const found = yield* solveLinear(e, side, { tolerance: 1e-3, maxRank: 64, maxSweeps: 12, seed });
  const residual =
    trainNorm(addTrains([applied(toPaired(e), found.value), side], [1, -1])) / trainNorm(side);
  if (!(residual < 0.05 && found.inverseNorm * spectralNormBound(e) < 1e13))
    throw new ProblemError(SINGULAR_MASS);
}

export class TrainSubspace implements Subspace {
  readonly hermitian: boolean;
  reach: number[] = [];
  /** The worst relative error of a solve that missed its tolerance, and whether the rank cap was met. */
  shortfall = 0;
  capped = false;
  private readonly a: Operator;
  private readonly e: Operator;
  /** All solutions so far, each of norm 1, as columns in an orthonormal basis. */
  private basis?: Columns;
  private weights?: Matrix;

  constructor(
    private readonly system: TrainSystem,
    private readonly options: Accuracy & { seed?: number },
  ) {
    this.a = toPaired(system.a);
    this.e = toPaired(system.e ?? identityOperator(system.a.grid));
    this.hermitian = !system.e && isHermitian(this.a);
  }

  *grow(shift: Scalar): Steps<number> {
    const { a, e, system } = this;
    const settings = {
      ...this.options,
      absoluteTolerance: 0,
      maxRank: workingRank(this.options.maxRank),
    };
    const sides = [system.b, system.c.map((row) => onGrid(row.grid, conjugateTrain(row)))];
    const isReal = ![a, e, ...sides.flat()].some(isComplex);
    const found: Train[] = [];
    this.reach = [];
    for (const [side, sources] of sides.entries()) {
      const pair = side ? [e, a].map(adjointOperator) : [e, a];
      const shifted = addOperators(pair, [side ? conjugate(shift) : shift, -1]);
      const solutions: Train[] = [];
      for (const source of sources.filter((train) => logNorm(train) > -Infinity)) {
        const { value, error, stop } = yield* solveLinear(shifted, source, settings);
        if (stop !== "converged") this.shortfall = Math.max(this.shortfall, error);
        solutions.push(value);
      }
      if (solutions.length) this.reach.push(Math.hypot(...solutions.map(trainNorm)));
      const parts = (train: Train): Train[] =>
        isReal && isComplex(train)
          ? [train, scaleTrain(train, { re: 0, im: 1 })].map(realPartOf)
          : [train];
      found.push(...solutions.map(unitTrain).flatMap(parts));
    }
    if (!found.length && !this.basis)
      found.push(unitTrain(randomTrain(siteSizes(a.grid), 1, new Random())));
    const before = this.weights?.rows ?? 0;
    const known = this.basis && this.weights ? [timesMatrix(this.basis, this.weights)] : [];
    const all = closed(joinColumns([...known, ...found]));
    const rounded = truncate(all, {
      tolerance: settings.tolerance / trainNorm(all),
      maxRank: settings.maxRank,
    });
    if (rounded.stop === "maxRank")
      [this.capped, this.shortfall] = [true, Math.max(this.shortfall, rounded.error)];
    const { basis, matrix, exponent } = opened(rounded.value);
    [this.basis, this.weights] = [basis, shiftedBy(matrix, exponent)];
    return matrix.rows - before;
  }

  project(): Matrices & { e: Matrix } {
    const { b, c, e } = this.system;
    const basis = this.basis as Columns;
    const order = (this.weights as Matrix).rows;
    const a = overlapOf(basis, applied(this.a, basis));
    return {
      a: this.hermitian ? hermitianPart(a) : a,
      e: e ? overlapOf(basis, applied(this.e, basis)) : identityMatrix(order),
      b: b.length ? overlapOf(basis, joinColumns(b)) : zeroMatrix(order, 1),
      c: c.length ? overlapOf(conjugateTrain(joinColumns(c)), basis) : zeroMatrix(1, order),
    };
  }

  lift(weights: Matrix, role: Role): Steps<{ columns: Columns; error: number }> {
    const columns = timesMatrix(this.basis as Columns, weights);
    return done({
      columns: role === "gain" ? applied(adjointOperator(this.e), columns) : columns,
      error: 0,
    });
  }

  carrier(): (weights: Matrix) => Matrix {
    const before = this.basis as Columns;
    return (weights) => overlapOf(this.basis as Columns, timesMatrix(before, weights));
  }

  residualOf(value: Scalar, weights: Matrix): number {
    const vector = timesMatrix(this.basis as Columns, weights);
    const held = applied(this.e, vector);
    return (
      trainNorm(addTrains([applied(this.a, vector), held], [1, times(-1, value)])) /
      (modulus(value) * trainNorm(held))
    );
  }
}
