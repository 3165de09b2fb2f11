// The mean of a formula under a train, and how an error of the train reaches it.
import { checkNames } from "../formula/evaluate.js";
import { bind, FormulaBuilder, type Formula } from "../formula/formula.js";
import { partsOf, type Sampling } from "../formula/interpolate.js";
import { rangeOf, realOrSize } from "../formula/interval.js";
import { namesIn } from "../formula/separate.js";
import { crossInterpolate } from "../tensor/cross/cross.js";
import {
  addScaled,
  entriesOf,
  entry,
  listEntries,
  zeroEntries,
  type Entries,
} from "../tensor/dense/entries.js";
import { ProblemError } from "../tensor/errors.js";
import { isCounting, weightAt, weightNorm, type Axis } from "../tensor/grid/axis.js";
import { integralAgainst, marginalOf } from "../tensor/grid/expectation.js";
import { axisProduct } from "../tensor/grid/factors.js";
import {
  axisNames,
  onGrid,
  pointCount,
  siteSizes,
  type Grid,
  type GridTrain,
} from "../tensor/grid/grid.js";
import {
  absoluteIntegral,
  integral,
  integralRounding,
  weightFactor,
} from "../tensor/grid/integrate.js";
import { fromGridValues, gridValues } from "../tensor/grid/layout.js";
import { greatest, modulus, over, product, sum, type Scalar } from "../tensor/scalar.js";
import type { Accuracy, Steps } from "../tensor/steps.js";
import { addTrains, pointwise } from "../tensor/train/algebra.js";
import { largestEntrySize } from "../tensor/train/draw.js";
import { trainNorm } from "../tensor/train/orthogonalize.js";
import { entriesAt, type Points } from "../tensor/train/read.js";
import { isComplex, roundingError, type Train } from "../tensor/train/train.js";
import { truncate } from "../tensor/train/truncate.js";
import type { Model } from "./model.js";
import { TIME } from "./network.js";
import { cutCells, heldAtWalls, integralOfProduct, isWeighedExactly } from "./rough-means.js";
import { definitionOf } from "./timetable.js";

const MAX_GIVEN_POINTS = 2 ** 18;
/** However well its errors cancel, a mean is taken to keep this share of its train's relative error. */
const LEAST_SHARE = 0.02;
/** A weight that sees less than `seen` of a train reads a tail. Two runs can be wrong alike there, so far more is kept. */
const TAIL = { seen: 1e-3, share: 0.3 };

/** The formula with the model's definitions put in. */
export function expanded(formula: Formula, model: Pick<Model, "network"> | undefined): Formula {
  const builder = new FormulaBuilder(formula.text);
  const plain = (name: string, column: number): number =>
    builder.name(name === TIME ? "t" : name, column);
  const root = builder.include(formula, (name, column) => {
    const definition = model?.network && definitionOf(model.network, name);
    return definition ? builder.include(definition, plain) : plain(name, column);
  });
  return builder.finish(root, formula.bound);
}

type MeanContext = Sampling & { readonly budget: Accuracy };

interface Conditional {
  value: GridTrain;
  /** The least mass of a point, and the largest mean. */
  mass: number;
  size: number;
  error: number;
}

const NO_MASS = "a point of the given axes has no mass, so there is no mean there";

function* interpolatedRatio(
  above: readonly Train[],
  below: GridTrain,
  { budget, seed }: MeanContext,
): Steps<Conditional> {
  const total = truncate(addTrains(above), { tolerance: 0 }).value;
  let mass = Infinity;
  const evaluate = (points: Points): Entries => {
    const [sums, masses] = [entriesAt(total, points), listEntries(entriesAt(below, points))];
    mass = masses.reduce<number>((least, own) => Math.min(least, modulus(own)), mass);
    if (mass === 0) throw new ProblemError(NO_MASS);
    return entriesOf(masses.map((own, point) => over(entry(sums, point), own)));
  };
  const changed = [{ snapshot: () => mass, restore: (least: number) => (mass = least) }];
  const { value, error } = yield* crossInterpolate(
    { sizes: siteSizes(below.grid), evaluate, changed },
    { tolerance: budget.tolerance / 4, maxRank: budget.maxRank, seed },
  );
  return { value: onGrid(below.grid, value), mass, size: largestEntrySize(value), error };
}

/** The mean at each point of the `kept` axes. */
function* conditional(
  parts: readonly Train[],
  train: GridTrain,
  kept: number[],
  context: MeanContext,
): Steps<Conditional> {
  const below = marginalOf(train, kept);
  if (pointCount(below.grid) > MAX_GIVEN_POINTS)
    return yield* interpolatedRatio(
      parts.map((part) => marginalOf(onGrid(train.grid, pointwise(part, train)), kept)),
      below,
      context,
    );
  const masses = listEntries(gridValues(below));
  const total = zeroEntries(masses.length);
  for (const part of parts)
    addScaled(total, 1, gridValues(marginalOf(onGrid(train.grid, pointwise(part, train)), kept)));
  if (masses.includes(0)) throw new ProblemError(NO_MASS);
  const means = masses.map((mass, point) => over(entry(total, point), mass));
  return {
    value: fromGridValues(below.grid, entriesOf(means), { tolerance: 0 }).value,
    mass: -greatest(
      masses.map((mass) => -modulus(mass)),
      -Infinity,
    ),
    size: greatest(means.map(modulus)),
    error: 0,
  };
}

/** The formula with the time of a series put in, unless an axis has that name. */
export function atItsTime(formula: Formula, grid: Grid, time: number | undefined): Formula {
  const names = axisNames(grid);
  const bound = names.includes("t")
    ? formula
    : bind(formula, (name) => (name === "t" ? time : undefined));
  checkNames({ ...bound, bound: formula.bound }, names, [], "an axis or a variable");
  return bound;
}

export interface Mean {
  readonly value: Scalar | GridTrain;
  readonly error: number;
  readonly relativeError?: number;
  /** The size of the terms that cancel in it. */
  readonly scale: number;
  /** On `auto` axes, the share of it that lies in the cells which the formula's jumps cut, or at its poles on a wall. */
  readonly between: number;
  /** Its error per unit of the train's: at most, at least, and the error of the train up to which that holds. */
  readonly gain: number;
  readonly least: number;
  readonly range?: number;
}

/** Whether the formula is larger at twice the counts of a box than anywhere in it. */
function growsPast(formula: Formula, { axes }: Grid): boolean {
  const largestOn = (stretch: number): number => {
    const box = axes.map(({ name, size }) => [name, { low: 0, high: stretch * size - 1 }] as const);
    const { low, high } = realOrSize(rangeOf(formula, new Map(box)));
    return Math.max(1, -low, high);
  };
  return axes.every(isCounting) && largestOn(2) > largestOn(1);
}

/** With `given`, the mean at each point of those axes. */
export function* meanOf(
  whole: GridTrain,
  formula: Formula,
  given: readonly number[] | undefined,
  context: MeanContext,
): Steps<Mean> {
  const all = axisNames(whole.grid);
  const held = given?.map((axis) => all[axis]) ?? [];
  const read = new Set([...namesIn(formula), ...held]);
  const axes = [...all.keys()].filter((axis) => read.has(all[axis]) || (!read.size && axis === 0));
  const train = marginalOf(whole, axes);
  const { grid } = train;
  const { parts, error } = yield* partsOf(formula, grid, context);
  const mass = integral(train);
  if (mass === 0) throw new ProblemError("the train's integral is 0, so it has no mean");
  const kept = [...grid.axes.keys()].filter((axis) => held.includes(grid.axes[axis].name));
  const found = given && (yield* conditional(parts, train, kept, context));
  const isExact = !given && !isComplex(train) && isWeighedExactly(formula, grid.axes);
  const exact = isExact
    ? yield* integralOfProduct(formula, train, { tolerance: context.budget.tolerance / 4 })
    : undefined;
  const value = found ? found.value : over(exact?.value ?? integralAgainst(parts, train), mass);
  let unresolved = yield* heldAtWalls(formula, train);
  for (const cells of exact ? [] : cutCells(formula, grid.axes)) {
    const cut = integralAgainst((yield* partsOf(cells, grid, context)).parts, train);
    unresolved += modulus(cut);
  }
  const [size, leastMass] = found
    ? [found.size, found.mass]
    : [modulus(value as Scalar), modulus(mass)];

  // The sums run over the axes that are not given, so the weights of those that are do not count.
  const weights = axisProduct(grid, (digits, axis) =>
    kept.includes(axis) ? undefined : weightFactor(grid.axes[axis], digits),
  );
  const weighted = parts.map((part) => pointwise(weights, part));
  const overOthers = (figure: (axis: Axis) => number): number =>
    product(whole.grid.axes.map((axis, index) => (axes.includes(index) ? 1 : figure(axis))));
  const reach = sum(weighted.map(trainNorm));
  const oneEntry =
    (greatest(weighted.map(largestEntrySize)) * overOthers((axis) => weightAt(axis, 0n))) /
    leastMass;
  // A formula that is 0 on a box of counts may not be so beyond it, where part of the train's error lies.
  const beyond = !reach && grid.axes.every(isCounting) ? 1 / leastMass : 0;
  const ownSize = found ? trainNorm(found.value) : size;
  const products = parts.map((part) => onGrid(grid, pointwise(part, train)));
  const scale = greatest(products.map((term) => absoluteIntegral(term))) / modulus(mass);
  const seen =
    sum(products.map(trainNorm)) / (sum(parts.map(largestEntrySize)) * trainNorm(train)) || 1;
  const onSeenPart = ownSize / (seen * trainNorm(whole));
  return {
    value,
    relativeError: found?.error,
    error:
      (exact?.error ?? 0) / modulus(mass) +
      ((error + 2 * roundingError(train)) * reach * trainNorm(train)) / leastMass +
      (ownSize * integralRounding(whole)) / modulus(mass),
    scale,
    between: unresolved / (size * modulus(mass)) || 0,
    gain: ((reach + size * trainNorm(weights)) * overOthers(weightNorm)) / leastMass + beyond,
    // Two runs can both cut a rare state, so a share of the error may always sit on the entry that counts most.
    least:
      Math.max(LEAST_SHARE * oneEntry, (seen < TAIL.seen ? TAIL.share : LEAST_SHARE) * onSeenPart) +
      beyond,
    // Once the edge of a box could hold the whole mean, so could the counts beyond it.
    range: growsPast(formula, grid) ? Math.max(size, scale) / oneEntry : undefined,
  };
}

const COMPARISONS = ["<", "<=", ">", ">=", "==", "!="];

/** 1 where the formula is not 0. A product is taken factor by factor, so that it stays separable. */
export function indicatorOf(region: Formula): Formula {
  const builder = new FormulaBuilder(region.text);
  const factors = new Set([builder.include(region, (name, column) => builder.name(name, column))]);
  let root = builder.number(1);
  for (const place of factors) {
    const step = builder.steps[place];
    const name = step.kind === "call" ? step.name : "";
    if (step.kind === "call" && name === "*")
      for (const operand of step.operands) factors.add(operand);
    else
      root = builder.call(
        "*",
        [
          root,
          COMPARISONS.includes(name) ? place : builder.call("!=", [place, builder.number(0)], 1),
        ],
        1,
      );
  }
  return builder.finish(root, region.bound);
}
