import type * as z from "zod";
import { suggest } from "../../formula/suggest.js";
import { defineNode, type ShapeContext } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import {
  MAX_COUNT,
  readsTime,
  speciesIn,
  type Network,
  type Reaction,
  type Species,
} from "../../models/network.js";
import { findBadRate } from "../../models/propensity.js";
import { ProblemError } from "../../tensor/errors.js";
import { createAxis, POINT_KINDS } from "../../tensor/grid/axis.js";
import {
  MODEL_FIELDS,
  modelOutcome,
  modelShape,
  rateFormula,
  reactionParameter,
  requireInsideBox,
  requireSoundRate,
} from "./models.js";

const species = parameter.record({
  name: parameter.name(),
  size: parameter
    .integer({ min: 1, max: MAX_COUNT })
    .optional()
    .describe(
      "Counts run from 0 to size - 1, and a reaction that would leave them does not fire. Without it, the solver finds a box.",
    ),
  initial: parameter.integer({ max: MAX_COUNT }).describe("The count at time 0."),
});

const constant = parameter.record({
  name: parameter.name(),
  min: parameter.number(),
  max: parameter.number(),
  size: parameter.integer({ min: 2, max: 256 }),
  points: parameter
    .choice(POINT_KINDS)
    .default("chebyshev")
    .describe(
      "With `chebyshev`, `evaluate` interpolates by a polynomial. `spline` is a Galerkin method in quadratic B-splines, for a narrow posterior.",
    ),
});

interface Given {
  species: z.output<typeof species>[];
  reactions: z.output<typeof reactionParameter>[];
  constants: z.output<typeof constant>[];
}

function reactionOf(
  { name, change, rate }: Given["reactions"][number],
  index: number,
  all: readonly Species[],
  context?: ShapeContext,
): Reaction {
  const names = all.map((one) => one.name);
  const counted = names.filter((_, axis) => !all[axis].values);
  const steps = Object.entries(change).map(([given, step]) => {
    const axis = counted.indexOf(given.normalize("NFC"));
    if (axis < 0)
      throw new ProblemError(
        `it changes "${given}", which is not a species.${suggest(given, counted)}`,
      );
    return [axis, step] as const;
  });
  const label =
    name === undefined ? `reaction ${index} ("${rate.text.slice(0, 60)}")` : `reaction "${name}"`;
  return {
    label,
    change: steps.filter(([, step]) => step),
    rate: rateFormula(rate, names, "a species or a variable", context),
  };
}

/** With a context, faults are reported at their places, and then there is no network. */
function networkOf(
  { species: given, reactions, constants }: Given,
  context?: ShapeContext,
): Network | undefined {
  const at = <Result>(path: (string | number)[], check: () => Result): Result | undefined =>
    context ? context.at(path, check) : check();
  const all: Species[] = [
    ...given,
    ...constants.map((axis) => ({
      name: axis.name,
      size: axis.size,
      initial: 0,
      values: createAxis(axis),
    })),
  ];
  const sound = all.map((one, index) =>
    at(one.values ? ["constants", index - given.length] : ["species", index], () => {
      if (all.findIndex(({ name }) => name === one.name) < index)
        throw new ProblemError(`the name "${one.name}" is used twice`);
      requireInsideBox(one);
      return true;
    }),
  );
  const sizes = all.map(({ size = 0 }) => size);
  const read = reactions.map((one, index) =>
    at(["reactions", index], () => {
      const [found, network] = [
        reactionOf(one, index, all, context),
        { species: all, reactions: [] },
      ];
      if (!context) return found;
      requireSoundRate(network, found);
      const boxed =
        !readsTime(found.rate) && speciesIn(network, found.rate).every((axis) => sizes[axis]);
      const fault = boxed && findBadRate(network, found, sizes, 0, true);
      if (fault) throw fault;
      return found;
    }),
  );
  return [...sound, ...read].includes(undefined)
    ? undefined
    : { species: all, reactions: read.flatMap((one) => (one?.change.length ? [one] : [])) };
}

export const reactions = defineNode({
  type: "reactions",
  version: 2,
  summary: "The master equation of a list of reactions.",
  parameters: {
    species: parameter.list(species).min(1).describe("They are the axes, in this order."),
    reactions: parameter.list(reactionParameter).min(1),
    constants: parameter
      .list(constant)
      .default([])
      .describe(
        "Rate constants as further axes, so that one solve covers their range. They start evenly spread.",
      ),
  },
  gives: MODEL_FIELDS,
  shape: (given, context) => modelShape(networkOf(given, context)),
  run: (given, context) => modelOutcome(networkOf(given) as Network, context),
});
