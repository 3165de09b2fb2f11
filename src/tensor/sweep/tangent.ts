// One-site TDVP (Lubich, Oseledets and Vandereycken, 2015): each core flows forward, and each bond back.
// Before a bond flows, its basis takes in the directions in which the state is about to leave it
// (McCulloch and Osborne, 2024). The weight that they receive shows how long a step may be.
import { backend, multiply } from "../dense/backend.js";
import { combined, conjugated, euclideanNorm, scaled } from "../dense/entries.js";
import { flowOf } from "../dense/exponential-action.js";
import {
  asMatrix,
  columnRange,
  identityMatrix,
  randomMatrix,
  rowRange,
  scaleRows,
  stackColumns,
  type Matrix,
} from "../dense/matrix.js";
import type { Random } from "../random.js";
import { tabulate } from "../scalar.js";
import type { Steps } from "../steps.js";
import { appliedCore, mirroredOperator } from "../train/lazy.js";
import { logNorm, unitTrain } from "../train/orthogonalize.js";
import {
  absorbLeft,
  asCore,
  foldLeft,
  mirrorCore,
  scaleTrain,
  unfoldLeft,
  unfoldRight,
  type Core,
  type Train,
} from "../train/train.js";
import { splitBySvd } from "../train/truncate.js";
import { LocalOperator } from "./local-operator.js";

/** A state between two half-sweeps, with its operator projected on its bases. It is never changed. */
export interface Frame {
  /** The first has norm 1, and the others are right-orthonormal. */
  readonly cores: readonly Core[];
  readonly logSize: number;
  /** The operator in the direction of the next half-sweep, and in the other. */
  readonly operators: readonly [ahead: Train, back: Train];
  /** For each bond, the operator between the bases on its right. */
  readonly environments: readonly Matrix[];
}

export interface TangentSettings {
  /** What the splits of one half-sweep may discard together. */
  readonly truncation: number;
  readonly maxRank: number;
  readonly random: Random;
}

export interface Swept {
  readonly frame: Frame;
  /** The share of the state that has flowed into new directions. */
  readonly spill: number;
  /** The most by which a flow back in time could magnify an error. */
  readonly growth: number;
  /** What the rank cap has cut. */
  readonly cut: number;
}

const acted = (environment: Matrix, operator: Core, ket: Core): Matrix =>
  unfoldLeft(appliedCore(operator, ket).absorb(environment));

/** The environment one site further on. */
export const advanced = (environment: Matrix, operator: Core, core: Core): Matrix =>
  multiply(unfoldLeft(core), acted(environment, operator, core), "adjoint");

export function frameOf(operator: Train, state: Train): Frame {
  const { cores } = unitTrain(state);
  const back = {
    cores: operator.cores.map(mirroredOperator).reverse(),
    exponent: operator.exponent,
  };
  const environments = [identityMatrix(1)];
  for (let site = cores.length - 1; site > 0; site--)
    environments.unshift(
      advanced(environments[0], back.cores[cores.length - 1 - site], mirrorCore(cores[site])),
    );
  return {
    cores,
    logSize: logNorm(state),
    operators: [operator, back],
    environments: [identityMatrix(1), ...environments],
  };
}

/** After an even number of half-sweeps. */
export function stateOf({ cores, logSize }: Frame): Train {
  const exponent = Math.floor(logSize);
  return scaleTrain({ cores, exponent }, 2 ** (logSize - exponent));
}

/** The part of some columns that is outside the span of an orthonormal basis. */
export const outside = (basis: Matrix, vectors: Matrix): Matrix =>
  combined(vectors, -1, multiply(basis, multiply(basis, vectors, "adjoint")));

/** New directions at a bond: for the coupling of its two sites, and for couplings over a distance. */
const newDirections = (rank: number): { near: number; far: number } => ({
  near: Math.max(3, Math.ceil(rank * 0.15)),
  far: Math.max(2, Math.ceil(rank * 0.05)),
});

/**
 * A u across a bond is `left` times the transpose of `right`. These are the leading columns of its part that is
 * outside both bases, by one step of subspace iteration.
 */
function nearDirections(
  [left, leftBasis]: readonly Matrix[],
  [right, rightBasis]: readonly Matrix[],
  count: number,
  random: Random,
): Matrix {
  const across = (from: Matrix, to: Matrix, basis: Matrix, vectors: Matrix): Matrix =>
    outside(basis, multiply(to, multiply(from, conjugated(vectors), "transpose")));
  const probes = outside(rightBasis, randomMatrix(right.rows, count, random));
  const first = backend().qr(across(right, left, leftBasis, probes)).q;
  return across(
    right,
    left,
    leftBasis,
    backend().qr(across(left, right, rightBasis, outside(leftBasis, first))).q,
  );
}

/** A coupling that ends further on shows in no basis on the right yet. So every state of the operator's bond counts alike here. */
function farDirections(left: Matrix, carry: Matrix, count: number, random: Random): Matrix {
  const states = left.columns / carry.rows;
  const weights = new Float64Array(carry.rows).map((_, row) =>
    euclideanNorm(rowRange(carry, row, row + 1)),
  );
  const sizes = tabulate(states, (state) =>
    euclideanNorm(columnRange(left, state * carry.rows, state * carry.rows + 1)),
  );
  const scales = tabulate(
    left.columns,
    (column) => weights[column % carry.rows] / (sizes[Math.floor(column / carry.rows)] || 1),
  );
  return multiply(left, scaleRows(randomMatrix(left.columns, count, random), scales));
}

/** Moves the state by exp(length A), from the first site to the last. The next half-sweep comes back. */
export function* tangentSweep(
  { cores: given, logSize, operators: [ahead, back], environments }: Frame,
  length: number,
  { truncation, maxRank, random }: TangentSettings,
): Steps<Swept> {
  const [sites, time] = [given.length, length * 2 ** ahead.exponent];
  const allowed = truncation / Math.sqrt(sites);
  const flow = (operator: LocalOperator, vector: Matrix, sign: number): ReturnType<typeof flowOf> =>
    flowOf(operator.pipeline, vector, sign * time, allowed);
  const [cores, lefts]: [Core[], Matrix[]] = [[], [identityMatrix(1)]];
  let [centre, kept, spill, cut, growth] = [given[0], 1, 0, 0, 1];
  for (let site = 0; ; site++) {
    const [left, operator, right] = [lefts[site], ahead.cores[site], environments[site + 1]];
    const moved = flow(new LocalOperator(left, operator, right), unfoldLeft(centre), 1).vector;
    const norm = euclideanNorm(moved);
    centre = foldLeft(scaled(moved, 1 / norm), centre.size);
    logSize += Math.log2(norm);
    spill = Math.hypot(spill, euclideanNorm(rowRange(unfoldRight(centre), kept, centre.left)));
    if (site === sites - 1 || !Number.isFinite(logSize)) break;

    const { basis, carry, discarded, capped } = splitBySvd(unfoldLeft(centre), allowed, maxRank);
    if (capped) cut = Math.hypot(cut, discarded);
    kept = basis.columns;
    let whole = basis;
    if (kept < basis.rows) {
      const next = given[site + 1];
      const onLeft = acted(left, operator, foldLeft(basis, centre.size));
      const onRight = acted(
        environments[site + 2],
        back.cores[sites - 2 - site],
        mirrorCore(absorbLeft(carry, next)),
      );
      const { near, far } = newDirections(kept);
      const directions = [
        nearDirections([onLeft, basis], [onRight, unfoldLeft(mirrorCore(next))], near, random),
        farDirections(onLeft, carry, far, random),
      ];
      whole = backend().qr(stackColumns([basis, ...directions])).q;
    }
    cores.push(foldLeft(whole, centre.size));
    lefts.push(advanced(left, operator, cores[site]));
    const passing = asCore(identityMatrix(operator.right), operator.right, 1, operator.right);
    const widened = multiply(multiply(whole, basis, "adjoint"), carry);
    const bond = flow(new LocalOperator(lefts[site + 1], passing, right), widened, -1);
    growth = Math.max(growth, bond.growth);
    centre = absorbLeft(asMatrix(bond.vector, whole.columns), given[site + 1]);
    yield { sweep: 0, rank: whole.columns };
  }
  const frame: Frame = {
    cores: [...cores, centre].map(mirrorCore).reverse(),
    logSize,
    operators: [back, ahead],
    environments: [identityMatrix(1), ...lefts.reverse()],
  };
  return { frame, spill: Number.isFinite(logSize) ? spill : Infinity, cut, growth };
}
