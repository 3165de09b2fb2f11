// `passageTime` and `passageChance`.

import { checkNames } from "../../formula/evaluate.js";
import type { Formula } from "../../formula/formula.js";
import { suggest } from "../../formula/suggest.js";
import { defineNode, type RunContext, type ShapeContext } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { NUMBER, type Shape } from "../../graph/shape.js";
import { passageInDiffusion } from "../../models/diffusion-passage.js";
import { dependsOnTime, type Diffusion } from "../../models/diffusion.js";
import { expanded } from "../../models/means.js";
import type { Model } from "../../models/model.js";
import { isTimed, type Network, readsTime } from "../../models/network.js";
import { passageInNetwork, type PassageQuestion } from "../../models/passage.js";
import { MAX_STENCIL_STATES, stencilAxes } from "../../models/stencil-chain.js";
import { ProblemError } from "../../tensor/errors.js";
import { requireInside } from "../../tensor/grid/axis.js";
import { axisNames } from "../../tensor/grid/grid.js";
import type { Steps } from "../../tensor/steps.js";
import { fieldReader } from "./equations.js";
import { requireInsideBox } from "./models.js";

const TOO_MANY =
  "needs more states than it can list. Loosen the tolerance, or give the species sizes.";

const inputs = {
  system: port.one(
    "model",
    "A network, or a `fokkerPlanck` model on up to three uniform axes. Nothing in it may depend on the time.",
  ),
};
const region = parameter.formula().describe("Not 0 inside it, as in `(x > 3) * (y == 0)`.");
const from = parameter
  .named(parameter.number())
  .default({})
  .describe(
    "The start, by axis. A diffusion needs every axis, and a network has its initial counts by default.",
  );
const budget = {
  lossy: true,
  description:
    "It lists the states that paths pass through, until those that are left out make no difference. Nothing is subtracted, so a rare event keeps its digits.",
};

interface Given<System> {
  readonly system: System;
  readonly region: Formula;
  readonly before?: Formula;
  readonly from: Readonly<Record<string, number>>;
}

function checkNetwork(network: Network, start: Given<Shape>["from"]): void {
  const timed =
    network.reactions.find(({ rate }) => readsTime(rate)) ?? network.events?.find(isTimed);
  if (timed)
    throw new ProblemError(`${timed.label} depends on the time. Use "evolve" and "probability"`);
  if (network.species.some(({ values }) => values))
    throw new ProblemError(
      'its model has "constants". Make them variables, and sweep them with a "map"',
    );
  for (const species of network.species.filter(({ name }) => Object.hasOwn(start, name))) {
    const initial = start[species.name];
    if (!Number.isInteger(initial))
      throw new ProblemError(`"${species.name}" cannot start at ${initial}, which is no count`);
    requireInsideBox({ ...species, initial });
  }
}

function checkDiffusion(diffusion: Diffusion, start: Given<Shape>["from"]): void {
  const { axes } = diffusion.grid;
  if (dependsOnTime(diffusion))
    throw new ProblemError('its model depends on the time. Use "evolve" and "probability"');
  if (stencilAxes(diffusion)?.length !== axes.length)
    throw new ProblemError(
      `it takes up to three uniform axes, each with noise, and ${MAX_STENCIL_STATES.plane} points (${MAX_STENCIL_STATES.solid} on three axes)`,
    );
  for (const axis of axes) {
    if (!Object.hasOwn(start, axis.name))
      throw new ProblemError(`"from" must give the start on the axis "${axis.name}"`);
    requireInside(axis, start[axis.name]);
  }
}

function check(
  given: Given<Pick<Shape, "network" | "diffusion" | "pde">>,
  context?: ShapeContext,
): Shape {
  const { network, diffusion, pde } = given.system;
  if (pde) throw new ProblemError('its system must be a network or a "fokkerPlanck" model');
  const names =
    network?.species.map(({ name }) => name) ?? (diffusion && axisNames(diffusion.grid));
  if (!names) return NUMBER;
  const unknown = Object.keys(given.from).find((name) => !names.includes(name));
  if (unknown !== undefined)
    throw new ProblemError(
      `"from" names "${unknown}", which is not an axis.${suggest(unknown, names)}`,
    );
  for (const key of ["region", "before"] as const) {
    const formula = given[key];
    if (formula)
      context?.at([key], () =>
        checkNames(
          expanded(formula, given.system),
          names,
          context.variables(),
          "an axis or a variable",
        ),
      );
  }
  if (network) checkNetwork(network, given.from);
  if (diffusion) checkDiffusion(diffusion, given.from);
  return NUMBER;
}

function* answer(
  wanted: PassageQuestion["wanted"],
  given: Given<Model>,
  context: RunContext,
): Steps<Outcome<number>> {
  check(given);
  const { system, before } = given;
  const { network, diffusion } = system;
  const question = {
    wanted,
    from: given.from,
    region: expanded(given.region, system),
    rival: before && expanded(before, system),
  };
  const { tolerance } = context.budget;
  if (!network && !diffusion)
    throw new ProblemError("its system is neither a network nor a diffusion");
  const { value, error, stop, states } = yield* network
    ? passageInNetwork(network, question, tolerance)
    : passageInDiffusion(
        diffusion as Diffusion,
        fieldReader((diffusion as Diffusion).grid, context),
        question,
        tolerance,
      );
  return {
    value,
    error,
    errorKind: "estimate",
    sensitivity: { system: 0 },
    limit: { cause: stop, advice: stop === "stalled" ? TOO_MANY : undefined },
    report: { details: { states } },
  };
}

const mostPoints = ({ system }: { system: Shape }): number =>
  MAX_STENCIL_STATES[(system.grid?.axes.length ?? 0) < 3 ? "plane" : "solid"];

export const passageTime = defineNode({
  type: "passageTime",
  version: 2,
  summary: "The mean time until a network or a diffusion first reaches a region.",
  inputs,
  parameters: { region, from },
  gives: "a number. The report adds `states`",
  budget,
  placement: "heavy",
  shape: check,
  mostPoints,
  placesJumps: true,
  run: (given, context) => answer("time", given, context),
});

export const passageChance = defineNode({
  type: "passageChance",
  version: 2,
  summary:
    "The chance that a network or a diffusion reaches one region before another (the committor).",
  inputs,
  parameters: {
    region,
    before: parameter
      .formula()
      .optional()
      .describe(
        "The other region. Without one, it is the chance of ever reaching `region`. Where the two overlap, `region` counts.",
      ),
    from,
  },
  gives: "a number. The report adds `states`",
  budget,
  placement: "heavy",
  shape: check,
  mostPoints,
  placesJumps: true,
  run: (given, context) => answer("chance", given, context),
});
