import { defineNode, type RunContext } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape, type Shape } from "../../graph/shape.js";
import { steadyStateOf } from "../../models/pde-solve.js";
import { requireUniqueSteadyState, type Pde } from "../../models/pde.js";
import { ProblemError } from "../../tensor/errors.js";
import type { GridTrain } from "../../tensor/grid/grid.js";
import { REFITS } from "../../tensor/solvers/greedy.js";
import { laplacianFor } from "../../tensor/solvers/preconditioner.js";
import { SOLVE_METHODS, solveLinear } from "../../tensor/solvers/solve.js";
import { worstStop, type Steps } from "../../tensor/steps.js";
import { logSum } from "../../tensor/train/algebra.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { onLayout, requireSameLayout, sharedGrid } from "../arguments/grids.js";
import { approximated, asLog, spectralShare, standingIn, timesNorm } from "../outcomes.js";
import { coarserTrains, coefficientEffect, relativeEffect, TOO_ROUGH } from "./on-elements.js";

const KRYLOV = ["gmres", "cg", "bicgstab"];

const STOPPED_AS_ASKED =
  'stopped at its "residualTolerance". Tighten that, or loosen the tolerance.';
const MAY_RESONATE =
  'has an indefinite operator, and its sweeps could not rule out a resonance that the right side hardly excites. Try "dense" on a coarser grid.';
const NO_DIGIT =
  "found no digit of the solution. Its operator may be singular, as a periodic Laplacian is, or its grid too fine for doubles.";

function pdeIn(system: Pick<Shape, "pde"> | undefined): Pde {
  if (system?.pde) return system.pde;
  throw new ProblemError(
    'its "system" must be a "pde". For the long run of another model, use "stationary"',
  );
}

function* steadyOutcome(pde: Pde, context: RunContext): Steps<Outcome<GridTrain>> {
  const found = yield* steadyStateOf(pde, context, {
    ...context.budget,
    provisional: context.provisional,
    resume: standingIn(context),
  });
  const [result] = found.results;
  const advice = result.stop === "stalled" ? TOO_ROUGH : undefined;
  return {
    ...approximated(
      { ...result, advice, history: found.history },
      { details: { method: "elements", unknowns: found.unknowns } },
    ),
    sensitivity: { system: 0 },
    resume: found.standing,
  };
}

export const solve = defineNode({
  type: "solve",
  version: 5,
  summary: "The solution x of A x = b, or the steady state of a `pde`.",
  inputs: {
    operator: port.optional(port.one("operator", "A: real or complex, symmetric or not.")),
    rhs: port.optional(port.one("train", "b")),
    system: {
      ...port.optional(port.one("model", "A `pde`, in place of `operator` and `rhs`.")),
      field: "equation",
    },
    preconditionerFactors: port.optional(
      port.list(
        "operator",
        "A preconditioner of your own for the Krylov methods: the product of these, or of their inverses.",
      ),
    ),
  },
  parameters: {
    method: parameter
      .choice(SOLVE_METHODS)
      .default("auto")
      .describe(
        "`auto` takes `dense` up to 256 states, `exponential` for a definite sum of one operator per axis, finite elements for a differential operator on a fine grid, and else `amen`. `gmres`, `cg` and `bicgstab` are Krylov methods. `greedy` adds terms of rank 1 (PGD).",
      ),
    rank: parameter
      .integer({ min: 1 })
      .optional()
      .describe(
        "The fixed rank of `als`, or the terms of `greedy`. It is deliberate: its error is reported as `rankError`, and does not count.",
      ),
    refit: parameter
      .choice(REFITS)
      .default("all")
      .describe(
        "The sites that `greedy` solves for anew after each term. `last` keeps the result a sum of as many products as it took terms, and needs far more of them.",
      ),
    preconditioner: parameter
      .choice(["auto", "laplacian", "none"])
      .default("auto")
      .describe(
        "Of the Krylov methods. `auto` takes `preconditionerFactors`, or the inverse Laplacian over the axes with second derivatives.",
      ),
    inverted: parameter
      .list(parameter.flag())
      .optional()
      .describe(
        "For each of `preconditionerFactors`, whether its inverse is meant; all by default.",
      ),
    residualTolerance: parameter
      .number({ above: 0, max: 1 })
      .optional()
      .describe(
        "Stops a Krylov method at this preconditioned residual instead. The error is still that of the solution.",
      ),
    restart: parameter
      .integer({ min: 1 })
      .optional()
      .describe("The steps of `gmres` between restarts; 80 by default."),
    relax: parameter
      .flag()
      .default(true)
      .describe("Lets `gmres` round more coarsely as its residual falls."),
    maxIterations: parameter
      .integer({ min: 1 })
      .optional()
      .describe("The most Krylov steps (1000), or terms of `greedy` (200)."),
    maxSweeps: parameter
      .integer({ min: 1 })
      .optional()
      .describe("The most half-sweeps; 200 by default."),
  },
  gives: "a train. The report adds `method`, and for a Krylov method or `greedy` its `iterations`",
  budget: {
    lossy: true,
    amplification: { rhs: 4 },
    description:
      "Its share is on the solution, not the residual. An error in b is multiplied by the norm of the inverse.",
  },
  placement: "heavy",
  shape({
    operator,
    rhs,
    system,
    preconditionerFactors: factors = [],
    inverted,
    method,
    rank,
    residualTolerance,
  }) {
    if (system ? (operator ?? rhs) : !(operator && rhs))
      throw new ProblemError('it needs "operator" and "rhs", or else "system"');
    if (system && method !== "auto")
      throw new ProblemError(
        'a "system" takes no "method". To choose one, solve with its field "generator"',
      );
    if (system?.kind === "model") requireUniqueSteadyState(pdeIn(system));
    if (method !== "greedy" && (method === "als") !== (rank !== undefined))
      throw new ProblemError('"rank" and the method "als" go together');
    if (!KRYLOV.includes(method) && (factors.length || residualTolerance))
      throw new ProblemError(
        `"preconditionerFactors" and "residualTolerance" need one of the methods ${KRYLOV.join(", ")}`,
      );
    if (inverted && inverted.length !== factors.length)
      throw new ProblemError(
        `it has ${factors.length} factors, and "inverted" has ${inverted.length} items`,
      );
    return trainShape(sharedGrid({ operator, rhs, system, preconditionerFactors: factors }), rank);
  },
  *run(
    {
      operator,
      rhs,
      system,
      preconditionerFactors: factors = [],
      inverted,
      preconditioner: choice,
      ...options
    },
    context,
  ): Steps<Outcome<GridTrain>> {
    const { budget, seed, warm, provisional } = context;
    if (!operator || !rhs) return yield* steadyOutcome(pdeIn(system), context);
    requireSameLayout([operator, ...factors]);
    const own = factors.map((factor, index) => ({
      operator: factor,
      inverted: inverted?.[index] ?? true,
    }));
    const wanted = KRYLOV.includes(options.method) && choice !== "none";
    const preconditioner = !wanted
      ? []
      : own.length && choice === "auto"
        ? own
        : laplacianFor(operator, choice === "laplacian");
    const moved = yield* onLayout(rhs, operator.grid, { ...budget, tolerance: 0 });
    const start = { start: warm?.value as GridTrain | undefined, startError: warm?.relativeError };
    const result = yield* solveLinear(operator, moved.value, {
      ...budget,
      ...start,
      ...options,
      preconditioner,
      seed,
      provisional,
      outermost: true,
      resume: standingIn(context),
    });
    const form = result.method === "elements" ? operator.form : undefined;
    const { error: added, sensitivity } = form
      ? coefficientEffect(
          trainNorm(result.value) * relativeEffect(form, result.inverseNorm),
          "operator",
          context,
        )
      : {
          error: 0,
          sensitivity: {
            operator: timesNorm(result.inverseNorm * spectralShare(operator), result.value),
          },
        };
    return {
      ...approximated(
        {
          ...result,
          stop: worstStop([result, moved]),
          advice:
            options.residualTolerance && result.stop === "stalled"
              ? STOPPED_AS_ASKED
              : result.mayResonate && result.stop === "stalled"
                ? MAY_RESONATE
                : result.error > 0.5 &&
                    !["maxRank", "time"].includes(result.stop) &&
                    !options.maxSweeps &&
                    !options.maxIterations
                  ? NO_DIGIT
                  : undefined,
        },
        {
          details: {
            method: result.method,
            iterations: result.iterations,
            rankError: result.rankError,
          },
        },
      ),
      error: asLog(
        logSum([timesNorm(result.inverseNorm * moved.error, rhs).log2, Math.log2(added)]),
      ),
      sensitivity: { ...sensitivity, rhs: result.inverseNorm, preconditionerFactors: 0 },
      resume: result.standing,
    };
  },
  coarser(resume, { operator, system }) {
    const found = coarserTrains(resume, (operator ?? pdeIn(system)).grid);
    return found && { value: found.trains[0], factor: found.factor };
  },
});
