// Jobs whose results are trains: steady states, and states over time.
import { addScaled, euclideanNorm, scaled } from "../dense/entries.js";
import { randomMatrix, zeroMatrix, type Matrix } from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { onGrid, type GridTrain } from "../grid/grid.js";
import { relayout } from "../grid/layout.js";
import { fieldsOf, stage } from "../journal.js";
import { normIn, unitIn } from "../pencil/basis.js";
import { flowOfPencil, flowShift } from "../pencil/flow.js";
import type { Pencil } from "../pencil/pencil.js";
import { Random } from "../random.js";
import type { Standing } from "../refinement.js";
import { greatest, tabulate } from "../scalar.js";
import {
  worstStop,
  type Accuracy,
  type Approximation,
  type Progress,
  type Steps,
} from "../steps.js";
import { relativeDifference } from "../train/algebra.js";
import { largestRank, type Train } from "../train/train.js";
import { roundOff } from "../train/truncate.js";
import { adaptElements, type Adapted, type Job } from "./adapt.js";
import type { Posed } from "./posed.js";
import type { Field } from "./fields.js";
import type { FormTerm } from "../operator/form.js";
import type { Probe } from "./indicators.js";
import { Lift } from "./lift.js";
import { solveForAll, type Solver } from "./parameters.js";

export interface Lifted {
  /** On the working grid. */
  readonly trains: readonly GridTrain[];
  /** Of a steady state: the norm of A^-1, from below. */
  readonly inverseNorm: number;
}

export interface ElementOptions extends Accuracy {
  resume?: Standing<Adapted<Lifted>>;
  /** Whether the tolerance is only a first guess. */
  provisional?: boolean;
}

export interface ElementResult {
  readonly results: Approximation<GridTrain>[];
  readonly inverseNorm: number;
  /** A bound on the rate at which any solution grows. */
  readonly growth: number;
  readonly unknowns: number;
  readonly history: Progress[];
  readonly standing: Standing<Adapted<Lifted>>;
}

interface Solved {
  readonly vectors: readonly Matrix[];
  readonly probes: readonly Probe[];
  /** The norm of A^-1, where it has been needed already. */
  readonly gain?: number;
}

interface Task {
  readonly sources: readonly Field[];
  /** For each wanted vector, a shift whose factors its solver has used. */
  readonly shifts: readonly number[];
  /** The solver, which tells `onError` of its own relative error. */
  solver(level: number, onError: (error: number) => void): Solver;
  /** Of a steady state, whose solver inverts A itself. */
  readonly isSteady?: boolean;
}

/** The meshes follow at most this many of a series's states. */
const MOST_PROBES = 4;
/** The elements get this share of the tolerance, and the last rounding the rest. */
const ELEMENT_SHARE = 0.8;

function totalLoad(
  pencil: Pencil,
  fields: readonly Field[],
  load: (field: Field) => Matrix,
): Matrix {
  const total = zeroMatrix(pencil.order, 1);
  for (const field of fields) addScaled(total, 1, load(field));
  return total;
}

function jobOf(posed: Posed, task: Task, maxRank?: number): Job<Solved, Lifted> {
  const count = task.shifts.length;
  const probed = new Set(
    tabulate(MOST_PROBES, (probe) =>
      Math.round(((count - 1) * probe ** 2) / (MOST_PROBES - 1) ** 2),
    ),
  );
  let ownError = 0;
  const changed = [{ snapshot: () => ownError, restore: (error: number) => (ownError = error) }];
  const solverAt = (level: number): Solver =>
    task.solver(level, (error) => (ownError = Math.max(ownError, error)));
  return {
    sources: task.sources,
    changed,
    *solve(pencil, projection, digits, level) {
      ownError = 0;
      const vectors = yield* solverAt(level)(
        pencil,
        (field) => projection.loadAt(field, digits),
        false,
      );
      const probes: Probe[] = [];
      for (const index of probed) {
        const resolvent = yield* pencil.resolvent(task.shifts[index]);
        probes.push({ vector: vectors[index], dual: yield* resolvent(pencil.e(vectors[index])) });
      }
      if (!task.isSteady || posed.survey.growth <= 0) return { vectors, probes };
      const { probe, gain } = yield* resonanceProbe(pencil, normIn(pencil.e, vectors[0]), level);
      return { vectors, probes: [...probes, probe], gain };
    },
    *conclude({ vectors, gain }, projection, level, pencil) {
      const stall = fieldsOf(projection, "stall");
      const lift = new Lift(projection, level, maxRank);
      const inverseNorm = task.isSteady
        ? (gain ?? (yield* stage("mode", level, () => nearestMode(pencil), [stall])).gain)
        : 0;
      const lifted: Approximation<Train>[] = [];
      const all = posed.parameters.length
        ? yield* solveForAll(posed, projection, solverAt(level), count, level, [stall, ...changed])
        : undefined;
      if (all) lifted.push(...(yield* lift.parametric(all)));
      else for (const vector of vectors) lifted.push(yield* lift.vector(vector));
      const stop = worstStop(lifted);
      return {
        state: { trains: lifted.map(({ value }) => onGrid(posed.grid, value)), inverseNorm },
        known: lifted.map(({ error }) => error + ownError + (all?.error ?? 0)),
        limit: stop === "converged" ? undefined : stop,
        rank: greatest(lifted.map(({ value }) => largestRank(value))),
      };
    },
    distances: (finer, coarser) =>
      finer.trains.map((train, index) => relativeDifference(coarser.trains[index], train)),
  };
}

function* run(posed: Posed, task: Task, options: ElementOptions): Steps<ElementResult> {
  const { tolerance, maxRank, resume } = options;
  const { stop, history, ...standing } = yield* adaptElements(
    posed,
    jobOf(posed, task, maxRank),
    ELEMENT_SHARE * tolerance,
    resume,
    options.provisional,
  );
  const { state, errors } = standing.last;
  const { grid } = posed.form;
  const results: Approximation<GridTrain>[] = [];
  for (const [index, train] of state.result.trains.entries()) {
    const moved = yield* relayout(train, grid, {
      tolerance: ((1 - ELEMENT_SHARE) * tolerance) / 2,
      maxRank,
    });
    const error = errors[index] + moved.error;
    // Readers of single points need the fine detail, and the next step has no use for a lower rank.
    const rounded = roundOff(
      { ...moved, error, errorKind: "estimate", stop: worstStop([{ stop }, moved]) },
      {
        ...options,
        provisional: true,
        ...(standing.last.complete && { tolerance: Math.min(tolerance, 2 * error) }),
      },
    );
    results.push({ ...rounded, value: onGrid(grid, rounded.value) });
  }
  return {
    results,
    inverseNorm: state.result.inverseNorm,
    growth: posed.survey.growth,
    unknowns: state.unknowns,
    history,
    standing,
  };
}

const POWER_STEPS = 3;
const ROUGH = 0.03;
/** The relative error of that eigenvalue which counts as much as an error of one level in the solution. */
const DETUNING = 0.01;

/** The unit vector that A^-1 magnifies most, its image, and the gain. */
function* nearestMode(pencil: Pencil): Steps<{ source: Matrix; image: Matrix; gain: number }> {
  const resolvent = yield* pencil.resolvent(0);
  let image = randomMatrix(pencil.order, 1, new Random());
  let source = image;
  for (let step = POWER_STEPS; step >= 0; step--) {
    source = unitIn(pencil.e, image);
    image = yield* resolvent(pencil.e(source), step % 2 === 1, { tolerance: ROUGH });
  }
  return { source, image, gain: normIn(pencil.e, image) };
}

/**
 * Coarse elements detune a resonance, and then no level shows the mode that a trace in the source excites.
 * So the eigenvalue nearest to 0 must have a digit, whether or not the solution seems to hold its mode.
 * The probe has the `size` of the solution.
 */
function* resonanceProbe(
  pencil: Pencil,
  size: number,
  level: number,
): Steps<{ probe: Probe; gain: number }> {
  const { source, image, gain } = yield* nearestMode(pencil);
  const [vector, dual] = [scaled(image, size / gain), scaled(source, size * gain)];
  return { probe: { vector, dual, isStationary: true, weight: level / DETUNING }, gain };
}

/** u with A u + the sources = 0. */
export function steadyOnElements(
  posed: Posed,
  terms: readonly FormTerm[],
  options: ElementOptions,
): Steps<ElementResult> {
  const sources = terms.map(posed.field);
  function* solver(pencil: Pencil, load: (field: Field) => Matrix): Steps<Matrix[]> {
    const vector = yield* (yield* pencil.resolvent(0))(totalLoad(pencil, sources, load));
    if (!Number.isFinite(euclideanNorm(vector))) throw new ProblemError("the operator is singular");
    return [vector];
  }
  return run(posed, { sources, shifts: [0], solver: () => solver, isSteady: true }, options);
}

/** A basis for a history also takes the states at this many earlier times, each half the next. */
const EARLY_STATES = 12;

/** u' = A u + the sources, at ascending times over 0. */
export function evolveOnElements(
  posed: Posed,
  given: { sources: readonly FormTerm[]; initial?: GridTrain; times: readonly number[] },
  options: ElementOptions,
): Steps<ElementResult> {
  const { times } = given;
  const forcing = given.sources.map(posed.field);
  const actions = posed.grid.axes.map(() => "value" as const);
  const start = given.initial ? [posed.field({ coefficient: given.initial, actions })] : [];
  const bound = posed.survey.growth;
  const last = times[times.length - 1];
  const early = tabulate(EARLY_STATES, (halvings) => last / 2 ** (halvings + 0.5));
  const solver: Task["solver"] = (level, onError) =>
    function* (pencil, load, forBasis) {
      const all = forBasis ? [...new Set([...times, ...early])].sort((a, b) => a - b) : times;
      const data = {
        held: totalLoad(pencil, start, load),
        source: totalLoad(pencil, forcing, load),
      };
      const { states, error } = yield* flowOfPencil(pencil, data, {
        times: all,
        tolerance: level / 30,
        bound,
      });
      onError(error);
      const wanted = times.map((time) => states[all.indexOf(time)]);
      return [...wanted, ...states.filter((state) => !wanted.includes(state))];
    };
  const shifts = times.map((time) => flowShift(bound, time));
  return run(posed, { sources: [...forcing, ...start], shifts, solver }, options);
}
