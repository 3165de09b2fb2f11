import { defineNode, type RunContext } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { trainShape } from "../../graph/shape.js";
import { stationaryByElimination } from "../../models/diffusion-stationary.js";
import { restingDensitySum } from "../../models/diffusion-sums.js";
import { gridWarnings } from "../../models/diffusion-warnings.js";
import { wellsOfDiffusion } from "../../models/diffusion-wells.js";
import {
  dependsOnTime,
  isParameter,
  keepsMass,
  mixesEverywhere,
  type Diffusion,
} from "../../models/diffusion.js";
import { onResultGrid } from "../../models/master-result.js";
import {
  stationaryOfNetwork,
  type MasterStationaryOptions,
} from "../../models/master-stationary.js";
import { stationarySum } from "../../models/master-sums.js";
import { isTimed, readsTime, type Network } from "../../models/network.js";
import { ProblemError } from "../../tensor/errors.js";
import { negativeShare } from "../../tensor/grid/expectation.js";
import { onGrid, type GridTrain } from "../../tensor/grid/grid.js";
import { integral } from "../../tensor/grid/integrate.js";
import type { Operator } from "../../tensor/operator/operator.js";
import { coarserLevel, type Standing } from "../../tensor/refinement.js";
import { over } from "../../tensor/scalar.js";
import { singleChainOf, stationaryFromRates } from "../../tensor/stepping/stationary-listed.js";
import { stationaryOfOperator, UNSURE_CLASSES } from "../../tensor/stepping/stationary-operator.js";
import { TOO_SLOW } from "../../tensor/stepping/stationary-wells.js";
import { STATIONARY_METHODS, type RestingRun } from "../../tensor/stepping/stationary.js";
import type { Steps } from "../../tensor/steps.js";
import { scaleTrain } from "../../tensor/train/train.js";
import { onLayout } from "../arguments/grids.js";
import { approximated, standingIn, weighedOutcome } from "../outcomes.js";
import { fieldReader, poseDiffusion } from "./equations.js";
import { restingMoments } from "./network-moments.js";
import { operatorOf, resultGridOf, storageParameter, systemInputs } from "./systems-in-time.js";

const withUnitIntegral = (train: GridTrain): GridTrain =>
  onGrid(train.grid, scaleTrain(train, over(1, integral(train))));

function requireAutonomous({ reactions, events = [] }: Network): void {
  const timed = reactions.find(({ rate }) => readsTime(rate)) ?? events.find(isTimed);
  if (timed)
    throw new ProblemError(
      `${timed.label} depends on the time, so the model has no stationary state. Use "evolve"`,
    );
}

function requireSettling(diffusion: Diffusion): void {
  if (dependsOnTime(diffusion))
    throw new ProblemError(
      'the model depends on the time, so it has no stationary state. Use "evolve"',
    );
}

/** A density is the exponential of an integral of its coefficients, so it magnifies their errors. */
const COEFFICIENT_GAIN = 30;

function placedState(
  network: Network,
  train: GridTrain,
  tolerance: number,
): { value: GridTrain; error: number } {
  const [{ value, error }] = onResultGrid(network, [train], tolerance / 1000);
  return { value: withUnitIntegral(value), error };
}

function* ofNetwork(
  network: Network,
  initial: GridTrain | undefined,
  options: MasterStationaryOptions,
): Steps<Outcome<GridTrain>> {
  requireAutonomous(network);
  const found = yield* stationaryOfNetwork(network, initial, options);
  const { storage, method, closedClasses } = found;
  const { value, error } = placedState(network, found.value, options.tolerance);
  const several =
    (closedClasses ?? 1) > 1
      ? [
          `it has ${closedClasses} closed classes, so this is where it ends up from its initial state.`,
        ]
      : [];
  const warnings = [...found.warnings, ...several];
  const details = { method, storage, closedClasses, negativeMass: negativeShare(value) };
  return {
    ...approximated({ ...found, value, error: found.error + error }, { warnings, details }),
    isLeak: storage === "listed",
    sensitivity: { system: 0, initial: closedClasses === 1 ? 0 : 1 },
    resume: closedClasses ? found.standing : undefined,
  };
}

function* byElimination(
  diffusion: Diffusion,
  context: RunContext,
): Steps<Outcome<GridTrain> | undefined> {
  const read = fieldReader(diffusion.grid, context);
  const found = yield* stationaryByElimination(diffusion, read, {
    ...context.budget,
    seed: context.seed,
  });
  if (!found) return undefined;
  const value = withUnitIntegral(found.value);
  const warnings = yield* gridWarnings(diffusion, [{ train: value }], read);
  const details = { method: "elimination", negativeMass: negativeShare(value) };
  return {
    ...approximated({ ...found, value }, { warnings, details }),
    sensitivity: { system: 0, initial: 0 },
  };
}

function* fromRates(
  operator: Operator,
  context: RunContext,
): Steps<Outcome<GridTrain> | undefined> {
  const found = yield* stationaryFromRates(operator, context.budget);
  if (!found) return undefined;
  const value = withUnitIntegral(found.value);
  const details = { method: "elimination", negativeMass: negativeShare(value) };
  return { ...approximated({ ...found, value }, { details }), sensitivity: { initial: 0 } };
}

export const stationary = defineNode({
  type: "stationary",
  version: 4,
  summary: "The state that a model or a generator ends up in.",
  inputs: systemInputs,
  parameters: {
    method: parameter
      .choice(["auto", ...STATIONARY_METHODS])
      .default("auto")
      .describe(
        "`auto` eliminates the states of a small model one by one. The others work on trains: `amen` and `als` solve A p = 0 with the sum held at 1, `eigen` finds the eigenvector, `doubling` takes ever longer implicit steps, and `power` explicit ones.",
      ),
    rank: parameter
      .integer({ min: 1 })
      .optional()
      .describe("Of `als`. What this rank costs is no part of the budget."),
    storage: storageParameter,
  },
  gives:
    "a train whose integral is 1. With several closed classes, it is where the initial state ends up, and a warning says so. Each point of the axes that are parameters has the same mass. Between absorbing walls it is the shape that lasts longest",
  budget: {
    lossy: true,
    description:
      "The error is that of the distribution, not a residual, and includes that of a box that the node chose.",
  },
  placement: "heavy",
  shape({ system, initial, method, rank }) {
    if ((method === "als") !== (rank !== undefined))
      throw new ProblemError('the method "als" and a "rank" go together');
    if (system.network) requireAutonomous(system.network);
    if (system.diffusion) requireSettling(system.diffusion);
    return trainShape(resultGridOf(system, initial), rank);
  },
  *run({ system, initial, method, rank, storage }, context): Steps<Outcome<GridTrain>> {
    const { budget, seed } = context;
    const options = {
      ...budget,
      method: method === "auto" ? undefined : method,
      rank,
      seed,
      resume: standingIn<RestingRun>(context),
    };
    resultGridOf(system, initial);
    const model = system.kind === "model" ? system : undefined;
    if (model?.network) return yield* ofNetwork(model.network, initial, { ...options, storage });
    const diffusion = model?.diffusion;
    if (diffusion) requireSettling(diffusion);
    const eliminated =
      method === "auto" &&
      (yield* diffusion
        ? byElimination(diffusion, context)
        : fromRates(operatorOf(system), context));
    if (eliminated) return eliminated;
    if (diffusion && !keepsMass(diffusion))
      throw new ProblemError(
        'the model loses mass through its absorbing walls, and only "auto" on a small uniform grid finds the shape that lasts longest. Give its field "generator" to "eigen" with "which": "largest"',
      );
    const posed =
      diffusion &&
      (yield* poseDiffusion({ ...model, diffusion }, 0, { schemes: [undefined] }, context));
    const [operator, given] = [posed?.operator ?? operatorOf(system), initial ?? model?.initial];
    const start =
      given && (yield* onLayout(given, operator.grid, { tolerance: budget.tolerance / 100 })).value;
    const found = yield* stationaryOfOperator(operator, start, {
      ...options,
      wells: diffusion && (yield* wellsOfDiffusion(diffusion, fieldReader(operator.grid, context))),
      isHeld: diffusion && ((axis) => isParameter(diffusion, axis)),
    });
    const value = withUnitIntegral(found.value);
    const warnings = diffusion
      ? yield* gridWarnings(diffusion, [{ train: value }], fieldReader(operator.grid, context))
      : [];
    if (!found.unique && (diffusion ? mixesEverywhere(diffusion) : singleChainOf(operator)))
      return {
        value,
        error: Infinity,
        limit: { cause: "stalled", advice: TOO_SLOW },
        report: { warnings },
      };
    const error = found.error + COEFFICIENT_GAIN * (posed?.sampled?.() ?? 0);
    const remarks = {
      warnings: found.unique ? warnings : [...warnings, UNSURE_CLASSES],
      details: { method: found.method, negativeMass: negativeShare(value) },
    };
    return {
      ...approximated({ ...found, value, error }, remarks),
      sensitivity: { initial: found.unique ? 0 : 1 },
      resume: found.unique ? found.standing : undefined,
    };
  },
  *weigh({ system, initial, rank }, { weight }, context) {
    // A rank of the user's own is part of the problem.
    if (system.kind !== "model" || rank !== undefined) return undefined;
    const { network, diffusion } = system;
    const found = network
      ? !initial && (yield* stationarySum(network, weight, context.budget.tolerance))
      : diffusion &&
        (yield* restingDensitySum(diffusion, fieldReader(diffusion.grid, context), weight));
    return found ? weighedOutcome(found) : undefined;
  },
  *weighMoments({ system, initial, rank }, { order }, { budget }) {
    const network = system.kind === "model" && system.network;
    if (!network || initial || rank !== undefined) return undefined;
    return yield* restingMoments(network, { order, tolerance: budget.tolerance });
  },
  coarser(resume, { system }) {
    const found = coarserLevel(resume as Standing<RestingRun>);
    if (!found) return undefined;
    const [{ train }, network] = [found.state.states[0], system.kind === "model" && system.network];
    const value = network
      ? placedState(network, train, found.state.level).value
      : withUnitIntegral(train);
    return { value, factor: found.factor };
  },
});
