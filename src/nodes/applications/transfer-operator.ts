import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { countOutside, MAX_PATHS, simulateCells, transferMatrix } from "../../models/ulam.js";
import { ProblemError } from "../../tensor/errors.js";
import { isUniform } from "../../tensor/grid/axis.js";
import { pointCount } from "../../tensor/grid/grid.js";
import { requireOperatorGrid } from "../../tensor/operator/stencil.js";
import { Random } from "../../tensor/random.js";
import { roundingError } from "../../tensor/train/train.js";
import { columnsOf } from "../arguments/rows.js";
import { fieldReader } from "../dynamics/equations.js";
import { approximated } from "../outcomes.js";

export const transferOperator = defineNode({
  type: "transferOperator",
  version: 3,
  summary:
    "The operator that moves a density over cells, counted from sample paths (Ulam's method).",
  inputs: {
    model: port.optional(
      port.one(
        "model",
        "From `fokkerPlanck`, with no absorbing wall. Paths start in the cell around each point of its grid.",
      ),
    ),
    grid: port.optional(
      port.one(
        "grid",
        "Instead of a model, with `transitions`. `midpoint` points give equal cells.",
      ),
    ),
    transitions: port.optional(
      port.one("list", "A row for each path: where it began, and then where it ended."),
    ),
  },
  parameters: {
    time: parameter.number({ above: 0 }).optional().describe("How long a model's paths run."),
    step: parameter
      .number({ above: 0 })
      .optional()
      .describe("Of the Euler-Maruyama method; a hundredth of the time by default."),
    pathsPerCell: parameter.integer({ min: 1 }).prefault(100).describe("The paths from each cell."),
    rank: parameter
      .integer({ min: 1 })
      .optional()
      .describe(
        "Cuts the counts to this rank on purpose, which mostly removes sampling noise and can leave small negative entries. The report adds `relativeDiscarded`.",
      ),
  },
  gives:
    "an operator whose columns sum to 1, or to 0 where no path began. Its adjoint is Koopman's operator",
  budget: {
    lossy: true,
    description:
      "It rounds the counts within its share. The noise of the samples is no part of the budget.",
  },
  placement: "heavy",
  shape({ model, grid, transitions, time, pathsPerCell }) {
    if (model ? grid || transitions || !time || model.network : !grid || !transitions)
      throw new ProblemError(
        'it needs a "fokkerPlanck" model and a "time", or else a "grid" and "transitions"',
      );
    const cells = (model ?? grid)?.grid;
    if (cells && !cells.axes.every(isUniform))
      throw new ProblemError("its cells need uniform axes");
    if (cells) requireOperatorGrid(cells);
    if (model && cells && pointCount(cells) * pathsPerCell > MAX_PATHS)
      throw new ProblemError(`it would take more paths than the limit of ${MAX_PATHS}`);
    return { kind: "operator", grid: cells, layout: "paired" };
  },
  *run(
    { model, grid: given, transitions = [], time = 0, step = time / 100, pathsPerCell, rank },
    context,
  ) {
    const grid = model?.diffusion?.grid ?? given;
    if (!grid) throw new ProblemError('its model must come from "fokkerPlanck"');
    const count = grid.axes.length;
    const columns = model ? [] : columnsOf(transitions, "transitions");
    if (!model && columns.length !== 2 * count)
      throw new ProblemError(
        `each transition needs ${2 * count} numbers, and has ${columns.length}`,
      );
    const paths = model?.diffusion
      ? yield* simulateCells(
          model.diffusion,
          { time, step, samples: pathsPerCell },
          fieldReader(grid, context),
          new Random(context.seed),
        )
      : { from: columns.slice(0, count), to: columns.slice(count) };
    const deliberate = rank !== undefined && rank <= context.budget.maxRank;
    const found = transferMatrix(
      grid,
      paths,
      deliberate ? { tolerance: 0, maxRank: rank } : context.budget,
    );
    const sensitivity = { model: 0, transitions: 0 };
    const outside = model ? 0 : countOutside(grid, paths);
    const warnings = outside
      ? [
          `${outside} of its ${transitions.length} paths begin or end outside the grid, and count for the nearest cell.`,
        ]
      : [];
    return deliberate
      ? {
          value: found.value,
          relativeError: roundingError(found.value),
          sensitivity,
          report: { details: { relativeDiscarded: found.error }, warnings },
        }
      : { ...approximated(found, { warnings }), sensitivity };
  },
});
