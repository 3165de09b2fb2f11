import * as z from "zod";
import { checkNames } from "../../formula/evaluate.js";
import { constantFormula, type Formula } from "../../formula/formula.js";
import { finiteConstant } from "../../formula/interpolate.js";
import { defineNode, type ShapeContext } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import type { Model } from "../../models/model.js";
import { isCurved } from "../../models/pde-domain.js";
import { generatorOf } from "../../models/pde-form.js";
import type { Pde, Wall } from "../../models/pde.js";
import { MOST_SPACE_AXES, MOST_SPACE_POINTS } from "../../tensor/elements/choice.js";
import type { Form } from "../../tensor/operator/form.js";
import { MOST_LISTED_POINTS } from "../../tensor/elements/generator.js";
import { ProblemError } from "../../tensor/errors.js";
import { isUniform } from "../../tensor/grid/axis.js";
import { axisNames, siteSizes, subgrid, type Grid } from "../../tensor/grid/grid.js";
import { spectralNormBound } from "../../tensor/operator/operator.js";
import { layerWidths } from "../../models/pde-layers.js";
import { withReachableWalls } from "../../models/pde-scheme.js";
import { MAX_OPERATOR_SITE } from "../../tensor/operator/stencil.js";
import type { Steps } from "../../tensor/steps.js";
import { logNorm } from "../../tensor/train/orthogonalize.js";
import { axesNamed, perAxis } from "../arguments/axis-options.js";
import { exactOperatorShape } from "../arguments/grids.js";
import { asLog } from "../outcomes.js";

const ZERO = constantFormula(0);

const wall = parameter.record({
  value: parameter.formula().optional().describe("g in u = g."),
  flux: parameter
    .formula()
    .optional()
    .describe("h in n . diffusion grad u + k u = h, with n pointing outward."),
  transfer: parameter.formula().optional().describe("k in that condition."),
});

const parameters = {
  diffusion: parameter
    .either(parameter.formula(), parameter.list(parameter.list(parameter.formula())))
    .prefault(1)
    .describe(
      "A formula, or a matrix of them with a row for each space axis. It may jump or oscillate.",
    ),
  velocity: z
    .union([parameter.list(parameter.formula()), parameter.named(parameter.formula())])
    .optional()
    .describe("A formula for each space axis: a list, or by name with 0 for the rest."),
  reaction: parameter.formula().prefault(0),
  source: parameter.formula().prefault(0),
  walls: parameter
    .named(
      parameter.either(
        parameter.choice(["periodic"]),
        parameter.record({ min: wall.optional(), max: wall.optional() }),
      ),
    )
    .default({})
    .describe(
      'By axis: `"periodic"`, or a condition at `min` and one at `max`. The default is u = 0.',
    ),
  inside: parameter
    .formula()
    .optional()
    .describe("Not 0 in the domain. On the rest, and on its edge, u = 0."),
  over: parameter
    .list(parameter.name())
    .min(1)
    .optional()
    .describe("The axes that are space; all by default. The others are parameters."),
};

type Given = z.output<z.ZodObject<typeof parameters>>;

function wallOf({ value, flux, transfer }: z.output<typeof wall> = {}): Wall {
  if (!flux && !transfer) return { value: value ?? ZERO };
  if (value) throw new ProblemError('a wall takes a "value", or else a "flux" and a "transfer"');
  return { flux: flux ?? ZERO, transfer: transfer ?? ZERO };
}

function spaceOf(grid: Grid, over: Given["over"]): number[] {
  const space = over ? axesNamed(grid, over) : [...grid.axes.keys()];
  if (space.length > MOST_SPACE_AXES)
    throw new ProblemError(
      `it takes at most ${MOST_SPACE_AXES} space axes, and has ${space.length}. Name them in "over"; the others are then parameters`,
    );
  for (const { name, size } of space.map((axis) => grid.axes[axis])) {
    if (size < 2 || size > MOST_SPACE_POINTS)
      throw new ProblemError(
        `the space axis "${name}" must have from 2 to 2^${Math.log2(MOST_SPACE_POINTS)} points`,
      );
  }
  return space;
}

/** With a context, faults are reported at their places. */
function pdeOf(grid: Grid, given: Given, context?: ShapeContext): Pde {
  const at = <Result>(key: keyof Given, check: () => Result): Result | undefined =>
    context ? context.at([key], check) : check();
  const space = spaceOf(grid, given.over);
  const spatial = subgrid(grid, space);
  const oneEach = <Item>(list: readonly Item[], what: string): readonly Item[] => {
    if (list.length === space.length) return list;
    throw new ProblemError(
      `it has ${list.length} ${what}, and there are the ${space.length} space axes ${axisNames(spatial).join(", ")}`,
    );
  };
  const { diffusion, velocity = {}, reaction, source, inside } = given;
  return {
    grid,
    space,
    reaction,
    source,
    inside,
    diffusion:
      at("diffusion", () =>
        Array.isArray(diffusion)
          ? oneEach(diffusion, "rows").map((row) => oneEach(row, "formulas in a row"))
          : space.map((row) => space.map((column) => (row === column ? diffusion : ZERO))),
      ) ?? [],
    velocity:
      at("velocity", () =>
        Array.isArray(velocity) ? oneEach(velocity, "formulas") : perAxis(spatial, velocity, ZERO),
      ) ?? [],
    walls:
      at("walls", () =>
        perAxis<Given["walls"][string]>(spatial, given.walls, {}).map((pair) =>
          pair === "periodic" ? undefined : [wallOf(pair.min), wallOf(pair.max)],
        ),
      ) ?? [],
  };
}

function checkFormulas(
  given: unknown,
  path: (string | number)[],
  grid: Grid,
  context: ShapeContext,
): void {
  if (typeof given !== "object" || given === null) return;
  if ((given as Formula).kind !== "formula")
    return Object.entries(given).forEach(([key, item]) =>
      checkFormulas(item, [...path, Array.isArray(given) ? Number(key) : key], grid, context),
    );
  context.at(path, () => {
    checkNames(given as Formula, axisNames(grid), context.variables(), "an axis or a variable");
    finiteConstant(given as Formula);
  });
}

const hasGenerator = ({ grid, space }: Pde): boolean =>
  space.every((axis) => isUniform(grid.axes[axis])) &&
  siteSizes(grid).every((size) => size <= MAX_OPERATOR_SITE);

/** A solver magnifies the errors of the coefficients, so the first run leaves them this share of its tolerance. */
const COEFFICIENT_SHARE = 1e-2;

export const pde = defineNode({
  type: "pde",
  version: 2,
  summary: "The equation u_t = div(diffusion grad u) - velocity . grad u - reaction u + source.",
  inputs: { grid: port.one("grid", "The walls stand at each space axis's `min` and `max`.") },
  parameters,
  gives:
    "a model for `solve` and `evolve`, with the field `grid`. On uniform space axes it also has `generator`: the operator, with the source and the walls' data taken as zero",
  budget: {
    lossy: true,
    description:
      "`solve` and `evolve` sample the formulas as finely as they need. The generator's are sampled to a hundredth of its tolerance.",
  },
  placement: "heavy",
  finestLengths: ({ grid: { grid }, ...given }) => grid && layerWidths(pdeOf(grid, given)),
  reads: ({ diffusion }) => ({
    divisors: Array.isArray(diffusion)
      ? diffusion.flatMap((row, axis) => row[axis] ?? [])
      : [diffusion],
  }),
  shape({ grid: { grid }, ...given }, context) {
    if (!grid) return { kind: "any" };
    checkFormulas(given, [], grid, context);
    const equation = { kind: "model", grid, pde: pdeOf(grid, given, context) } as const;
    const generator = hasGenerator(equation.pde) && { generator: exactOperatorShape(grid) };
    return { ...equation, fields: { grid: { kind: "grid", grid }, equation, ...generator } };
  },
  mostPoints: ({ grid: { grid }, ...given }) =>
    grid && isCurved(pdeOf(grid, given)) ? MOST_LISTED_POINTS : Infinity,
  *run({ grid, ...given }, context): Steps<Outcome<Model>> {
    const equation = { kind: "model", grid, pde: withReachableWalls(pdeOf(grid, given)) } as const;
    const value = { ...equation, equation };
    if (!hasGenerator(equation.pde) || !context.needs("generator")) return { value };
    const generator = yield* generatorOf(
      equation.pde,
      context,
      COEFFICIENT_SHARE * context.budget.tolerance,
    );
    const { relative, absolute } = (generator.form as Form).error;
    return {
      value: { ...value, generator },
      size: asLog(logNorm(generator)),
      relativeError: relative + absolute / spectralNormBound(generator),
      limit: {
        advice: "could not resolve one of its coefficients. Smooth it, or loosen the tolerance.",
      },
    };
  },
});
