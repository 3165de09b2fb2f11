// Solutions for all values of the parameters. A few full solves span the rest (a reduced basis), so each
// further point costs a small dense problem, and cross interpolation picks the points.
import { crossInterpolate } from "../cross/cross.js";
import { multiply } from "../dense/backend.js";
import { combined, conjugated, entriesOf, entry, type Entries } from "../dense/entries.js";
import {
  asMatrix,
  columnRange,
  rowRange,
  transposed,
  zeroMatrix,
  matrixFrom,
  randomMatrix,
  stackColumns,
  stackRows,
  type Matrix,
} from "../dense/matrix.js";
import { stage, type Restorable } from "../journal.js";
import { Basis, blockOf, normIn } from "../pencil/basis.js";
import { densePencil, type Pencil } from "../pencil/pencil.js";
import { Random } from "../random.js";
import { greatest, product, tabulate } from "../scalar.js";
import { done, drain, type Approximation, type Steps } from "../steps.js";
import { fromDense } from "../train/dense.js";
import { listPoints, type Points } from "../train/read.js";
import { absorbRight, type Train } from "../train/train.js";
import type { Posed } from "./posed.js";
import { tailAt, type Field } from "./fields.js";
import { isSymmetric } from "../operator/form.js";
import type { BlockMap } from "./kronecker-map.js";
import type { Projection } from "./projection.js";
import { energyTerms } from "./separable.js";

/** The wanted vectors at one point of the parameters. For a basis, further ones on the way to them may follow. */
export type Solver = (
  pencil: Pencil,
  load: (field: Field) => Matrix,
  forBasis: boolean,
) => Steps<Matrix[]>;

/** The basis is taken as complete once it has served this many new points in a row. */
const CONFIRMATIONS = 5;
const MAX_SOLVES = 300;
const POINTS_AT_ONCE = 32;
/** Up to this many points are all solved in full, and up to the second in the basis. */
const FEW_POINTS = { full: 16, reduced: 2 ** 12 };

const digitsOf = (point: number, sizes: readonly number[]): Int32Array =>
  Int32Array.from(sizes, (size, site) => Math.floor(point / product(sizes.slice(site + 1))) % size);

/** The ends of a parameter's range are the hardest, so each is drawn a third of the time. */
export function drawPoint({ grid, parameters }: Posed, random: Random): Int32Array {
  const kinds = grid.axes.map(() => random.below(3));
  const axes = grid.sites.slice(-parameters.length).map(([{ axis }]) => axis);
  return Int32Array.from(
    parameters,
    (size, site) => [0, size - 1, random.below(size)][kinds[axes[site]]],
  );
}

/** The pencil and the loads in a basis that grows. */
class ReducedModel {
  readonly basis: Basis;
  private readonly mass: BlockMap;
  /** A map for each state of each term's bond to the parameters, and last the mass. */
  private readonly parts: BlockMap[];
  /** `rows` has a row for each vector, and `parts` one for each part's small matrix. */
  private small?: { rows: Matrix; parts: Matrix; loads: Map<Field, Matrix> };
  private readonly loads = new Map<Field, Matrix>();

  constructor(
    private readonly posed: Posed,
    private readonly projection: Projection,
    near: Int32Array,
  ) {
    // In the energy norm, the stiff rows at the walls do not swamp the others.
    this.basis = new Basis(
      projection.mapOf(energyTerms(projection.separableAt(near), posed.survey.rate)),
    );
    this.mass = projection.mapOf([projection.masses]);
    const parts = projection.terms.flatMap(({ cores }) => {
      const last = cores[cores.length - 1];
      return tabulate(last.right, (state) =>
        projection.mapOf([
          cores.with(
            -1,
            absorbRight(
              last,
              matrixFrom(last.right, 1, (row) => Number(row === state)),
            ),
          ),
        ]),
      );
    });
    this.parts = [...parts, this.mass];
  }

  loadsOf(field: Field): Matrix {
    const known = this.loads.get(field) ?? this.projection.loads(field);
    this.loads.set(field, known);
    return known;
  }

  /** Adds what is new in a vector, if that is over `least` of it. */
  admit(vector: Matrix, least: number): void {
    if (normIn(this.mass, this.basis.split(vector).rest) > least * normIn(this.mass, vector))
      this.basis.add(vector, 0);
  }

  distance(vector: Matrix, weights: Matrix): number {
    const missed = combined(vector, -1, multiply(this.reduced().rows, weights, "transpose"));
    return normIn(this.mass, missed) / normIn(this.mass, vector) || 0;
  }

  /** The full pencil, whose iterations start from the basis's solution. */
  fullPencil(digits: Int32Array): Pencil {
    const full = this.projection.pencilAt(digits);
    if (!this.basis.vectors.length) return full;
    const [small, { rows }] = [this.smallPencil(digits), this.reduced()];
    return {
      ...full,
      *resolvent(shift) {
        const [exact, rough] = [yield* full.resolvent(shift), yield* small.resolvent(shift)];
        const guess = (side: Matrix): Matrix =>
          multiply(rows, drain(rough(multiply(conjugated(rows), side))), "transpose");
        return (side, adjoint) => exact(side, adjoint, adjoint ? {} : { guess });
      },
    };
  }

  private smallPencil(digits: Int32Array): Pencil {
    const { rows, parts } = this.reduced();
    const weights = stackRows([
      ...this.posed.fields.map((field) => tailAt(field, digits)),
      zeroMatrix(1, 1),
    ]);
    const a = asMatrix(multiply(weights, parts, "transpose"), rows.rows);
    const mass = asMatrix(rowRange(parts, parts.rows - 1, parts.rows), rows.rows);
    return densePencil(a, mass, isSymmetric(this.posed.form));
  }

  solve(solver: Solver, digits: Int32Array): Matrix[] {
    const { rows, loads } = this.reduced();
    const load = (field: Field): Matrix => {
      const known = loads.get(field) ?? multiply(conjugated(rows), this.loadsOf(field));
      loads.set(field, known);
      return multiply(known, tailAt(field, digits));
    };
    return drain(solver(this.smallPencil(digits), load, false));
  }

  private reduced(): NonNullable<ReducedModel["small"]> {
    const { vectors } = this.basis;
    const [known, size] = [this.small?.rows.rows ?? 0, vectors.length];
    if (this.small && known === size) return this.small;
    const [rows, added] = [
      stackRows(vectors.map((vector) => asMatrix(vector, 1))),
      blockOf(vectors.slice(known)),
    ];
    // For each part and each new vector, a row of the overlaps of its image with the basis.
    const overlaps = (adjoint: boolean): Matrix =>
      multiply(
        stackRows(this.parts.map((part) => transposed(part(added, adjoint)))),
        rows,
        "plain",
        "adjoint",
      );
    const columns = overlaps(false);
    const lines = conjugated(isSymmetric(this.posed.form) ? columns : overlaps(true));
    const parts = this.parts.map((_, part) => {
      const own = (block: Matrix): Matrix =>
        rowRange(block, part * added.columns, (part + 1) * added.columns);
      const old = this.small
        ? asMatrix(rowRange(this.small.parts, part, part + 1), known)
        : zeroMatrix(0, 0);
      const left = stackRows([old, columnRange(own(lines), 0, known)]);
      return asMatrix(stackColumns([left, transposed(own(columns))]), 1);
    });
    return (this.small = { rows, parts: stackRows(parts), loads: new Map() });
  }
}

export interface Parametric {
  /** A column for each function of space. */
  readonly basis: Matrix;
  /** For each wanted vector, a train over the basis and then the parameters. */
  weights(toOrthonormal: Matrix): Steps<Approximation<Train>[]>;
  readonly error: number;
}

export function* solveForAll(
  posed: Posed,
  projection: Projection,
  solver: Solver,
  count: number,
  level: number,
  changed: readonly Restorable[],
): Steps<Parametric> {
  const { parameters } = posed;
  const [points, random] = [product(parameters), new Random(1)];
  const model = new ReducedModel(posed, projection, digitsOf(Math.floor(points / 2), parameters));
  const solved = new Map<string, Matrix[]>();
  const isFew = points <= FEW_POINTS.full;
  const misses: number[] = [];
  const isConfirmed = (): boolean =>
    misses.length >= CONFIRMATIONS && greatest(misses.slice(-CONFIRMATIONS)) <= level;
  for (let draw = 0; draw < (isFew ? points : MAX_SOLVES) && !isConfirmed(); draw++) {
    const digits = isFew ? digitsOf(draw, parameters) : drawPoint(posed, random);
    if (solved.has(digits.join())) continue;
    const load = (field: Field): Matrix => multiply(model.loadsOf(field), tailAt(field, digits));
    const vectors = yield* stage(
      "point",
      digits,
      () => solver(model.fullPencil(digits), load, !isFew),
      changed,
    );
    if (!isFew && model.basis.vectors.length)
      misses.push(
        greatest(
          model
            .solve(solver, digits)
            .map((weights, index) => model.distance(vectors[index], weights)),
        ),
      );
    for (const vector of vectors) model.admit(vector, level / 10);
    solved.set(digits.join(), vectors.slice(0, count));
  }
  if (!model.basis.vectors.length) model.basis.add(randomMatrix(projection.order, 1, random));
  const size = model.basis.vectors.length;

  function* weights(toOrthonormal: Matrix): Steps<Approximation<Train>[]> {
    const known = new Map<string, Matrix[]>();
    const at = (digits: Int32Array): Matrix[] => {
      const key = digits.join();
      const own = (): Matrix[] =>
        solved
          .get(key)
          ?.map((vector) => asMatrix(entriesOf(model.basis.split(vector).overlaps), size)) ??
        model.solve(solver, digits);
      const found = known.get(key) ?? own().map((column) => multiply(toOrthonormal, column));
      known.set(key, found);
      return found;
    };
    const sizes = [toOrthonormal.rows, ...parameters];
    const results: Approximation<Train>[] = [];
    for (let index = 0; index < count; index++) {
      if (points > FEW_POINTS.reduced) {
        const evaluate = (asked: Points): Entries =>
          entriesOf(
            listPoints(asked).map((digits) => entry(at(digits.subarray(1))[index], digits[0])),
          );
        results.push(yield* crossInterpolate({ sizes, evaluate, changed }, { tolerance: level }));
        continue;
      }
      const columns: Matrix[] = [];
      for (let first = 0; first < points; first += POINTS_AT_ONCE) {
        const length = Math.min(POINTS_AT_ONCE, points - first);
        const column = (offset: number): Matrix => at(digitsOf(first + offset, parameters))[index];
        const progress = { sweep: index, rank: 1, done: first / points };
        columns.push(
          ...(yield* stage(
            "points",
            first,
            () => done(tabulate(length, column), progress),
            changed,
          )),
        );
      }
      results.push(fromDense(blockOf(columns), sizes, { tolerance: level / 10 }));
    }
    return results;
  }
  return {
    basis: blockOf(model.basis.vectors),
    weights,
    error: greatest(misses.slice(-CONFIRMATIONS)),
  };
}
