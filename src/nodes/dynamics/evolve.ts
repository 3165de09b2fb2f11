import * as z from "zod";
import { defineNode } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { describeShape, listShape, trainShape, type Shape } from "../../graph/shape.js";
import { requireSplittable } from "../../models/characteristics.js";
import { evolvedDensitySums } from "../../models/diffusion-sums.js";
import { dependsOnTime } from "../../models/diffusion.js";
import { evolvedSums } from "../../models/master-sums.js";
import type { Model } from "../../models/model.js";
import { readsTime } from "../../models/network.js";
import type { Written } from "../../tensor/control/system.js";
import { asOperator } from "../../tensor/control/written.js";
import { ProblemError } from "../../tensor/errors.js";
import type { Operator } from "../../tensor/operator/operator.js";
import { coarserLevel, type Standing } from "../../tensor/refinement.js";
import { greatest } from "../../tensor/scalar.js";
import type { Itinerary } from "../../tensor/stepping/march.js";
import { isThetaRule, SCHEMES, traitsOf, type Scheme } from "../../tensor/stepping/schemes.js";
import type { Run } from "../../tensor/stepping/series.js";
import { SPLIT_ORDERS } from "../../tensor/stepping/split-step.js";
import type { Steps } from "../../tensor/steps.js";
import { sharedGrid } from "../arguments/grids.js";
import type { TimedTrain } from "../arguments/series.js";
import { distinctTimes, placesOf, timesOf, timesParameter } from "../arguments/times.js";
import { checkSignals, ofDrivenSystem, signalsParameter } from "../control/inputs-in-time.js";
import { inputColumns, stateGrid, stateInputs, type GivenSystem } from "../control/systems.js";
import { fixedInputs, subgraphParameters } from "../loops/calls.js";
import { standingIn, weighedOutcome, type Evolved } from "../outcomes.js";
import { coarserTrains } from "../solvers/on-elements.js";
import {
  fieldReader,
  poseDiffusion,
  poseOperators,
  sourceCall,
  SubgraphSource,
} from "./equations.js";
import { evolvingForm, ofForm, ofPde, withStart } from "./evolution-on-elements.js";
import { ofEquation, ofNetwork, placedStates } from "./evolution.js";
import { seriesOf, stepsOf, stepsParameter } from "./itinerary.js";
import { evolvedMoments } from "./network-moments.js";
import { operatorOf, resultGridOf, storageParameter, systemInputs } from "./systems-in-time.js";

const NEEDS_START = 'only a master equation has a start of its own, so it needs "initial"';

const parameters = {
  times: timesParameter,
  method: parameter
    .choice(["auto", ...SCHEMES])
    .default("auto")
    .describe(
      "`auto` takes exponentials of the operator, stiff or not; with `graph` it is `imex`, or without an operator `fehlberg`. `euler` is implicit, and `trapezoidal` is Crank-Nicolson. Each chooses its steps unless `steps` gives them. See [Time stepping](dynamics.md#methods).",
    ),
  steps: stepsParameter,
  order: parameter
    .integer({ min: 1, max: 24 })
    .optional()
    .describe(
      "The polynomials in a step of `polynomial` (8); the odd order of `radau` (5); 1, 2 or 4 for `splitStep` (2).",
    ),
  factor: parameter
    .scalar()
    .prefault(1)
    .describe(
      'Multiplies the right side. For a Hamiltonian, `"-im"` is real time and -1 imaginary time.',
    ),
  graph: subgraphParameters.graph
    .optional()
    .describe(
      'A nonlinear part G of u\' = A u + G(u, t): a subgraph that reads `"@u"` and the variable `t`, and gives a train.',
    ),
  variables: subgraphParameters.variables,
  storage: storageParameter,
  u: signalsParameter.optional().describe("A formula of `t` for each column of `b`."),
};

type Given = z.output<z.ZodObject<typeof parameters>>;

interface Plan extends Pick<Itinerary, "times" | "scheme" | "steps" | "firstStep" | "schemeOrder"> {
  /** Those of all the steps. Undefined stands for exponentials. */
  readonly schemes: (Scheme | undefined)[];
}

/** A scheme that was chosen starts with this share of the span, and finds its own length from there. */
const FIRST_SHARE = 1 / 64;

function planOf(
  { times: asked, method, steps: given, order, graph }: Given,
  linear: boolean,
): Plan {
  const times = distinctTimes(asked);
  const scheme =
    method !== "auto" ? method : graph === undefined ? undefined : linear ? "imex" : "fehlberg";
  const steps = stepsOf(given, scheme, greatest(times));
  const schemes = steps ? [...new Set(steps.map((step) => step.scheme))] : [scheme];
  const valid = (own?: Scheme): boolean =>
    order === undefined ||
    (own === "radau"
      ? order % 2 === 1
      : own === "splitStep"
        ? SPLIT_ORDERS.includes(order)
        : order > 1);
  if (!schemes.every(valid))
    throw new ProblemError(
      `"order" cannot be ${order}: "radau" takes an odd one, "splitStep" 1, 2 or 4, and "polynomial" 2 or more`,
    );
  const linearOnly = graph !== undefined && schemes.find((own) => own && !traitsOf(own).nonlinear);
  if (linearOnly)
    throw new ProblemError(
      `"${linearOnly}" cannot take a "graph". The methods that can are ${SCHEMES.filter((own) => traitsOf(own).nonlinear).join(", ")}`,
    );
  return {
    times,
    scheme,
    steps,
    schemes,
    firstStep: scheme && !isThetaRule(scheme) ? FIRST_SHARE * greatest(times) : undefined,
    schemeOrder: scheme === "radau" || scheme === "splitStep" ? order : undefined,
  };
}

/** Refuses the methods and parameters that this kind of system has no use for. */
function checkSystem(
  system: Pick<Shape, "kind" | "network" | "diffusion" | "pde"> | undefined,
  hasParts: boolean,
  { graph, factor }: Given,
  { schemes, steps }: Plan,
): void {
  if (system ? hasParts : !hasParts && graph === undefined)
    throw new ProblemError('it needs one of "system" and "parts", or a "graph" alone');
  if (system?.pde && (steps || schemes.some(Boolean)))
    throw new ProblemError(
      'a "pde" takes no "method", "steps" or "graph". Give its field "generator" as the system',
    );
  if (schemes.includes("splitStep") && !hasParts)
    throw new ProblemError('"splitStep" needs the operator in "parts"');
  if (schemes.includes("splitting") && (!system || system.kind === "operator" || system.network))
    throw new ProblemError(
      '"splitting" is for a "fokkerPlanck" model. For operators, take "splitStep"',
    );
  if (system?.kind === "model" && (graph !== undefined || factor !== 1))
    throw new ProblemError(
      'a model takes no "graph" and no "factor". Give its field "generator" as the system',
    );
  if (system?.diffusion && schemes.includes("splitting")) requireSplittable(system.diffusion);
  const timed =
    system?.network?.reactions.some(({ rate }) => readsTime(rate)) ??
    (system?.diffusion && dependsOnTime(system.diffusion));
  if (timed && steps && schemes.includes("polynomial"))
    throw new ProblemError(
      'polynomial steps of your own need rates that do not depend on the time. Take "radau", or leave out "steps"',
    );
}

/** The matrix of a linear system with inputs or a mass, which takes none of the other options. */
function requireDriven(
  system: Shape | undefined,
  parts: unknown,
  b: unknown,
  { u, method, steps, graph, factor }: Given,
): Shape {
  if (!b !== !u) throw new ProblemError('"b" and "u" go together');
  if (!system || system.kind === "model")
    throw new ProblemError(
      'with "b" or "e", its "system" must be an operator, such as a model\'s "generator"',
    );
  if (parts || steps || graph !== undefined || method !== "auto" || factor !== 1)
    throw new ProblemError(
      'with "b", "e" or a matrix of numbers, it takes no "parts", "method", "steps", "graph" or "factor"',
    );
  return system;
}

function seriesOutcome(
  { trains, judgements, ...rest }: Evolved,
  times: Given["times"],
): Outcome<TimedTrain[]> {
  const judged = placesOf(times).map((place, index) => [index, judgements[place]] as const);
  return {
    ...rest,
    value: seriesOf(trains, times),
    parts: Object.fromEntries(judged),
    errorKind: "estimate",
  };
}

export const evolve = defineNode({
  type: "evolve",
  version: 3,
  summary: "A system over time, from t = 0.",
  inputs: {
    ...systemInputs,
    system: {
      ...port.optional(
        port.one(
          ["model", "operator", "list"],
          "A model, or A for u' = A u: an operator, or the rows of a small matrix.",
        ),
      ),
      field: "equation",
      prefersEntries: true,
    },
    b: port.optional({
      ...inputColumns,
      description:
        "B of E x' = A x + B u(t): its columns as trains, or the rows of a small B. The start is then zero by default.",
    }),
    e: stateInputs.e,
    parts: port.optional(
      port.list("operator", "Instead of `system`: operators whose sum it is, for `splitStep`."),
    ),
    inputs: fixedInputs,
  },
  parameters,
  gives:
    "a series: one train for each time, with its `time`. It is not normalised. For a model the report adds `massDrift` and `negativeMass`",
  budget: {
    lossy: true,
    description:
      "Each time is judged by itself, with the error of the steps and boxes that the node chose. On trains, the error is the change from a coarser run.",
  },
  placement: "heavy",
  shape({ system, parts, initial, inputs, b, e, ...given }, context) {
    if (b ?? e ?? given.u ?? system?.kind === "list") {
      const a = requireDriven(system, parts, b, given);
      if (!initial && !b) throw new ProblemError(NEEDS_START);
      checkSignals(given.u ?? [], context);
      return listShape(trainShape(stateGrid({ a, e, b, initial })), timesOf(given.times).length);
    }
    const plan = planOf(given, Boolean(system ?? parts));
    checkSystem(system, parts !== undefined, given, plan);
    if (!initial && (!system || system.kind === "operator" || system.diffusion))
      throw new ProblemError(NEEDS_START);
    const state = trainShape(
      system ? resultGridOf(system, initial) : sharedGrid({ parts, initial }),
    );
    if (given.graph !== undefined) {
      const slope = context.checkSubgraph(
        given.graph,
        sourceCall({ inputs, variables: given.variables }, state, 0),
      );
      if (!["train", "any"].includes(slope.kind))
        throw new ProblemError(`its subgraph must give a train, and gives ${describeShape(slope)}`);
      sharedGrid({ initial: state, graph: slope });
    }
    return listShape(state, timesOf(given.times).length);
  },
  *run(
    { system: read, parts, initial, inputs, b, e, ...given },
    context,
  ): Steps<Outcome<TimedTrain[]>> {
    if (b ?? e ?? Array.isArray(read)) {
      const a = read as GivenSystem["a"];
      return seriesOutcome(
        yield* ofDrivenSystem(
          { a, e, b },
          given.u ?? [],
          initial,
          distinctTimes(given.times),
          context,
        ),
        given.times,
      );
    }
    const system =
      read && "matrix" in read
        ? yield* asOperator(read as Written)
        : (read as Model | Operator | undefined);
    const { budget, seed, provisional } = context;
    const { graph, variables, factor, order, storage } = given;
    const plan = planOf(given, Boolean(system ?? parts));
    checkSystem(system, parts !== undefined, given, plan);
    if (system) resultGridOf(system, initial);
    const options = {
      ...budget,
      ...plan,
      order,
      seed,
      provisional,
      resume: standingIn<Run>(context),
    };
    const model = system?.kind === "model" ? system : undefined;
    const isPlain = system?.kind === "operator" && !plan.steps && !plan.scheme;
    const diffusing = isPlain ? evolvingForm(system, factor) : undefined;
    let found: Evolved;
    if (model?.network) found = yield* ofNetwork(model.network, initial, { ...options, storage });
    else if (model?.pde) found = yield* ofPde(model.pde, initial, plan.times, context);
    else if (diffusing && initial) found = yield* ofForm(diffusing, initial, plan.times, context);
    else {
      const start = initial ?? model?.initial;
      if (!start) throw new ProblemError(NEEDS_START);
      const posed = model?.diffusion
        ? yield* poseDiffusion(
            { ...model, diffusion: model.diffusion },
            greatest(plan.times),
            plan,
            context,
          )
        : poseOperators(start.grid, system ? [operatorOf(system)] : (parts ?? []), factor);
      const nonlinear =
        graph === undefined
          ? undefined
          : new SubgraphSource(graph, { inputs, variables }, factor, context);
      found = yield* ofEquation(posed, start, options, context, nonlinear);
    }

    return seriesOutcome(found, given.times);
  },
  *weigh({ system: read, initial, times: asked, steps }, { weight, item }, context) {
    const system = read as Model | Operator | undefined;
    // Steps of the user's own are part of the problem.
    if (system?.kind !== "model" || steps) return undefined;
    const { network, diffusion } = system;
    const times = item === undefined ? distinctTimes(asked) : [timesOf(asked)[item]];
    const sums = network
      ? yield* evolvedSums(network, initial, weight, times, context.budget.tolerance)
      : diffusion &&
        initial &&
        (yield* evolvedDensitySums(
          diffusion,
          fieldReader(diffusion.grid, context),
          initial,
          weight,
          times,
        ));
    return (
      sums &&
      weighedOutcome(item === undefined ? placesOf(asked).map((place) => sums[place]) : sums[0])
    );
  },
  *weighMoments({ system, initial, times: asked, steps }, { order, item }, { budget }) {
    const network = (system as Model | undefined)?.network;
    if (!network || initial || steps) return undefined;
    const times = timesOf(asked);
    return yield* evolvedMoments(network, item === undefined ? times : times[item], {
      order,
      tolerance: budget.tolerance,
    });
  },
  coarser(resume, { system: read, initial, times }) {
    const system = read as Model | Operator | undefined;
    const lifted = system?.grid && coarserTrains(resume, system.grid);
    if (lifted)
      return {
        value: seriesOf(withStart(lifted.trains, initial, distinctTimes(times)), times),
        factor: lifted.factor,
      };
    const found = coarserLevel(resume as Standing<Run>);
    if (!found) return undefined;
    const network = system?.kind === "model" ? system.network : undefined;
    const trains = network
      ? placedStates(network, found.state).map(({ value }) => value)
      : found.state.states.map(({ train }) => train);
    return { value: seriesOf(trains, times), factor: found.factor };
  },
});
