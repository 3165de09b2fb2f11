import * as z from "zod";
import type { Formula } from "../../formula/formula.js";
import type { GridFunction } from "../../formula/grid-function.js";
import { finiteConstant } from "../../formula/interpolate.js";
import { defineNode, type ShapeContext } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import {
  dependsOnTime,
  DiffusionGenerator,
  isParameter,
  termsOfNoise,
  termsOfReactions,
  type Diffusion,
  type Field,
} from "../../models/diffusion.js";
import type { Model } from "../../models/model.js";
import { ProblemError } from "../../tensor/errors.js";
import { axisNames, type Grid } from "../../tensor/grid/grid.js";
import { checkFluxAxis, WALLS, type Wall } from "../../tensor/operator/flux.js";
import { isPlainScheme } from "../../tensor/operator/schemes.js";
import type { Steps } from "../../tensor/steps.js";
import { axesNamed, perAxis, schemeParameter } from "../arguments/axis-options.js";
import { exactOperatorShape, sharedGrid } from "../arguments/grids.js";
import { fieldSampler } from "./equations.js";
import { rateFormula, reactionParameter } from "./models.js";

const formulas = z.union([
  parameter.list(parameter.formula()),
  parameter.named(parameter.formula()),
]);
const wall = parameter.choice(WALLS);

const parameters = {
  drift: formulas
    .optional()
    .describe(
      "A formula for each axis: a list, or by name with 0 for the rest. It may depend on the axes and on `t`.",
    ),
  noise: z
    .union([parameter.formula(), formulas])
    .optional()
    .describe(
      "Likewise, or one formula for all axes. An axis with neither drift nor noise is a parameter.",
    ),
  reactions: parameter
    .list(reactionParameter)
    .min(1)
    .optional()
    .describe(
      "Instead of `drift` and `noise`: the chemical Fokker-Planck equation of reactions among the axes.",
    ),
  boundary: parameter
    .either(wall, parameter.named(wall))
    .default("reflecting")
    .describe(
      "For all axes, or by axis. No flux passes a `reflecting` wall. The other two need uniform points.",
    ),
  scheme: schemeParameter.describe("On periodic axes, instead of the 3-point central differences."),
};

type Given = z.output<z.ZodObject<typeof parameters>>;

function forEachAxis(grid: Grid, given: Given["noise"]): (Formula | undefined)[] {
  if (!given || (given as Formula).kind === "formula")
    return grid.axes.map(() => given as Formula | undefined);
  if (!Array.isArray(given))
    return perAxis<Formula | undefined>(grid, given as Record<string, Formula>, undefined);
  if (given.length === grid.axes.length) return given;
  throw new ProblemError(
    `it has ${given.length} formulas, and the grid has the ${grid.axes.length} axes ${axisNames(grid).join(", ")}`,
  );
}

/** With a context, faults are reported at their places. */
function diffusionOf(
  grid: Grid,
  given: Given,
  functions: Readonly<Record<string, GridFunction>>,
  context?: ShapeContext,
): Diffusion {
  const at = <Result>(path: (string | number)[], check: () => Result): Result | undefined =>
    context ? context.at(path, check) : check();
  const timed = (formula: Formula): Formula => {
    if (formula.steps.some((step) => step.kind === "number" && step.complex))
      throw new ProblemError(`"${formula.text}" must be real, and is complex`);
    finiteConstant(formula);
    return rateFormula(formula, axisNames(grid), "an axis or a variable", context);
  };
  const [drift, noise] = (["drift", "noise"] as const).map(
    (key) =>
      at([key], () => forEachAxis(grid, given[key]).map((formula) => formula && timed(formula))) ??
      [],
  );
  const supplied = perAxis<Field | undefined>(grid, functions, undefined);
  const reactions = (given.reactions ?? []).flatMap(
    ({ change, rate }, index) =>
      at(["reactions", index], () => ({
        change: [...perAxis(grid, change, 0).entries()].filter(([, step]) => step),
        rate: timed(rate),
      })) ?? [],
  );
  const { boundary, scheme } = given;
  const walls =
    typeof boundary === "string"
      ? grid.axes.map(() => boundary)
      : perAxis<Wall>(grid, boundary, "reflecting");
  const terms = given.reactions
    ? termsOfReactions(reactions)
    : termsOfNoise(
        supplied.map((field, axis) => field ?? drift[axis]),
        noise,
      );
  const diffusion = { grid, walls, scheme, terms };
  if (!isPlainScheme(scheme) && !walls.includes("periodic"))
    throw new ProblemError('"scheme" is for periodic axes, and there is none');
  for (const axis of grid.axes.keys())
    if (!isParameter(diffusion, axis)) checkFluxAxis(diffusion, axis);
  return diffusion;
}

export const fokkerPlanck = defineNode({
  type: "fokkerPlanck",
  version: 2,
  summary: "The equation of the density of dX_i = drift_i dt + noise_i dW_i (Itô).",
  inputs: {
    grid: port.one(
      "grid",
      "Uniform axes take central differences, and the others a Galerkin method in polynomials.",
    ),
    driftFunctions: port.optional(
      port.named(
        "function",
        "By axis, a drift from a `sampler`, as of JavaScript, in place of its formula.",
      ),
    ),
  },
  parameters,
  gives:
    "a model with the field `grid`, and `generator` unless something depends on the time or on `driftFunctions`. It has no start of its own",
  budget: {
    description:
      "Exact, and never truncated. Coefficients are sampled to the precision of doubles.",
  },
  shape({ grid: { grid }, driftFunctions: functions = {}, ...given }, context) {
    const supplied = Object.keys(functions).length > 0;
    if (!given.reactions === !(given.drift ?? given.noise ?? supplied))
      throw new ProblemError('it needs "drift" and "noise", or else "reactions"');
    if (!grid) return { kind: "any" };
    axesNamed(grid, Object.keys(functions));
    sharedGrid({ grid: { grid }, ...functions });
    const diffusion = diffusionOf(grid, given, {}, context);
    const generator = !supplied &&
      !dependsOnTime(diffusion) && { generator: exactOperatorShape(grid) };
    return {
      kind: "model",
      grid,
      diffusion: supplied ? undefined : diffusion,
      fields: { grid: { kind: "grid", grid }, ...generator },
    };
  },
  *run({ grid, driftFunctions: functions = {}, ...given }, context): Steps<Outcome<Model>> {
    if (Object.values(functions).some(({ trains }) => Object.keys(trains).length))
      throw new ProblemError('its "driftFunctions" cannot read trains');
    const diffusion = diffusionOf(grid, given, functions);
    if (!diffusion.terms.length) throw new ProblemError("its drift and noise are all zero");
    const value: Model = { kind: "model", grid, diffusion };
    if (Object.keys(functions).length || dependsOnTime(diffusion)) return { value };
    const builder = new DiffusionGenerator(diffusion, fieldSampler(grid, context));
    const generator = yield* builder.at(0);
    return {
      value: { ...value, generator },
      relativeError: builder.error,
      limit: {
        advice: "could not resolve one of its coefficients. Smooth it, or loosen the tolerance.",
      },
    };
  },
});
