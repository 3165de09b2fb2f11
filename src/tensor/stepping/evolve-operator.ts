// u' = A(t) u + G(u, t) on a given grid, and how much an error in the start grows on the way.
import { LRUCache } from "lru-cache";
import { InputsTooRough } from "../errors.js";
import { onGrid, siteSizes, type Grid, type GridTrain } from "../grid/grid.js";
import { weightTrain } from "../grid/integrate.js";
import { fieldsOf, stage, type Place } from "../journal.js";
import { addOperators } from "../operator/algebra.js";
import { spectralNormBound, toPaired, type Operator } from "../operator/operator.js";
import { Random } from "../random.js";
import type { Standing } from "../refinement.js";
import { EPSILON, greatest } from "../scalar.js";
import { interiorOf } from "../solvers/interior.js";
import { done, type Accuracy, type Steps } from "../steps.js";
import { addTrains } from "../train/algebra.js";
import { logNorm, trainNorm, unitTrain } from "../train/orthogonalize.js";
import { constantTrain, randomTrain, type Train } from "../train/train.js";
import { truncate } from "../train/truncate.js";
import { BlowUpWatch } from "./blow-up.js";
import { directFlowOf, DirectMedium } from "./direct-flows.js";
import {
  at,
  type Blend,
  type Course,
  courseFrom,
  type Itinerary,
  march,
  type Piece,
  StepsVanished,
} from "./march.js";
import { hasLongSites, ReducedSystem } from "./reduced-system.js";
import { traitsOf } from "./schemes.js";
import { refineSeries, type Run, type Series } from "./series.js";
import type { Source } from "./step-tools.js";
import { fixedSystem, type Dynamics, type TrainSystem } from "./system.js";
import { isMild, TangentMedium } from "./tangent-medium.js";
import { TrainMedium, type TrainSettings, type TrainState } from "./train-medium.js";

export interface EvolveOptions
  extends Accuracy, Omit<Itinerary, "pieces">, Omit<TrainSettings, "level"> {
  readonly resume?: Standing<Run>;
  /** Whether the tolerance is only a first guess. */
  readonly provisional?: boolean;
  /** The relative error that the start is known to have. */
  readonly startError?: number;
  /** Those of the source. */
  readonly pieces?: readonly Piece[];
}

export interface Equation {
  /** At time 0. */
  readonly operator: Operator;
  readonly varying?: { readonly pieces: readonly Piece[]; at(time: number): Steps<Operator> };
  /** Whether it moves a density, whose integral stays as it is. */
  readonly conserving?: boolean;
}

/** `margin` is log2 of how much more than a mixed start the worst error can keep. */
const PROBE = { level: 1e-2, maxRank: 6, margin: 3 };

interface GainedRun extends Run {
  readonly logGains: readonly number[];
}

export interface OperatorSeries extends Series {
  readonly method: string;
  /** For each time, log2 of how much an error in the start has grown by then. */
  readonly logGains: readonly number[];
}

function systemOf({ varying, conserving }: Equation, operator: Operator): TrainSystem {
  const mass = conserving ? weightTrain(operator.grid).cores : undefined;
  const system = fixedSystem({ ...operator, mass });
  if (!varying) return system;
  const known = new LRUCache<string, Dynamics>({ max: 8 });
  function* blended(blend: Blend): Steps<Dynamics> {
    const key = JSON.stringify(blend);
    if (known.has(key) || !varying) return known.get(key) as Dynamics;
    const terms: Operator[] = [];
    for (const { time, weight } of blend)
      terms.push(weight === 1 ? yield* varying.at(time) : yield* blended(at(time)));
    const whole =
      blend.length === 1
        ? terms[0]
        : addOperators(
            terms,
            blend.map(({ weight }) => weight),
          );
    known.set(key, { ...whole, mass });
    return known.get(key) as Dynamics;
  }
  return { ...system, operator: blended };
}

/** A start with some of every mode, of norm about 1. */
function mixedStart(grid: Grid, seed?: number): Train {
  const sizes = siteSizes(grid);
  return addTrains(
    [constantTrain(sizes, 1), randomTrain(sizes, 1, new Random(seed))].map(unitTrain),
  );
}

/** How far a second start lies from the first, in levels, to show how a nonlinear equation treats an error. */
const NUDGE = { levels: 100, most: 0.03 };
/** A nudge that grows this much, and to this share of the state, may have been held back by the nonlinear part. */
const SATURATION = { logGain: 4, share: 0.01, finer: 1e-3 };

/** A run that has blown up is tried this much finer. If it then ends within this share of the same time, the solution itself does. */
const BLOW_UP = {
  finer: 1e-3,
  sameTime: 0.01,
  /** A nudged run that grows this much more than the run itself has blown up. */
  growth: 5,
};

/** Where a run stands, with the states that it has handed over. */
type Partway = Course<TrainState> & { readonly states: TrainState[] };

export function* evolveOperator(
  equation: Equation,
  initial: GridTrain,
  options: EvolveOptions,
): Steps<OperatorSeries> {
  const { operator: given, varying, conserving } = equation;
  const { operator, restrict, extend } = interiorOf(toPaired(given));
  const { grid } = operator;
  const { times, steps } = options;
  const system = systemOf(equation, operator);
  const direct =
    options.scheme || steps
      ? undefined
      : directFlowOf(system, grid, varying ? undefined : operator, times);
  const end = times[times.length - 1];
  const mayBeTangent =
    !direct && !steps && !varying && !options.source && (options.scheme ?? "tdvp") === "tdvp";
  const tangent = mayBeTangent && isMild(operator, end);
  const isReduced = mayBeTangent && (tangent || !options.scheme) && hasLongSites(grid, tangent);
  const scheme = tangent ? undefined : options.scheme;
  const flow = direct?.kronecker;
  const method = tangent
    ? "tdvp"
    : (scheme ?? (steps ? "steps" : (direct?.method ?? "polynomial")));
  const pieces = varying?.pieces ?? options.pieces ?? [{ end, constant: true }];
  const accounted =
    (method === "dense" || method === "krylov") && pieces.every(({ constant }) => constant);
  const explicit = scheme && traitsOf(scheme).explicit;
  const firstStep = explicit
    ? Math.min(options.firstStep ?? end, 1 / spectralNormBound(operator))
    : options.firstStep;
  const outer = options.source;
  let watch: BlowUpWatch | undefined;
  const source: Source | undefined =
    outer &&
    function* (state, time, tolerance) {
      const found = yield* outer(onGrid(given.grid, extend(state)), time, tolerance);
      return { ...found, value: restrict(found.value) };
    };

  const evolve = (train: GridTrain, level: number, maxRank = options.maxRank): Steps<Run> =>
    stage(
      "evolve",
      [operator, times, train, level, maxRank],
      (place: Place<Partway>) => marched(train, level, maxRank, place),
      watch ? [fieldsOf(watch, "largest", "mark")] : [],
    );

  function* marched(
    train: GridTrain,
    level: number,
    maxRank: number | undefined,
    { saved, save }: Place<Partway>,
  ): Steps<Run> {
    const course = saved ? { ...saved } : courseFrom<TrainState>({ train, error: 0 });
    const rest = logNorm(train) === -Infinity ? train : undefined;
    const settings = { ...options, scheme, level, maxRank, source, watch, rest };
    const own = isReduced
      ? new ReducedSystem(
          yield* system.operator(at(0)),
          course.state.train,
          level,
          end,
          options.seed,
        )
      : system;
    const medium = direct
      ? new DirectMedium(system, settings, direct.advance(settings))
      : new (tangent ? TangentMedium : TrainMedium)(own, settings);
    const states = saved?.states.slice(0, saved.kept) ?? [];
    // A tangent state has spare bases, which hold nothing yet.
    const onPoints = (state: GridTrain): GridTrain =>
      own.distribution(
        tangent && state !== train
          ? onGrid(state.grid, truncate(state, { tolerance: level / 10 }).value)
          : state,
      );
    const keep = ({ train: state, error, capped }: TrainState): Steps<void> =>
      done(void states.push({ train: onGrid(given.grid, extend(onPoints(state))), error, capped }));
    const partway = (): Partway => ({
      ...course,
      state: { ...course.state, train: onPoints(course.state.train) },
      states,
    });
    const itinerary = { ...options, scheme, pieces, firstStep };
    if (source || !rest) yield* march(medium, course, itinerary, level, keep, () => save(partway));
    else for (const _ of times) yield* keep({ train, error: 0 });
    return { level, states, accounted };
  }

  const start = onGrid(grid, restrict(initial));
  const isAtRest = logNorm(start) === -Infinity;
  const growthsIn = ({ states }: Run): number[] =>
    states.map(({ train }) => (isAtRest ? -Infinity : logNorm(train) - logNorm(start)));

  /** Undefined where the nudge makes the solution blow up. */
  function* byNudge({ states, level }: Run): Steps<number[] | undefined> {
    const size = trainNorm(start) || trainNorm(states[states.length - 1].train) || 1;
    const nudge = Math.min(NUDGE.most, NUDGE.levels * level) * size;
    let nudged: Run;
    try {
      watch &&= new BlowUpWatch(BLOW_UP.growth * Math.max(size, watch.largest));
      nudged = yield* evolve(
        onGrid(grid, addTrains([start, mixedStart(grid, options.seed)], [1, nudge])),
        level,
      );
    } catch (error) {
      if (error instanceof StepsVanished) return undefined;
      throw error;
    }
    const changes = nudged.states.map(({ train }, index) =>
      logNorm(addTrains([train, states[index].train], [1, -1])),
    );
    const gains = changes.map((change) => Math.max(0, 2 + change - Math.log2(nudge)));
    const isSaturated = states.some(
      ({ train }, index) =>
        gains[index] > SATURATION.logGain + Math.max(0, logNorm(train) - Math.log2(size)) &&
        changes[index] > logNorm(train) + Math.log2(SATURATION.share),
    );
    if (!isSaturated || level <= EPSILON) return gains;
    // A smaller error may grow to the same size, as a seed does in an unstable state.
    watch &&= new BlowUpWatch();
    const finer = yield* byNudge(yield* evolve(start, Math.max(EPSILON, level * SATURATION.finer)));
    // A gain that has doubled shows such a seed. It is too small to steer the steps, so all runs share more of its error.
    return finer?.map((gain, index) => (gain > gains[index] + 1 ? gain + 2 : gain));
  }

  /** A rough run from a mixed start shows how slowly an error can decay. */
  function* byProbe(run: Run): Steps<number[]> {
    const own = growthsIn(run);
    const decays = greatest(own.map((growth) => -growth)) >= 1 && !flow?.hermitian;
    const probed =
      decays &&
      (yield* evolve(onGrid(grid, mixedStart(grid, options.seed)), PROBE.level, PROBE.maxRank));
    return times.map((time, index) => {
      const most = flow ? (flow.growth * time) / Math.LN2 : Infinity;
      const seen = probed
        ? PROBE.margin + logNorm(probed.states[index].train)
        : flow?.hermitian
          ? most
          : 0;
      return Math.max(own[index] || -Infinity, Math.min(most, seen));
    });
  }

  let logGains = (options.resume?.last?.state as GainedRun | undefined)?.logGains;
  let fineness = 1;

  /** A nonlinear equation can turn a small error into a blow-up, as where a tiny density is rounded below zero. */
  function* withoutFalseBlowUp(level: number): Steps<Run> {
    for (let before = 0; ; fineness *= BLOW_UP.finer) {
      try {
        watch = source && !steps ? new BlowUpWatch() : undefined;
        return yield* evolve(start, Math.max(EPSILON, fineness * level));
      } catch (error) {
        if (!source || !(error instanceof StepsVanished)) throw error;
        const { startError = 0 } = options;
        const isReal =
          Math.abs(error.time - before) <= BLOW_UP.sameTime * error.time ||
          fineness * level <= EPSILON;
        if (isReal && startError < BLOW_UP.finer ** 4) throw error;
        if (isReal || startError > BLOW_UP.finer * fineness * level)
          throw new InputsTooRough(error.message);
        before = error.time;
      }
    }
  }

  function* runAt(level: number): Steps<GainedRun> {
    const run = yield* withoutFalseBlowUp(level);
    const own = growthsIn(run);
    // No generator lets a 1-norm grow, and an error spreads much as the density does.
    if (conserving) return { ...run, logGains: own.map((growth) => Math.max(0, growth) || 0) };
    const probing: Steps<readonly number[] | undefined> = logGains
      ? done(logGains)
      : source
        ? byNudge(run)
        : byProbe(run);
    const found = yield* probing;
    if (!found && run.level > EPSILON) {
      fineness *= BLOW_UP.finer;
      return yield* runAt(level);
    }
    const gains = (logGains = found ?? times.map(() => Infinity)).map((gain, index) =>
      Math.max(gain, own[index] || -Infinity),
    );
    // Where the answer has decayed far below what an error can keep, every run may cut the part that would be left.
    const cut = accounted ? 4 * EPSILON : run.level / 30;
    const unseen = times.map(
      (time, index) => (time && cut * 2 ** (gains[index] - own[index])) || 0,
    );
    return {
      ...run,
      logGains: gains,
      unseen: unseen.map((error) => (error < Infinity ? error : 0)),
    };
  }

  const series = yield* refineSeries(
    runAt,
    options,
    accounted,
    options.resume as Standing<GainedRun> | undefined,
  );
  return { ...series, method, logGains: series.run.logGains };
}
