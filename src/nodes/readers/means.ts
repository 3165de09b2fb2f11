// What `expectation` and `probability` share.
import { checkNames } from "../../formula/evaluate.js";
import { bind, FormulaBuilder, type Formula } from "../../formula/formula.js";
import { partsOf } from "../../formula/interpolate.js";
import { namesIn } from "../../formula/separate.js";
import type {
  Judgement,
  NodeSpec,
  NodeType,
  RunContext,
  ShapeContext,
} from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { NUMBER, trainShape, type Shape } from "../../graph/shape.js";
import type { Model } from "../../models/model.js";
import { TIME } from "../../models/network.js";
import { crossInterpolate } from "../../tensor/cross/cross.js";
import {
  addScaled,
  entriesOf,
  entry,
  listEntries,
  zeroEntries,
  type Entries,
} from "../../tensor/dense/entries.js";
import { ProblemError } from "../../tensor/errors.js";
import { isCounting, weightAt, weightNorm } from "../../tensor/grid/axis.js";
import { integralAgainst, marginalOf } from "../../tensor/grid/expectation.js";
import { axisProduct } from "../../tensor/grid/factors.js";
import {
  axisNames,
  onGrid,
  pointCount,
  siteSizes,
  subgrid,
  type GridTrain,
} from "../../tensor/grid/grid.js";
import { integral, integralRounding, weightFactor } from "../../tensor/grid/integrate.js";
import { fromGridValues, gridValues } from "../../tensor/grid/layout.js";
import { greatest, modulus, over, product, sum, type Scalar } from "../../tensor/scalar.js";
import type { Steps } from "../../tensor/steps.js";
import { addTrains, pointwise } from "../../tensor/train/algebra.js";
import { largestEntrySize } from "../../tensor/train/draw.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { entriesAt, type Points } from "../../tensor/train/read.js";
import { roundingError, type Train } from "../../tensor/train/train.js";
import { truncate } from "../../tensor/train/truncate.js";
import { axesNamed } from "../arguments/axis-options.js";
import {
  readEach,
  shapeForEach,
  trainOrSeries,
  type ForEach,
  type SeriesItem,
} from "../arguments/series.js";

const MAX_GIVEN_POINTS = 2 ** 18;
/** However well its errors cancel, a mean is taken to keep this share of its train's relative error. */
const LEAST_SHARE = 0.02;

export const expectationInputs = {
  train: trainOrSeries,
  model: port.optional(
    port.one(
      "model",
      "Lets the formula read what an SBML model's rules define, and its boundary species.",
    ),
  ),
};

export const givenParameter = parameter
  .list(parameter.name())
  .min(1)
  .optional()
  .describe("Axes to condition on, such as rate constants. The result is then a train over them.");

export const expectationBudget = {
  amplification: { train: 20 },
  description:
    "An error is multiplied by the norm of the weighted formula, over the mass. Where that is uselessly large, the gain is measured on a coarser run.",
};

interface Given<Input> {
  readonly train: Input;
  readonly formula: Formula;
  readonly given?: string[];
}

/** The formula with the model's definitions put in. */
function expanded(formula: Formula, model: Pick<Model, "network"> | undefined): Formula {
  const [builder, definitions] = [
    new FormulaBuilder(formula.text),
    new Map(model?.network?.definitions),
  ];
  const plain = (name: string, column: number): number =>
    builder.name(name === TIME ? "t" : name, column);
  const root = builder.include(formula, (name, column) => {
    const definition = definitions.get(name);
    return definition ? builder.include(definition, plain) : plain(name, column);
  });
  return builder.finish(root, formula.bound);
}

export function expectationShape(
  { train, formula, given }: Given<Shape>,
  model: Shape | undefined,
  key: string,
  context: ShapeContext,
): Shape {
  return shapeForEach(train, ({ grid }) => {
    const names = grid && [...axisNames(grid), ...(train.kind === "train" ? [] : ["t"])];
    if (names && model?.kind !== "any")
      context.at([key], () =>
        checkNames(expanded(formula, model), names, context.variables(), "an axis or a variable"),
      );
    return given
      ? trainShape(
          grid &&
            context.at(["given"], () =>
              subgrid(
                grid,
                axesNamed(grid, given).sort((a, b) => a - b),
              ),
            ),
        )
      : NUMBER;
  });
}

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
  { budget, seed }: RunContext,
): Steps<Conditional> {
  const total = truncate(addTrains(above), { tolerance: 0 }).value;
  let mass = Infinity;
  const evaluate = (points: Points): Entries => {
    const [sums, masses] = [entriesAt(total, points), listEntries(entriesAt(below, points))];
    mass = masses.reduce<number>((least, own) => Math.min(least, modulus(own)), mass);
    if (mass === 0) throw new ProblemError(NO_MASS);
    return entriesOf(masses.map((own, point) => over(entry(sums, point), own)));
  };
  const { value, error } = yield* crossInterpolate(
    { sizes: siteSizes(below.grid), evaluate },
    { tolerance: budget.tolerance / 4, maxRank: budget.maxRank, seed },
  );
  return { value: onGrid(below.grid, value), mass, size: largestEntrySize(value), error };
}

/** The mean at each point of the `kept` axes. */
function* conditional(
  parts: readonly Train[],
  train: GridTrain,
  kept: number[],
  context: RunContext,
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

function* expect(
  item: SeriesItem,
  whole: Formula,
  given: string[] | undefined,
  context: RunContext,
): Steps<{ value: Scalar | GridTrain; parts: Record<string, Judgement> }> {
  const all = axisNames(item.grid);
  const formula = all.includes("t")
    ? whole
    : bind(whole, (name) => (name === "t" ? item.time : undefined));
  checkNames({ ...formula, bound: whole.bound }, all, [], "an axis or a variable");
  const read = new Set([
    ...namesIn(formula),
    ...axesNamed(item.grid, given ?? []).map((axis) => all[axis]),
  ]);
  const axes = [...all.keys()].filter((axis) => read.has(all[axis]) || (!read.size && axis === 0));
  const train = marginalOf(item, axes);
  const { parts, error } = yield* partsOf(formula, train.grid, context);
  const mass = integral(train);
  if (mass === 0) throw new ProblemError("the train's integral is 0, so it has no mean");
  const found =
    given &&
    (yield* conditional(
      parts,
      train,
      axesNamed(train.grid, given).sort((a, b) => a - b),
      context,
    ));
  const value = found ? found.value : over(integralAgainst(parts, train), mass);
  const [size, least] = found
    ? [found.size, found.mass]
    : [modulus(value as Scalar), modulus(mass)];

  // The sums run over the axes that are not given, so the weights of those that are do not count.
  const weights = axisProduct(train.grid, (digits, axis) =>
    given?.includes(train.grid.axes[axis].name)
      ? undefined
      : weightFactor(train.grid.axes[axis], digits),
  );
  const weighted = parts.map((part) => pointwise(weights, part));
  const others = product(
    item.grid.axes.map((axis, index) => (axes.includes(index) ? 1 : weightNorm(axis))),
  );
  const reach = sum(weighted.map(trainNorm));
  const oneEntry =
    greatest(weighted.map(largestEntrySize)) *
    product(item.grid.axes.map((axis, index) => (axes.includes(index) ? 1 : weightAt(axis, 0n))));
  // A formula that is 0 on a box of counts may not be so beyond it, where part of the train's error lies.
  const beyond = !reach && train.grid.axes.every(isCounting) ? 1 / least : 0;
  const ownSize = found ? trainNorm(found.value) : size;
  const judgement = {
    relativeError: found?.error,
    error:
      ((error + 2 * roundingError(train)) * reach * trainNorm(train)) / least +
      (ownSize * integralRounding(item)) / modulus(mass),
    scale: (greatest(weighted.map(largestEntrySize)) / least + beyond) * trainNorm(train),
    gains: { train: ((reach + size * trainNorm(weights)) * others) / least + beyond, model: 0 },
    // Two runs can both cut a rare state, so a share of the error may always sit on the entry that counts most.
    leastGains: {
      train: LEAST_SHARE * Math.max(oneEntry / least, ownSize / trainNorm(item)) + beyond,
      model: 0,
    },
  };
  return {
    value:
      found && item.time !== undefined ? ({ ...found.value, time: item.time } as GridTrain) : value,
    parts: { "": judgement },
  };
}

export function expectationOf(
  { train, formula, given }: Given<GridTrain | readonly unknown[]>,
  model: Model | undefined,
  context: RunContext,
) {
  return readEach(train, (item) => expect(item, expanded(formula, model), given, context));
}

/** The type of such a node's builder: with `given`, numbers become trains. */
export type Expecting<Type extends NodeType> = {
  (args: Parameters<Type>[0] & { given: readonly string[] }): NodeSpec<GridTrain | GridTrain[]>;
} & ForEach<Type, Scalar>;
