import * as z from "zod";
import { substitute } from "../../formula/compose.js";
import { checkNames } from "../../formula/evaluate.js";
import { selectFormula, withDefinitions, type Formula } from "../../formula/formula.js";
import { COMPONENT, type GridFunction, type UserFunction } from "../../formula/grid-function.js";
import { isFormulaName } from "../../formula/parse.js";
import { sensitivity } from "../../formula/sensitivity.js";
import { defineNode, type NodeSpec } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { ProblemError } from "../../tensor/errors.js";
import {
  axesDifference,
  axisNames,
  createGrid,
  joinGrids,
  type Grid,
} from "../../tensor/grid/grid.js";
import { Random } from "../../tensor/random.js";
import type { Scalar } from "../../tensor/scalar.js";

const withComponents = (grid: Grid, size: number): Grid =>
  joinGrids([grid, createGrid([{ name: COMPONENT, size }])]);

function checkTrain(name: string, own: Grid | undefined, space: Grid | undefined): void {
  if (!isFormulaName(name) || space?.axes.some((axis) => axis.name === name)) {
    throw new ProblemError(
      `"${name}" cannot name a train: it must be a name that formulas can use, and not that of an axis`,
    );
  }
  const difference = own && space && axesDifference(space, own);
  if (difference)
    throw new ProblemError(`the grids of "grid" and of this train do not match: ${difference}`);
}

const samplerNode = defineNode({
  type: "sampler",
  version: 2,
  summary:
    "A function on a grid, from a formula or from JavaScript. It is called only at the points that its readers ask for.",
  inputs: {
    grid: port.one("grid", "Its axes are the function's arguments."),
    trains: port.optional(
      port.named("train", "Trains on the same axes, which the function reads point by point."),
    ),
  },
  parameters: {
    formula: parameter
      .formula()
      .optional()
      .describe("In the axes, the trains and the graph's variables."),
    where: parameter
      .named(parameter.formula())
      .default({})
      .describe("Names for parts of the formulas. Each may use those before it."),
    formulas: parameter
      .list(parameter.formula())
      .min(1)
      .optional()
      .describe(
        "The components of a vector-valued function. The grid gains a last axis, `component`.",
      ),
    fn: z
      .custom<UserFunction | string>(
        (given) => typeof given === "function" || typeof given === "string",
        "it must be a function, or the name of one in a plugin.",
      )
      .meta({ title: "function" })
      .optional()
      .describe(
        "Takes the coordinates, then the trains' values, and may be async. In JSON, the name of a plugin's function or of a Python function.",
      ),
    batched: parameter
      .flag()
      .optional()
      .describe("`fn` takes an array per argument, and returns an array."),
    version: z
      .union([z.string(), z.number()])
      .optional()
      .describe("Lets the disk cache keep results of `fn`. Change it whenever the values change."),
  },
  gives: "a function",
  budget: {
    amplification: { trains: 2 },
    description: "An error in a train is multiplied by the largest slope found at sample points.",
  },
  shape({ grid: { grid }, trains = {}, where, formula, formulas, fn }, context) {
    if ([formula, formulas, fn].filter((source) => source !== undefined).length !== 1)
      throw new ProblemError('it needs one of "formula", "formulas" and "fn"');
    if (formulas && Object.keys(trains).length)
      throw new ProblemError(
        '"formulas" cannot read trains. Give the grid an axis for the components, and choose by if(...)',
      );
    if (typeof fn === "string" && !context.hasFunction(fn)) {
      throw new ProblemError(
        `no plugin exports the function "${fn}". Name its module with --plugin, give it among "functions" in Python, or write a "formula"`,
      );
    }
    for (const [name, train] of Object.entries(trains))
      context.at(["trains", name], () => checkTrain(name, train.grid, grid));
    const names = grid && [...axisNames(grid), ...Object.keys(trains)];
    const defined = Object.keys(where);
    const check = (path: (string | number)[], given: Formula, known = defined): void =>
      names &&
      context.at(path, () =>
        checkNames(given, [...names, ...known], context.variables(), "an axis or a variable"),
      );
    const variables = [...context.variables()];
    defined.forEach((name, index) => {
      if (!isFormulaName(name) || names?.includes(name) || variables.includes(name))
        throw new ProblemError(
          `"${name}" cannot be defined in "where": it is taken, or no name that formulas can use`,
        );
      check(["where", name], where[name], defined.slice(0, index));
    });
    if (formula) check(["formula"], formula);
    formulas?.forEach((component, index) => check(["formulas", index], component));
    return {
      kind: "function",
      grid: grid && formulas ? withComponents(grid, formulas.length) : grid,
    };
  },
  formula({ trains = {}, where, formula }) {
    const read = trains as Record<string, Formula | undefined>;
    if (!formula || Object.values(read).includes(undefined)) return undefined;
    return substitute(withDefinitions(formula, where), read as Record<string, Formula>);
  },
  *run({ grid, trains = {}, where, formula, formulas, fn, batched }, context) {
    if (formulas) {
      const value: GridFunction = {
        kind: "function",
        grid: withComponents(grid, formulas.length),
        source: withDefinitions(selectFormula(COMPONENT, formulas), where),
        trains,
      };
      return { value };
    }
    const value: GridFunction = {
      ...(context.formula && { whole: context.formula }),
      kind: "function",
      grid,
      source: formula ? withDefinitions(formula, where) : (fn ?? ""),
      batched,
      trains,
    };
    if (!Object.keys(trains).length) return { value };
    const { norm, slopes } = yield* sensitivity(
      value,
      context.applier(value),
      new Random(context.seed),
    );
    return { value, size: norm, sensitivity: { trains: slopes }, errorKind: "estimate" as const };
  },
});

type Arguments = Omit<Parameters<typeof samplerNode>[0], "fn" | "batched">;
type Awaitable<Value> = Value | PromiseLike<Value>;

/** `fn` takes one number for each axis and then each train; with `batched`, one array for each. */
export const sampler = samplerNode as Pick<typeof samplerNode, "definition"> & {
  (
    args: Arguments & {
      batched: true;
      fn: (...values: Float64Array[]) => Awaitable<ArrayLike<Scalar>>;
    },
  ): NodeSpec<GridFunction>;
  (
    args: Arguments & {
      batched?: false;
      fn?: string | ((...values: number[]) => Awaitable<Scalar>);
    },
  ): NodeSpec<GridFunction>;
};
