// The nearest sum of one symmetric operator for each axis. Its inverse is known from the eigenvectors of
// each axis (Lynch, Rice and Thomas, 1964), which makes it a preconditioner whatever the meshes are.
import { backend, multiply } from "../dense/backend.js";
import {
  addScaled,
  combined,
  conjugated,
  forPlanePairs,
  scaled,
  zeroEntries,
  type Entries,
} from "../dense/entries.js";
import { asMatrix, identityMatrix, scaleColumns, scaleRows, type Matrix } from "../dense/matrix.js";
import { hermitianPart } from "../dense/schur.js";
import { greatest, imaginaryPart, realPart, sum, type Scalar } from "../scalar.js";
import { denseOf, forEntries } from "../sparse/matrix.js";
import { weighCore } from "../train/sums.js";
import { absorbLeft, absorbRight, asCore, type Core } from "../train/train.js";
import type { AxisSpace } from "./axis-space.js";
import type { Action } from "./form.js";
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
  return { stiffnesses, masses, reaction: { re: reaction.re[0], im: reaction.im?.[0] ?? 0 } };
}

const realPartsOf = ({ re }: Entries): Entries => ({ re, im: null });

/** The terms of a positive operator that weighs a function as the separable one does. */
export function energyTerms({ stiffnesses, masses }: Separable, least: number): Core[][] {
  const coreOf = (entries: Entries): Core => asCore(realPartsOf(entries), 1, entries.re.length, 1);
  return stiffnesses.map((stiffness, along) =>
    masses.map((mass, axis) => coreOf(axis === along ? combined(stiffness, least, mass) : mass)),
  );
}

/** A direction with less than this share of the norm is lost in rounding. */
const NEGLIGIBLE = 1e-15;

/** V, with V' K V and V' M V both diagonal, and those diagonals. */
function modesOf(
  stiffness: Matrix,
  mass: Matrix,
): { modes: Matrix; stiff: Float64Array; heavy: Float64Array } {
  const diagonal = ({ re, rows }: Matrix): Float64Array =>
    Float64Array.from({ length: rows }, (_, row) => Math.abs(re[row * (rows + 1)]));
  // The eigenvalues span more digits than a double has, so they are found relative to one in the middle.
  const heaviness = diagonal(mass);
  const middle = Math.exp(
    sum(diagonal(stiffness).map((value, row) => Math.log(value / heaviness[row]))) / mass.rows,
  );
  const both = combined(stiffness, middle, mass);
  const scales = diagonal(both).map((value) => value ** -0.5);
  const { values, vectors } = backend().hermitianEigen(
    scaleRows(scaleColumns(both, scales), scales),
  );
  const floor = NEGLIGIBLE * greatest(values);
  const whitening = scaleRows(
    scaleColumns(
      vectors,
      values.map((value) => Math.max(floor, Math.abs(value)) ** -0.5),
    ),
    scales,
  );
  const between = (matrix: Matrix, basis: Matrix): Matrix =>
    multiply(basis, multiply(matrix, basis), "transpose");
  const turn = backend().hermitianEigen(hermitianPart(between(mass, whitening))).vectors;
  const modes = multiply(whitening, turn);
  return {
    modes,
    stiff: diagonal(between(stiffness, modes)),
    heavy: diagonal(between(mass, modes)),
  };
}

/** For each shift s, the inverse of s times the mass plus the separable operator. */
export function separableInverse(
  spaces: readonly AxisSpace[],
  { stiffnesses, masses, reaction }: Separable,
): (shift: Scalar) => BlockMap {
  const axes = spaces.map(({ pattern }, axis) => {
    const dense = (entries: Entries): Matrix =>
      hermitianPart(denseOf({ ...pattern, ...realPartsOf(entries) }));
    return modesOf(dense(stiffnesses[axis]), dense(masses[axis]));
  });
  let [stiff, heavy] = [Float64Array.of(0), Float64Array.of(1)];
  for (const axis of axes) {
    const [count, before, weight] = [axis.stiff.length, stiff, heavy];
    const fill = (value: (old: number, own: number) => number) =>
      new Float64Array(before.length * count).map((_, place) =>
        value(Math.floor(place / count), place % count),
      );
    stiff = fill((old, own) => before[old] * axis.heavy[own] + weight[old] * axis.stiff[own]);
    heavy = fill((old, own) => weight[old] * axis.heavy[own]);
  }
  const throughAxes = (block: Matrix, adjoint: boolean): Matrix =>
    asBlock(
      axes.reduce<Entries>((array, { modes }) => applyAndTurn(modes, array, adjoint), block),
      block,
    );

  return (shift) => {
    const [re, im] = [
      realPart(shift) + realPart(reaction),
      imaginaryPart(shift) + imaginaryPart(reaction),
    ];
    const squares = stiff.map(
      (value, mode) => (value + re * heavy[mode]) ** 2 + (im * heavy[mode]) ** 2,
    );
    const inverse = {
      re: squares.map((square, mode) => (stiff[mode] + re * heavy[mode]) / square),
      im: im ? squares.map((square, mode) => (-im * heavy[mode]) / square) : null,
    };
    return (block, adjoint) => {
      const divided = asMatrix(zeroEntries(block.re.length), block.rows);
      const factors = adjoint ? conjugated(inverse) : inverse;
      forPlanePairs(divided, factors, throughAxes(block, true), (to, by, from, sign) => {
        for (let place = 0; place < to.length; place++)
          to[place] += sign * by[Math.floor(place / block.columns)] * from[place];
      });
      return throughAxes(divided, false);
    };
  };
}
