// The wells of a network: the states around which its paths can linger, however far from the start.
import type { Formula } from "../formula/formula.js";
import { distinct, followDrift, type Drift, type Point } from "../tensor/markov/drift.js";
import { Random } from "../tensor/random.js";
import { greatest, sum, tabulate } from "../tensor/scalar.js";
import { done, type Steps } from "../tensor/steps.js";
import { boxAround, countRanges, isZero, rangeInBox, type CountBox } from "./count-ranges.js";
import { MAX_COUNT, type Network, type Reaction } from "./network.js";
import { PointFormulas } from "./point-formulas.js";

const STARTS = 48;
const LEAPS_PER_SPECIES = 4;
/** Counts within this many Poisson deviations belong to one well. */
const APART = 2;
const RANDOM_CONSTANTS = 6;
const MAX_APPROACHES = 1000;

const lastsOf = ({ species }: Network): number[] => species.map(({ size = Infinity }) => size - 1);

const ARITHMETIC = new Set(["+", "-", "*", "/", "^", "negate"]);
/** Between the ends of a step, a rate may lie this factor outside its values there. */
const LEEWAY = 1.25;

/** Looks for narrow features in the rates that can have them. */
function plainnessOf(network: Network): Drift["isPlain"] {
  const rates = network.reactions
    .map(({ rate }) => rate)
    .filter(({ steps }) =>
      steps.some((step) => step.kind === "call" && !ARITHMETIC.has(step.name)),
    );
  return (from, to) =>
    rates.every((rate) => {
      const [first, last, all] = [boxAround(from), boxAround(to), boxAround(from, to)].map((box) =>
        rangeInBox(network, rate, box),
      );
      return (
        Math.max(0, all.high) <= LEEWAY * Math.max(0, first.high, last.high) &&
        LEEWAY * Math.max(0, all.low) >= Math.min(first.low, last.low)
      );
    });
}

/** `clock` tells the time at which the rates are read. */
export function driftOf(
  network: Network,
  isClear?: (box: CountBox) => boolean,
  clock = () => 0,
): Drift {
  const [formulas, lasts] = [new PointFormulas(network), lastsOf(network)];
  const width = lasts.length;
  function velocities(points: Float64Array): Steps<Float64Array> {
    const found = new Float64Array(points.length);
    const states = tabulate(points.length / width, (state) => state);
    for (const { change, rate } of network.reactions) {
      formulas.values(rate, points, states, clock()).forEach((value, state) => {
        for (const [axis, step] of change) {
          const count = points[state * width + axis] + step;
          if (count < 0 || count > lasts[axis]) return;
        }
        for (const [axis, step] of change) found[state * width + axis] += step * Math.max(0, value);
      });
    }
    return done(found);
  }
  return {
    lasts,
    velocities,
    stride: (count) => (count + 1) / 2,
    spread: (count, axis) => Math.min(APART * Math.sqrt(count) + 0.25, lasts[axis] / 4),
    isClear: isClear && ((from, to) => isClear(boxAround(from, to))),
  };
}

const shifted = (point: Point, { change }: Reaction, times: number): Point =>
  change.reduce((moved, [axis, step]) => moved.with(axis, moved[axis] + times * step), point);

const isInside = (point: Point, lasts: readonly number[]): boolean =>
  point.every((count, axis) => count >= 0 && count <= lasts[axis]);

/** Whether a reaction can fire so many times in a row. */
function canLeap(network: Network, from: Point, reaction: Reaction, times: number): boolean {
  const firing = boxAround(from, shifted(from, reaction, times - 1));
  return rangeInBox(network, reaction.rate, firing).low > 0;
}

/** States that paths can reach, at every scale of the counts. Each reaction fires many times over. */
function farStates(network: Network, start: Point, isClear: (box: CountBox) => boolean): Point[] {
  const { species, reactions } = network;
  const [random, lasts] = [new Random(), lastsOf(network)];
  const farthest = Math.min(MAX_COUNT, greatest(lasts));
  return tabulate(reactions.length && STARTS, (index) => {
    let point = start;
    const scale = (2 * farthest) ** ((index + 1) / STARTS);
    for (let leap = 0; leap < LEAPS_PER_SPECIES * species.length; leap++) {
      const reaction = reactions[random.below(reactions.length)];
      const isLoss = reaction.change.some(([, step]) => step < 0);
      // A loss may use up all that there is, whatever the scale.
      const wanted = isLoss && random.below(2) ? farthest : Math.ceil(scale * random.uniform());
      const room = reaction.change.map(([axis, step]) =>
        step ? Math.floor(((step > 0 ? lasts[axis] : 0) - point[axis]) / step) : Infinity,
      );
      for (let times = Math.min(wanted, ...room); times > 0; times = Math.floor(times / 2)) {
        const next = shifted(point, reaction, times);
        if (!canLeap(network, point, reaction, times)) continue;
        if (!isClear(boxAround(point, next))) continue;
        point = next;
        break;
      }
    }
    return point;
  });
}

/** A state near `goal` that differs from `from` by whole reactions, and so has its conserved sums. */
function stateNear(network: Network, from: Point, goal: Point): Point {
  const lasts = lastsOf(network);
  let point = from;
  for (let round = 0, before; point !== before && round < MAX_APPROACHES; round++) {
    before = point;
    for (const reaction of network.reactions) {
      const { change } = reaction;
      const pull = sum(change.map(([axis, step]) => step * (goal[axis] - point[axis])));
      const best = pull / sum(change.map(([, step]) => step * step));
      let times = Math.sign(best) * Math.ceil(Math.abs(best) - 0.5);
      while (times && !isInside(shifted(point, reaction, times), lasts))
        times = Math.trunc(times / 2);
      if (times) point = shifted(point, reaction, times);
    }
  }
  return point;
}

/**
 * A state in each well that paths from `starts` can reach outside a region. Where counts grow for ever,
 * it is one far out on their way.
 */
export function* wellsOfNetwork(
  network: Network,
  starts: readonly Point[],
  region?: Formula,
): Steps<Point[]> {
  const { triggered } = new PointFormulas(network);
  // An event moves the counts, so the drift says nothing of what lies behind its trigger.
  const isClear = (box: CountBox): boolean =>
    (!region || isZero(rangeInBox(network, region, box))) &&
    triggered.every(({ trigger }) => {
      const { low, high } = rangeInBox(network, trigger, box);
      return low === high;
    });
  const drift = {
    ...driftOf(network, region || triggered.length ? isClear : undefined),
    isPlain: plainnessOf(network),
  };
  const origins = [...starts, ...farStates(network, starts[0], isClear)];
  const places = (yield* followDrift(drift, origins)).flatMap(({ point, end }, path) => {
    if (end === "blocked" || end === "joined") return [];
    return { point: point.map((count) => Math.min(count, 4 * MAX_COUNT)), from: origins[path] };
  });
  return distinct(drift, places).map(({ point, from }) => stateNear(network, from, point));
}

/** The wells at some values of the constants that are axes: at both ends, and between. */
export function* wellsAtSomeConstants(
  network: Network,
  starts: readonly Point[],
): Steps<Point[][]> {
  const { species } = network;
  const random = new Random();
  const choices: ((size: number) => number)[] = [
    () => 0,
    (size) => size - 1,
    ...tabulate(RANDOM_CONSTANTS, () => (size: number) => random.below(size)),
  ];
  const found: Point[][] = [];
  for (const choose of species.some(({ values }) => values) ? choices : choices.slice(0, 1)) {
    const indices = species.map(({ values }) => values && choose(values.size));
    const moved = starts.map((start) => start.map((count, axis) => indices[axis] ?? count));
    found.push(yield* wellsOfNetwork(network, moved));
  }
  return found;
}

/** For each well, the others that its paths may reach. */
export function waysBetween(network: Network, wells: readonly Point[]): number[][] {
  return wells.map((well, source) => {
    const box = countRanges(network, boxAround(well));
    const isWithin = (goal: number): boolean =>
      box.every(({ low, high }, axis) => wells[goal][axis] >= low && wells[goal][axis] <= high);
    return [...wells.keys()].filter((goal) => goal !== source && isWithin(goal));
  });
}

/** Whether the drift takes all these states beyond any count, or into `rival`, and never near `region`. */
export function* leaveForGood(
  network: Network,
  states: readonly Point[],
  region: Formula,
  rival?: Formula,
): Steps<boolean> {
  const isLost = (box: CountBox): boolean => {
    const range = rival && rangeInBox(network, rival, box);
    return Boolean(range && !isZero(range));
  };
  const rises = network.reactions.filter(({ change }) => change.some(([, step]) => step > 0));
  // A step must not pass over a wall, however thin, at which all growth stops.
  const isClear = (box: CountBox): boolean =>
    isZero(rangeInBox(network, region, box)) &&
    rises.some(({ rate }) => rangeInBox(network, rate, box).low > 0);
  const drift = driftOf(network, (box) => isClear(box) && !isLost(box));
  return (yield* followDrift(drift, states)).every(({ point, end }) => {
    if (end !== "blocked") return end !== "rest";
    const around = boxAround(point).map(({ low, high }) => ({
      low: Math.max(0, low - 1),
      high: high + 1 + high * 2 ** -23,
    }));
    return isLost(around) && isClear(around);
  });
}
