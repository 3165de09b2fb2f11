import { checkNames } from "../../formula/evaluate.js";
import { defineNode, type ShapeContext } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { expandEvent } from "../../models/automata.js";
import { wholeNumber } from "../../models/local-operators.js";
import { MAX_COUNT, type Network } from "../../models/network.js";
import { ProblemError } from "../../tensor/errors.js";
import { tabulate } from "../../tensor/scalar.js";
import { checkLoops, loopsParameter } from "../arguments/index-loops.js";
import {
  MODEL_FIELDS,
  modelOutcome,
  modelShape,
  rateFormula,
  requireInsideBox,
  requireSoundRate,
} from "./models.js";
import type * as z from "zod";

const MAX_AUTOMATA = 2000;

const part = parameter.record({
  site: parameter.formula().describe("Counted from 0."),
  through: parameter
    .formula()
    .optional()
    .describe("The last site of a run, all of which this applies to."),
  from: parameter.formula().optional().describe("The state that it must be in."),
  to: parameter.formula().optional().describe("The state that it goes to."),
  by: parameter
    .formula()
    .optional()
    .describe(
      "A step instead of `to`. The event does not happen if that leaves the site's states.",
    ),
});

const event = parameter.record({
  rate: parameter
    .formula()
    .describe("May read the loops' indices, the sites' states x0, x1, ... and `t`."),
  on: parameter.list(part).min(1).describe("What must hold, and what happens, all at once."),
  over: loopsParameter,
});

const perSite = parameter.either(parameter.formula(), parameter.list(parameter.formula()));

interface Given {
  sites: number;
  states: z.output<typeof perSite>;
  initial: z.output<typeof perSite>;
  ring: boolean;
  events: z.output<typeof event>[];
}

function valuesOf(given: Given["states"], sites: number, least: number, key: string): number[] {
  if (Array.isArray(given) && given.length !== sites)
    throw new ProblemError(`"${key}" has ${given.length} values, for ${sites} sites`);
  return tabulate(sites, (i) => {
    const formula = Array.isArray(given) ? given[i] : given;
    checkNames(formula, ["i"], [], "the site's index i or a variable");
    const value = wholeNumber(formula, { i });
    if (value < least || value > MAX_COUNT)
      throw new ProblemError(
        `"${key}" is ${value} at site ${i}, and must be from ${least} to ${MAX_COUNT}`,
      );
    return value;
  });
}

function networkOf(
  { sites, states, initial, ring, events }: Given,
  context?: ShapeContext,
): Network | undefined {
  const starts = valuesOf(initial, sites, 0, "initial");
  const species = valuesOf(states, sites, 1, "states").map((size, site) => ({
    name: `x${site}`,
    size,
    initial: starts[site],
  }));
  species.forEach(requireInsideBox);
  const expanded = events.map(({ rate, on, over }, index) => {
    const expand = () => {
      checkLoops(
        over,
        on.flatMap((one) => Object.values(one)),
        context?.variables() ?? [],
      );
      const names = [...Object.keys(over), ...species.map(({ name }) => name)];
      const reactions = expandEvent(
        {
          on,
          over,
          rate: rateFormula(rate, names, "a loop's index, a site or a variable", context),
        },
        index,
        species,
        ring,
      );
      for (const reaction of reactions) requireSoundRate({ species, reactions }, reaction);
      return reactions;
    };
    return context ? context.at(["events", index], expand) : expand();
  });
  return expanded.includes(undefined)
    ? undefined
    : { species, reactions: expanded.flatMap((list) => list ?? []), bounded: true };
}

export const automata = defineNode({
  type: "automata",
  version: 2,
  summary:
    "The master equation of a chain, a ring or a network of sites, from local and synchronised events.",
  parameters: {
    sites: parameter
      .integer({ min: 1, max: MAX_AUTOMATA })
      .describe("They are the axes x0, x1, ..."),
    states: perSite.describe("How many each has: a formula of the site's index `i`, or a list."),
    initial: perSite.prefault(0).describe("Each one's state at time 0, given likewise."),
    ring: parameter.flag().default(false).describe("Whether the site after the last is the first."),
    events: parameter.list(event).min(1),
  },
  gives: MODEL_FIELDS,
  shape: (given, context) => modelShape(networkOf(given, context)),
  run: (given, context) => modelOutcome(networkOf(given) as Network, context),
});
