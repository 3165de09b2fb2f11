// What the nodes that give a master equation share.
import { checkNames } from "../../formula/evaluate.js";
import { FormulaBuilder, type Formula } from "../../formula/formula.js";
import { rangeOf } from "../../formula/interval.js";
import { valueAtPoint } from "../../formula/slopes.js";
import type { RunContext, ShapeContext } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { trainShape, type Shape } from "../../graph/shape.js";
import { initialTrain, modelGrid, sizesByAxis } from "../../models/boxes.js";
import { generatorOf, type Jumps } from "../../models/generator.js";
import type { Model } from "../../models/model.js";
import {
  badRate,
  MAX_COUNT,
  readsTime,
  speciesIn,
  TIME,
  valueOf,
  type Network,
  type Reaction,
  type Species,
} from "../../models/network.js";
import { propensityOf } from "../../models/propensity.js";
import { isProblem, ProblemError } from "../../tensor/errors.js";
import { siteSizes, type Grid } from "../../tensor/grid/grid.js";
import type { Steps } from "../../tensor/steps.js";
import { exactOperatorShape } from "../arguments/grids.js";

const LONGEST_GENERATOR_SITE = 1024;

export const MODEL_FIELDS =
  "a model. With every size given it has the fields `grid` and `initial`, and `generator` unless something depends on the time or an event. If that cannot be built, the report adds the cause as `noGenerator`";

/** Checks a rate's names, and gives `t` its meaning unless something else has that name. */
export function rateFormula(
  rate: Formula,
  names: readonly string[],
  what: string,
  context?: ShapeContext,
): Formula {
  checkNames(rate, [...names, "t"], context?.variables() ?? [], what);
  const builder = new FormulaBuilder(rate.text);
  return builder.finish(
    builder.include(rate, (name, column) =>
      builder.name(name === "t" && !names.includes(name) ? TIME : name, column),
    ),
  );
}

export function requireInsideBox({ name, size, initial }: Species): void {
  if (initial < 0)
    throw new ProblemError(
      `"${name}" starts at ${initial}, outside its box: a count cannot be negative`,
    );
  if (size !== undefined && initial >= size)
    throw new ProblemError(
      `"${name}" starts at ${initial}, outside its box of counts 0 to ${size - 1}. Raise its size, or leave that out`,
    );
}

/** Refuses a rate that is wrong from the start, or wherever it is not 0. Others are refused when they are met. */
export function requireSoundRate(network: Network, reaction: Reaction): void {
  const { species } = network;
  const axes = speciesIn(network, reaction.rate);
  const steps = new Map(reaction.change);
  const valueAt = (indexOf: (axis: number) => number): unknown =>
    valueAtPoint(
      reaction.rate,
      Object.fromEntries([
        [TIME, 0],
        ...axes.map((axis) => [species[axis].name, valueOf(species[axis], indexOf(axis))]),
      ]),
    );
  const fires = reaction.change.every(
    ([axis, step]) =>
      species[axis].initial + step >= 0 &&
      species[axis].initial + step < (species[axis].size ?? Infinity),
  );
  const counts = new Map(
    axes
      .filter((axis) => !species[axis].values)
      .map((axis) => [species[axis].name, { low: 0, high: 1e9 }]),
  );
  const neverPositive = rangeOf(reaction.rate, counts).high <= 0;
  if (!fires && !neverPositive) return;
  const indexOf = (axis: number): number =>
    neverPositive && !species[axis].values
      ? Math.max(species[axis].initial, 1, -(steps.get(axis) ?? 0))
      : species[axis].initial;
  const value = valueAt(indexOf);
  if (typeof value !== "number") throw new ProblemError(`${reaction.label} has a complex rate`);
  if (value < -1e-300 || (!Number.isFinite(value) && !readsTime(reaction.rate)))
    throw badRate(network, reaction, value, indexOf, 0);
}

const hasGenerator = ({ reactions, events = [] }: Network, grid: Grid): boolean =>
  !events.length &&
  !reactions.some(({ rate }) => readsTime(rate)) &&
  siteSizes(grid).every((size) => size <= LONGEST_GENERATOR_SITE);

export function modelShape(network: Network | undefined): Shape {
  if (!network) return { kind: "any" };
  const grid = modelGrid(network);
  const generator = grid && hasGenerator(network, grid) && { generator: exactOperatorShape(grid) };
  return {
    kind: "model",
    grid,
    network,
    fields: grid
      ? { grid: { kind: "grid", grid }, initial: trainShape(grid, 1), ...generator }
      : {},
  };
}

export function* modelOutcome(network: Network, context: RunContext): Steps<Outcome<Model>> {
  const grid = modelGrid(network);
  const value: Model = grid
    ? { kind: "model", network, grid, initial: initialTrain(network, grid) }
    : { kind: "model", network };
  if (!grid || !hasGenerator(network, grid) || !context.needs("generator")) return { value };
  try {
    const jumps: Jumps[] = [];
    for (const reaction of network.reactions)
      jumps.push({
        change: reaction.change,
        terms: (yield* propensityOf(network, reaction, sizesByAxis(grid), 0)).terms,
      });
    return { value: { ...value, generator: yield* generatorOf(grid, sizesByAxis(grid), jumps) } };
  } catch (error) {
    // Solvers work from the network, so only a reader of the generator itself is let down.
    if (!isProblem(error) || !context.needs("network")) throw error;
    return { value, report: { details: { noGenerator: error.message } } };
  }
}

export const reactionParameter = parameter.record({
  name: parameter.text().optional().describe("For messages."),
  change: parameter
    .named(parameter.integer({ min: -MAX_COUNT, max: MAX_COUNT }))
    .describe("The step of each species that it changes."),
  rate: parameter.formula().describe("The whole propensity, from the axes and `t`."),
});
