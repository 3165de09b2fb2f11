// u' = A(t) u + G(u, t) on a given grid, and how much an error in the start grows on the way.
import { LRUCache } from "lru-cache";
import { onGrid, siteSizes, type Grid, type GridTrain } from "../grid/grid.js";
import { weightTrain } from "../grid/integrate.js";
import { addOperators } from "../operator/algebra.js";
import { isHermitian, spectralNormBound, toPaired, type Operator } from "../operator/operator.js";
import { Random } from "../random.js";
import { EPSILON, greatest } from "../scalar.js";
import { interiorOf } from "../solvers/interior.js";
import { done, type Accuracy, type Steps } from "../steps.js";
import { addTrains } from "../train/algebra.js";
import { logNorm, trainNorm, unitTrain } from "../train/orthogonalize.js";
import { constantTrain, isComplex, randomTrain, type Train } from "../train/train.js";
import { directFlowOf, DirectMedium } from "./direct-flows.js";
import { at, march, type Blend, type Itinerary, type Piece } from "./march.js";
import { refineSeries, type Run, type Series } from "./refine-series.js";
import { traitsOf } from "./schemes.js";
import type { Source } from "./step-tools.js";
import { fixedSystem, type Dynamics, type TrainSystem } from "./system.js";
import { TrainMedium, type TrainSettings, type TrainState } from "./train-medium.js";

export interface EvolveOptions
  extends Accuracy, Omit<Itinerary, "pieces">, Omit<TrainSettings, "level"> {
  readonly earlier?: Run;
}

export interface Equation {
  /** At time 0. */
  readonly operator: Operator;
  readonly varying?: { readonly pieces: readonly Piece[]; at(time: number): Steps<Operator> };
  /** Whether it moves a density, whose integral stays as it is. */
  readonly conserving?: boolean;
}

const PROBE = { level: 1e-2, maxRank: 6 };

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

/** Up to this norm x time for each site, no site's own flow is stiff. */
const MILD_TURNS = 300;

/** Whether it is a Hamiltonian's flow, and not stiff. Sweeps over space and time hardly converge on that. */
function isMildlyUnitary(operator: Operator, end: number): boolean {
  return (
    isComplex(operator) &&
    spectralNormBound(operator) * end <= MILD_TURNS * operator.cores.length &&
    isHermitian({ ...addOperators([operator], [{ re: 0, im: 1 }]), hermitian: undefined })
  );
}

/** How far a second start lies from the first, in levels, to show how a nonlinear equation treats an error. */
const NUDGE = { levels: 100, most: 0.03 };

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
  const tangent =
    !direct && !steps && !varying && !options.scheme && isMildlyUnitary(operator, end);
  const scheme = tangent ? "tdvp" : options.scheme;
  const [flow, method] = [
    direct?.kronecker,
    scheme ?? (steps ? "steps" : (direct?.method ?? "polynomial")),
  ];
  const pieces = varying?.pieces ?? [{ end, constant: true }];
  const accounted =
    (method === "dense" || method === "krylov") && pieces.every(({ constant }) => constant);
  const explicit = scheme && traitsOf(scheme).explicit;
  const firstStep = explicit
    ? Math.min(options.firstStep ?? end, 1 / spectralNormBound(operator))
    : options.firstStep;
  const outer = options.source;
  const source: Source | undefined =
    outer &&
    function* (state, time, tolerance) {
      const found = yield* outer(onGrid(given.grid, extend(state)), time, tolerance);
      return { ...found, value: restrict(found.value) };
    };

  function* evolve(train: GridTrain, level: number, maxRank = options.maxRank): Steps<Run> {
    const settings = { ...options, scheme, level, maxRank, source };
    const medium = direct
      ? new DirectMedium(system, settings, direct.advance(settings))
      : new TrainMedium(system, settings);
    const states: TrainState[] = [];
    const keep = ({ train: state, error, capped }: TrainState): Steps<void> =>
      done(void states.push({ train: onGrid(given.grid, extend(state)), error, capped }));
    if (source || logNorm(train) > -Infinity)
      yield* march(
        medium,
        { train, error: 0 },
        { ...options, scheme, pieces, firstStep },
        level,
        keep,
      );
    else for (const _ of times) yield* keep({ train, error: 0 });
    return { level, states, accounted };
  }

  const start = onGrid(grid, restrict(initial));
  const series = yield* refineSeries(
    (level) => evolve(start, level),
    options,
    accounted,
    options.earlier,
  );
  const ends = series.run.states.map(({ train }) => train);
  const own = ends.map((train) => logNorm(train) - logNorm(start));
  // No generator lets a 1-norm grow, and an error spreads much as the density does.
  if (conserving)
    return { ...series, method, logGains: own.map((growth) => Math.max(0, growth) || 0) };
  if (source) {
    const level = series.coarser?.run.level ?? series.run.level;
    const nudge =
      Math.min(NUDGE.most, NUDGE.levels * level) *
      (trainNorm(start) || trainNorm(ends[ends.length - 1]) || 1);
    const nudged = yield* evolve(
      onGrid(grid, addTrains([start, mixedStart(grid, options.seed)], [1, nudge])),
      level,
    );
    const logGains = nudged.states.map(({ train }, index) =>
      Math.max(0, 2 + logNorm(addTrains([train, ends[index]], [1, -1])) - Math.log2(nudge)),
    );
    return { ...series, method, logGains };
  }

  // A rough run from a mixed start shows how slowly an error can decay.
  const probed =
    flow || greatest(own.map((growth) => -growth)) < 1
      ? undefined
      : yield* evolve(onGrid(grid, mixedStart(grid, options.seed)), PROBE.level, PROBE.maxRank);
  const logGains = times.map((time, index) => {
    const slowest = flow
      ? Math.min(flow.growth * time, flow.abscissa * time + 3) / Math.LN2
      : probed
        ? 2 + logNorm(probed.states[index].train)
        : 0;
    return Math.max(own[index] || -Infinity, slowest);
  });
  // Where the answer has decayed far below that, both runs may have cut the part that would be left.
  const floor = accounted ? 4 * EPSILON : series.run.level / 30;
  const errors = series.errors.map((error, index) =>
    Math.max(error, (error && floor * 2 ** (logGains[index] - own[index])) || 0),
  );
  return { ...series, errors, method, logGains };
}
