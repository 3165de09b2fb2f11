// What steps on trains ask of the system that they move.
import { euclideanNorm, scaled } from "../dense/entries.js";
import { identityCore } from "../grid/factors.js";
import { onGrid, siteSizes, type Grid, type GridTrain } from "../grid/grid.js";
import { sumExactly } from "../operator/differential.js";
import { pairedOperator, type Operator } from "../operator/operator.js";
import { modulus, over, realPart, timesPowerOfTwo } from "../scalar.js";
import { done, type Steps } from "../steps.js";
import { addTrains, dot } from "../train/algebra.js";
import { logNorm, unitTrain } from "../train/orthogonalize.js";
import { weightedSum } from "../train/sums.js";
import {
  isComplex,
  largestRank,
  onesCore,
  scaleTrain,
  sizesOf,
  type Core,
  type Train,
} from "../train/train.js";
import type { Blend } from "./march.js";

export interface Dynamics extends Operator {
  /** Weights by site, against which the sum of a state never changes. */
  readonly mass?: readonly Core[];
  /** Whether its rates lie far apart. */
  readonly stiff?: boolean;
}

/** A system may change its grid, and the scale of its entries, whenever it reviews a state. */
export interface TrainSystem {
  operator(blend: Blend): Steps<Dynamics>;
  /** The same state as the operator now takes it. */
  adopt(train: GridTrain): GridTrain;
  /** Likewise for a train with further sites at its end, if that is easy. */
  carry(train: Train, from: Grid): Train | undefined;
  /** What the state stands for. */
  distribution(train: GridTrain): GridTrain;
  /** The error that the box caused in a step that passed these states, or undefined if the step must be taken again. */
  review(passed: readonly GridTrain[], length: number): number | undefined;
  /** Likewise for a stationary state. */
  reviewSteady(train: GridTrain, allowed: number): number | undefined;
}

export function fixedSystem(operator: Dynamics): TrainSystem {
  const same = <Kind>(train: Kind): Kind => train;
  return {
    operator: () => done(operator),
    adopt: same,
    carry: same,
    distribution: same,
    review: () => 0,
    reviewSteady: () => 0,
  };
}

/** Under this overlap with the mass's weights, keeping them in the bases spreads noise over all states. */
const LEAST_OVERLAP = 1e-4;

/** The mass's weights with norm 1, if bases can safely keep them beside this train. */
export function invariantOf({ mass }: Dynamics, train: Train): Core[] | undefined {
  const cores = mass?.map((core) => scaled(core, 1 / euclideanNorm(core)));
  return cores && modulus(dot({ cores, exponent: 0 }, unitTrain(train))) > LEAST_OVERLAP
    ? cores
    : undefined;
}

/** By default the mass is the sum of the entries. */
export function withUnitMass<Kind extends Train>(
  train: Kind,
  mass: readonly Core[] = sizesOf(train).map(onesCore),
): Kind {
  const { value, exponent } = weightedSum(train, mass);
  return {
    ...train,
    ...scaleTrain({ cores: train.cores, exponent: train.exponent - exponent }, over(1, value)),
  };
}

/** I + factor A */
export function besideIdentity(operator: Operator, factor: number): Operator {
  const identity = { cores: siteSizes(operator.grid).map(identityCore), exponent: 0 };
  // A large rank hardly notices one more, and merging it away would cost more than it saves.
  const add = largestRank(operator) > 8 ? addTrains : sumExactly;
  return pairedOperator(operator.grid, add([operator, identity], [factor, 1]));
}

/** Gives back the mass that truncation has taken. Other errors decay in time, and this one would not. */
export function withMassOf(start: Train, train: GridTrain, { mass }: Dynamics): GridTrain {
  if (!mass) return train;
  const [before, after] = [start, train].map((one) => weightedSum(one, mass));
  const factor = timesPowerOfTwo(
    realPart(over(before.value, after.value)),
    before.exponent - after.exponent,
  );
  // A start whose entries nearly cancel has no mass to go by.
  const unsigned =
    !isComplex(train) && Math.log2(modulus(before.value)) + before.exponent > logNorm(start) - 1;
  return unsigned && factor > 0 && factor < Infinity
    ? onGrid(train.grid, scaleTrain(train, factor))
    : train;
}
