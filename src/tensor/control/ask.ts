// Answers a question about a linear system of any size: densely, or from a subspace of the kind that suits it.
import { multiply } from "../dense/backend.js";
import { adaptElements } from "../elements/adapt.js";
import { diffusingForm } from "../elements/choice.js";
import { ProblemError } from "../errors.js";
import { onGrid, type GridTrain } from "../grid/grid.js";
import { KroneckerFlow } from "../kronecker/kronecker-flow.js";
import { gramianOf } from "../lyapunov/factor.js";
import { closed, type Columns } from "../train/columns.js";
import { decayOfFlow, decayRate } from "../lyapunov/stability.js";
import { addOperators } from "../operator/algebra.js";
import {
  identityOperator,
  spectralNormBound,
  toPaired,
  type Operator,
} from "../operator/operator.js";
import { refine, type Attempt } from "../refinement.js";
import { EPSILON, greatest, modulus, type Scalar } from "../scalar.js";
import { interiorOf } from "../solvers/interior.js";
import { done, type Accuracy, type Progress, type Steps, type StopReason } from "../steps.js";
import { relativeDifference } from "../train/algebra.js";
import { largestRank, scaleTrain } from "../train/train.js";
import { minimalSystem } from "./balancing.js";
import { arrayDistance, Growth, type Grown } from "./growth.js";
import { elementJob } from "./on-elements.js";
import { PencilSubspace } from "./pencil-subspace.js";
import { StateSpace } from "./state-space.js";
import type { Findings, LinearSystem, Question, Subspace, Written } from "./system.js";
import { requireRegularMass, TrainSubspace, type TrainSystem } from "./train-subspace.js";
import {
  addWritten,
  columnsOnGrid,
  denseSystem,
  identityLike,
  isWritten,
  sparseSystem,
  stateCount,
} from "./written.js";

/** The most states that are solved densely: of a matrix that is written out, and of a train. */
export const DENSE_SYSTEM = { written: 1500, train: 512 };
/** Of a subspace, the shifts for which a random vector goes along. */
const PROBED_SHIFTS = 6;

export interface Answered<Answer extends Findings> {
  readonly answer: Answer;
  /** The answer's blocks, on the system's grid. */
  readonly columns: Readonly<Record<string, Columns>>;
  /** Relative, by the name of an array or a block. */
  readonly errors: Readonly<Record<string, number>>;
  readonly method: "dense" | "sparse" | "elements" | "trains";
  /** The small system that gave it. */
  readonly system: StateSpace;
  readonly stop: StopReason;
  readonly history?: readonly Progress[];
}

type Found<Answer extends Findings> = Pick<Answered<Answer>, "answer" | "columns" | "system">;

const namesOf = ({ numbers = {}, blocks = {} }: Findings): string[] => [
  ...Object.keys(numbers),
  ...Object.keys(blocks),
];

function* concluded<Answer extends Findings>(
  { answer, system, unsettled }: Grown<Answer>,
  space: Pick<Subspace, "lift">,
): Steps<Attempt<Found<Answer>>> {
  const [columns, added] = [{} as Record<string, Columns>, new Map<string, number>()];
  for (const [name, { weights, role, isFactor }] of Object.entries(answer.blocks ?? {})) {
    const lifted = yield* space.lift(weights, role);
    columns[name] = lifted.columns;
    added.set(name, (isFactor ? 2 : 1) * lifted.error);
  }
  return {
    state: { answer, columns, system },
    known: namesOf(answer).map(
      (name) => answer.rounding[name] + unsettled + (added.get(name) ?? 0),
    ),
    limit: unsettled ? "iterations" : undefined,
    rank: greatest(Object.values(columns).map(largestRank), system.order),
  };
}

/** A W A* - E W E* = -B B* is the continuous equation of A - E, A + E and B times the root of 2. */
export function asContinuous({ a, e, b, c }: LinearSystem): LinearSystem {
  const mass = e ?? (isWritten(a) ? identityLike(a) : identityOperator(a.grid));
  const combination = (weights: Scalar[]): LinearSystem["a"] => {
    if (isWritten(a) && isWritten(mass)) return addWritten([a, mass], weights);
    if (!isWritten(a) && !isWritten(mass))
      return { ...addOperators([a, mass], weights), form: undefined };
    throw new ProblemError('"a" and "e" must both be loaded, or neither');
  };
  const raised = (trains: LinearSystem["b"]) =>
    trains.map((train) => ({ ...train, ...scaleTrain(train, Math.SQRT2) }));
  return { a: combination([1, -1]), e: combination([1, 1]), b: raised(b), c: raised(c) };
}

export const isDenseSystem = ({ a }: LinearSystem): boolean =>
  stateCount(a) <=
    (isWritten(a) || a.grid.sites.length === 1 ? DENSE_SYSTEM.written : DENSE_SYSTEM.train) &&
  !(a as Operator).pinned?.length;

export function* ask<Answer extends Findings>(
  system: LinearSystem,
  question: Question<Answer>,
  options: Accuracy & { seed?: number },
): Steps<Answered<Answer>> {
  const { a, e } = system;
  const { tolerance } = options;
  const { grid } = a;
  const distances = (finer: Found<Answer>, coarser: Found<Answer>): number[] => [
    ...Object.entries(finer.answer.numbers ?? {}).map(([name, array]) =>
      arrayDistance(array, coarser.answer.numbers?.[name] ?? array),
    ),
    ...Object.entries(finer.answer.blocks ?? {}).map(([name, { isFactor }]) => {
      const [now, before] = [finer, coarser].map(({ columns }) =>
        isFactor ? gramianOf(grid, columns[name]) : closed(columns[name]),
      );
      return relativeDifference(before, now);
    }),
  ];
  const answered = (
    method: Answered<Answer>["method"],
    found: Found<Answer>,
    errors: readonly number[],
    stop: StopReason,
    history?: Progress[],
  ): Answered<Answer> => ({
    ...found,
    errors: Object.fromEntries(namesOf(found.answer).map((name, place) => [name, errors[place]])),
    method,
    stop,
    history,
  });

  if (isDenseSystem(system)) {
    const matrices = denseSystem(system);
    const small = new StateSpace(matrices);
    const lift: Subspace["lift"] = (block, role) =>
      done(
        columnsOnGrid(
          role === "gain" && matrices.e ? multiply(matrices.e, block, "adjoint") : block,
          grid,
          tolerance / 100,
        ),
      );
    const { state, known } = yield* concluded(
      { answer: yield* question.answer(small, tolerance), system: small, unsettled: 0 },
      { lift },
    );
    const { answer } = state;
    if (greatest(known) <= tolerance || !question.needsStability || answer.blocks)
      return answered("dense", state, known, "converged");
    // The worst case of rounding is seldom near. In balanced states it is small, so an answer from those measures it.
    const balanced = new StateSpace(minimalSystem(small, tolerance / 1000), true);
    const check = yield* question.answer(balanced, tolerance);
    const measured = distances(state, { ...state, answer: check }).map((distance, place) =>
      Math.min(known[place], 2 * distance + check.rounding[namesOf(answer)[place]]),
    );
    return answered("dense", state, measured, "converged");
  }

  const diffusing = e || isWritten(a) ? undefined : diffusingForm(a, "large");
  if (diffusing?.sign === 1 && !diffusing.posed.parameters.length) {
    const job = elementJob(diffusing.posed, system, question, { distances, conclude: concluded });
    const { last, stop, history } = yield* adaptElements(diffusing.posed, job, tolerance, {});
    return answered("elements", last.state.result, last.errors, stop, history);
  }

  const like = [a, e].find((matrix) => matrix && isWritten(matrix));
  const runAt = like
    ? yield* sparseLevels(system, like as Written, question, tolerance)
    : yield* trainLevels(system as TrainSystem, question, options);
  const { last, stop, history } = yield* refine({ runAt, distances }, tolerance, {});
  return answered(like ? "sparse" : "trains", last.state, last.errors, stop, history);
}

type Levels<Answer extends Findings> = (level: number) => Steps<Attempt<Found<Answer>>>;

/** Each level goes on with the subspace of the last. */
function* sparseLevels<Answer extends Findings>(
  system: LinearSystem,
  like: Written,
  question: Question<Answer>,
  tolerance: number,
): Steps<Levels<Answer>> {
  const sparse = yield* sparseSystem(system, like, tolerance / 100);
  const space = new PencilSubspace(sparse, question.needsStability ? PROBED_SHIFTS : 0);
  const growth = new Growth(space, question, sparse.typical);
  return function* (level) {
    return { ...(yield* concluded(yield* growth.settle(level), space)), dropped: 0 };
  };
}

/** The errors of a level's solves stay in its basis, so each level has a subspace of its own. */
function* trainLevels<Answer extends Findings>(
  system: TrainSystem,
  question: Question<Answer>,
  options: Accuracy & { seed?: number },
): Steps<Levels<Answer>> {
  const { operator: a, restrict, extend } = interiorOf(toPaired(system.a));
  const inner = (trains: readonly GridTrain[]): GridTrain[] =>
    trains.map((train) => onGrid(a.grid, restrict(train)));
  const e = system.e && interiorOf({ ...toPaired(system.e), pinned: system.a.pinned }).operator;
  if (e) yield* requireRegularMass(e, options.seed);
  const flow = e ? undefined : KroneckerFlow.of(a);
  if (question.needsStability && flow) decayOfFlow(flow);
  else if (question.needsStability && !e) yield* decayRate(a, options.seed);
  const norm = spectralNormBound(a) / (e ? spectralNormBound(e) : 1);
  return function* (level) {
    const space = new TrainSubspace(
      { a, e, b: inner(system.b), c: inner(system.c) },
      { ...options, tolerance: level / 10 },
    );
    const grown = yield* new Growth(space, question, norm / stateCount(a)).settle(level);
    const lift: Subspace["lift"] = function* (weights, role) {
      const { columns, error } = yield* space.lift(weights, role);
      return { columns: extend(columns), error };
    };
    const attempt = yield* concluded(grown, { lift });
    // Rounding in the cores of A moves its slowest poles.
    const blur =
      space.shortfall +
      (EPSILON * norm) /
        Math.max(question.slowest ?? 0, Math.min(...grown.system.poles.map(modulus))) /
        2;
    return {
      ...attempt,
      known: attempt.known.map((error) => error + blur),
      limit: space.capped ? "maxRank" : attempt.limit,
    };
  };
}
