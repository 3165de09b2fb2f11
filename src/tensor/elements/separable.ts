// The nearest sum of one symmetric operator for each axis, real or complex. Its inverse is known from the eigenvectors of
// each axis (Lynch, Rice and Thomas, 1964), which makes it a preconditioner whatever the meshes are.
import { backend, multiply, solveDense } from "../dense/backend.js";
import {
  addScaled,
  combined,
  conjugated,
  entriesOf,
  entry,
  forPlanePairs,
  mapPlanes,
  moduli,
  scaled,
  zeroEntries,
  type Entries,
} from "../dense/entries.js";
import {
  asMatrix,
  identityMatrix,
  kronecker,
  scaleColumns,
  scaleRows,
  stackColumns,
  transposed,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { diagonalOf, hermitianPart, lowestEigenpairs } from "../dense/schur.js";
import { greatest, plus, sum, type Scalar } from "../scalar.js";
import { denseOf, forEntries } from "../sparse/matrix.js";
import { weighCore } from "../train/sums.js";
import { absorbLeft, absorbRight, asCore, type Core } from "../train/train.js";
import type { AxisSpace } from "./axis-space.js";
import type { Action } from "../operator/form.js";
import { applyAndTurn, asBlock, type BlockMap } from "./kronecker-map.js";

export interface PlacedTerm {
  /** For each space axis. */
  readonly actions: readonly Action[];
  readonly cores: readonly Core[];
}

/** -A is near `reaction` times the mass, plus each axis's stiffness times the masses of the others. */
export interface Separable {
  readonly stiffnesses: readonly Entries[];
  readonly masses: readonly Entries[];
  readonly reaction: Scalar;
}

/** The weights on a pattern's entries that give the mean of a coefficient along the axis. */
function averaging(space: AxisSpace, mass: Core): Entries {
  const [one, weights] = [space.constant(), zeroEntries(mass.size)];
  forEntries(space.pattern, (row, column, place) => (weights.re[place] = one[row] * one[column]));
  return scaled(weights, 1 / weighCore(mass, weights).re[0]);
}

export function separableOf(
  spaces: readonly AxisSpace[],
  masses: readonly Core[],
  terms: readonly PlacedTerm[],
): Separable {
  const means = spaces.map((space, axis) => averaging(space, masses[axis]));
  const stiffnesses = masses.map(({ size }) => zeroEntries(size));
  const reaction = zeroEntries(1);
  for (const { actions, cores } of terms) {
    const active = [...actions.keys()].filter((axis) => actions[axis] !== "value");
    const meanOver = (from: number, to: number): Matrix =>
      cores
        .slice(from, to)
        .map((core, place) => weighCore(core, means[from + place]))
        .reduce((a, b) => multiply(a, b), identityMatrix(cores[from]?.left ?? 1));
    const [axis] = active;
    if (axis === undefined) addScaled(reaction, -1, meanOver(0, cores.length));
    if (active.length !== 1 || ["central", "slope"].includes(actions[axis])) continue;
    const own = absorbRight(
      absorbLeft(meanOver(0, axis), cores[axis]),
      meanOver(axis + 1, cores.length),
    );
    addScaled(stiffnesses[axis], -1, own);
  }
  return { stiffnesses, masses, reaction: entry(reaction, 0) };
}

/** The terms of a positive operator that weighs a function as the separable one does. */
export function energyTerms({ stiffnesses, masses }: Separable, least: number): Core[][] {
  const coreOf = ({ re }: Entries): Core => asCore({ re, im: null }, 1, re.length, 1);
  return stiffnesses.map((stiffness, along) =>
    masses.map((mass, axis) => coreOf(axis === along ? combined(stiffness, least, mass) : mass)),
  );
}

/** A direction with less than this share of the norm is lost in rounding. */
const NEGLIGIBLE = 1e-15;

/** Bases in which an axis's stiffness K and mass M are diagonal: test K trial, and test M trial. */
interface Modes {
  readonly test: Matrix;
  readonly trial: Matrix;
  /** The two diagonals, as rows. */
  readonly stiff: Matrix;
  readonly heavy: Matrix;
}

const diagonalRow = (matrix: Matrix): Matrix => asMatrix(entriesOf(diagonalOf(matrix)), 1);

function modesOf(stiffness: Matrix, mass: Matrix): Modes {
  const sizes = (matrix: Matrix): Float64Array => moduli(diagonalRow(matrix)).re;
  // The eigenvalues span more digits than a double has, so they are found relative to one in the middle.
  const heaviness = sizes(mass);
  const middle = Math.exp(
    sum(sizes(stiffness).map((value, row) => Math.log(value / heaviness[row]))) / mass.rows,
  );
  const both = combined(stiffness, middle, mass);
  const scales = sizes(both).map((value) => value ** -0.5);
  const { values, vectors } = backend().hermitianEigen(
    scaleRows(scaleColumns({ ...both, im: null }, scales), scales),
  );
  const floor = NEGLIGIBLE * greatest(values);
  const whitening = scaleRows(
    scaleColumns(
      vectors,
      values.map((value) => Math.max(floor, Math.abs(value)) ** -0.5),
    ),
    scales,
  );
  const whitened = (matrix: Matrix): Matrix =>
    multiply(whitening, multiply(matrix, whitening), "transpose");
  // A complex wall, as an absorbing one is, leaves the modes no longer orthogonal.
  const turn = both.im
    ? stackColumns(
        lowestEigenpairs(solveDense(whitened(both), whitened(mass)), mass.rows).map(
          ({ vector }) => vector,
        ),
      )
    : backend().hermitianEigen(hermitianPart(whitened(mass))).vectors;
  const trial = multiply(whitening, turn);
  const test = both.im
    ? solveDense(multiply(whitened(both), turn), transposed(whitening))
    : transposed(trial);
  const [stiff, heavy] = [stiffness, mass].map((matrix) =>
    diagonalRow(multiply(test, multiply(matrix, trial))),
  );
  return { test, trial, stiff, heavy };
}

/** For each shift s, the inverse of s times the mass plus the separable operator. */
export function separableInverse(
  spaces: readonly AxisSpace[],
  { stiffnesses, masses, reaction }: Separable,
): (shift: Scalar) => BlockMap {
  const axes = spaces.map(({ pattern }, axis) => {
    const symmetric = (entries: Entries): Matrix => {
      const matrix = denseOf({ ...pattern, ...entries });
      return scaled(combined(matrix, 1, transposed(matrix)), 0.5);
    };
    return modesOf(symmetric(stiffnesses[axis]), symmetric(masses[axis]));
  });
  let [stiff, heavy] = [zeroMatrix(1, 1), identityMatrix(1)];
  for (const axis of axes)
    [stiff, heavy] = [
      combined(kronecker(stiff, axis.heavy), 1, kronecker(heavy, axis.stiff)),
      kronecker(heavy, axis.heavy),
    ];
  const through = (side: "test" | "trial", block: Matrix, adjoint: boolean): Matrix =>
    asBlock(
      axes.reduce<Entries>((array, modes) => applyAndTurn(modes[side], array, adjoint), block),
      block,
    );

  return (shift) => {
    const { re, im } = combined(stiff, plus(shift, reaction), heavy);
    const squares = re.map((value, mode) => value ** 2 + (im?.[mode] ?? 0) ** 2);
    const inverse = mapPlanes(conjugated({ re, im }), (plane) =>
      plane.map((value, mode) => value / squares[mode]),
    );
    return (block, adjoint = false) => {
      const divided = zeroMatrix(block.rows, block.columns);
      const modal = through(adjoint ? "trial" : "test", block, adjoint);
      forPlanePairs(
        divided,
        adjoint ? conjugated(inverse) : inverse,
        modal,
        (to, by, from, sign) => {
          for (let mode = 0, place = 0; mode < by.length; mode++)
            for (let column = 0; column < block.columns; column++, place++)
              to[place] += sign * by[mode] * from[place];
        },
      );
      return through(adjoint ? "test" : "trial", divided, adjoint);
    };
  };
}
