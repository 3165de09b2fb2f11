// Weighted sums over a master equation's distribution, to the digits of the sum itself. Listed states
// are moved and eliminated without a subtraction, so even the rarest keep their relative accuracy.
import type { Formula } from "../formula/formula.js";
import { magnitude } from "../formula/interval.js";
import {
  NEGLIGIBLE,
  weighEntries,
  weightAtTime,
  type Weight,
  type WeightedSum,
} from "../formula/weight.js";
import { ProblemError } from "../tensor/errors.js";
import { pointCount, type GridTrain } from "../tensor/grid/grid.js";
import { resized } from "../tensor/markov/chain.js";
import type { Point } from "../tensor/markov/drift.js";
import { fastestExit } from "../tensor/markov/uniformization.js";
import { refine, type Attempt } from "../tensor/refinement.js";
import { EPSILON, greatest, sum, tabulate, ZERO_LEVEL } from "../tensor/scalar.js";
import { courseFrom, march } from "../tensor/stepping/march.js";
import { done, type Steps } from "../tensor/steps.js";
import { CountPieces } from "./count-pieces.js";
import { countRanges, isZero, rangeInBox, type CountBox } from "./count-ranges.js";
import { ListedMedium, type ListedState } from "./listed-medium.js";
import { MAX_LISTED_STATES } from "./master-evolve.js";
import { isListable, listedStart } from "./master-result.js";
import { MAX_RESTING_STATES, restOnList } from "./listed-rest.js";
import { speciesIn, type Network, type Reaction } from "./network.js";
import { PointFormulas } from "./point-formulas.js";
import { rareReach, reachAtRest } from "./rare-reach.js";
import { StateSpace } from "./state-space.js";
import { listingOf } from "./structure.js";
import { withTimetable } from "./timetable.js";

/** A sum that stays 0 is followed down to this probability. */
const LEAST_PROBABILITY = 1e-80;
/** Jumps of the fastest state times moves, beyond which an evolution is too stiff to follow jump by jump. */
const MAX_WORK = 2e10;

/** The species that the weight reads, and those that act on them. The others can be left out. */
export function relevantPart(network: Network, weight: Weight): Network {
  if (!("formula" in weight) || network.events?.length) return network;
  const { species, reactions } = network;
  const kept = new Set(speciesIn(network, weight.formula));
  const acts = ({ change }: Reaction): boolean => change.some(([axis]) => kept.has(axis));
  for (let count = 0; count < kept.size;) {
    count = kept.size;
    for (const { rate, change } of reactions.filter(acts)) {
      const blocking = change.filter(
        ([axis, step]) => step < 0 || species[axis].size !== undefined,
      );
      for (const axis of [...speciesIn(network, rate), ...blocking.map(([one]) => one)])
        kept.add(axis);
    }
  }
  if (!kept.size) return network;
  const axes = [...kept].sort((a, b) => a - b);
  const renumbered = ({ change }: Reaction): Reaction["change"] =>
    change.filter(([axis]) => kept.has(axis)).map(([axis, step]) => [axes.indexOf(axis), step]);
  return {
    ...network,
    species: axes.map((axis) => species[axis]),
    reactions: reactions
      .filter(acts)
      .map((reaction) => ({ ...reaction, change: renumbered(reaction) })),
  };
}

const canBeListed = (network: Network): boolean =>
  network.species.every(({ values }) => !values) &&
  (Boolean(network.events?.length) || listingOf(network).worthTrying);

interface Weighed {
  readonly value: number | number[];
  readonly size: number;
  /** The sum of the terms' sizes. */
  readonly scale: number;
  /** The largest weight that a misplaced probability could meet, and the 2-norm of the weights. */
  readonly largest: number;
  readonly norm: number;
}

/** Whether a weight is 0 at all the counts of a box. */
function vanishesIn(network: Network, weight: Weight, box: CountBox): boolean {
  if ("formula" in weight) return isZero(rangeInBox(network, weight.formula, box));
  return weight.indices.every((index) =>
    index.some((count, axis) => count < box[axis].low || count > box[axis].high),
  );
}

function weighStates(
  space: StateSpace,
  network: Network,
  weight: Weight,
  p: Float64Array,
  ranges: CountBox,
): Weighed {
  const { width, points } = space;
  const states = tabulate(p.length, (state) => state);
  const isAt = (index: readonly bigint[], state: number): boolean =>
    index.every((count, axis) => Number(count) === points[state * width + axis]);
  const isMean = "formula" in weight;
  const lists = isMean
    ? [new PointFormulas(network).values(weight.formula, points, states)]
    : weight.indices.map((index) =>
        Float64Array.from(states, (state) => Number(isAt(index, state))),
      );
  const mass = isMean ? sum(p) : 1;
  const sums = lists.map((weights) => weighEntries(weights, p));
  const values = sums.map(({ total }) => total / mass);
  const scale = greatest(sums.map(({ terms }) => terms)) / Math.abs(mass);
  // With every state open, a weight that is 0 on all of them is 0 wherever probability can go.
  const isClosed = space.isOpen.subarray(0, space.count).every(Boolean) && p.length === space.count;
  const isNothing = isClosed && lists.every((weights) => !weights.some(Boolean));
  const unseen = isNothing || vanishesIn(network, weight, ranges) ? 0 : 1;
  const largest = (greatest(sums.map((one) => one.largest)) || unseen) / Math.abs(mass);
  const size = Math.max(greatest(values.map(Math.abs)), ZERO_LEVEL * scale);
  return {
    value: isMean ? values[0] : values,
    size,
    scale,
    largest,
    norm: largest * Math.sqrt(p.length),
  };
}

/** The probability whose misplacement could change the sum by its own size. */
const stake = ({ size, largest }: Weighed): number =>
  Math.max(LEAST_PROBABILITY, size / largest || Number(!largest));

/** Undefined where the states cannot be listed. */
export function* stationarySum(
  whole: Network,
  weight: Weight,
  tolerance: number,
): Steps<WeightedSum | undefined> {
  const network = relevantPart(whole, weight);
  if (!canBeListed(network)) return undefined;
  const [space, ranges] = [new StateSpace(network, MAX_RESTING_STATES), countRanges(network)];
  let far = 0;
  const weigh = (p: Float64Array): Weighed => weighStates(space, network, weight, p, ranges);
  const settle = () =>
    restOnList(space, network, undefined, tolerance / 2, {
      size(p) {
        const weighed = weigh(p);
        return stake({ ...weighed, largest: Math.max(weighed.largest, far) });
      },
      distance: (older, newer) => changeOf(weigh(newer), weigh(older)),
    });
  let found = yield* settle();
  if ("formula" in weight && !found.unweighed) {
    // The few paths that leave the list may go where the weight is far larger than on it.
    const { counts, sizes } = yield* reachAtRest(network, space, found.values);
    far = largestUpTo(network, weight.formula, counts, sizes);
    if (far > weigh(found.values).largest) found = yield* settle();
  }
  if (found.unweighed) return undefined;
  const weighed = weigh(found.values);
  const { value, scale, largest, norm } = weighed;
  const exposed = found.entrywise ? scale : norm;
  // A sum that is still 0 may hold what the last states have hidden.
  const hidden = largest * (weighed.size ? NEGLIGIBLE : LEAST_PROBABILITY);
  return { value, scale, error: found.error * exposed + hidden };
}

function changeOf(finer: Weighed, coarser: Weighed): number {
  const [a, b] = [finer, coarser].map(({ value }) => [value].flat());
  return greatest(a.map((value, place) => Math.abs(value - b[place]))) / finer.size || 0;
}

/** The size of a weight out to `counts`: a bound on it if those pass `sizes` and it has one, and else its value there. */
function largestUpTo(
  network: Network,
  formula: Formula,
  counts: Point,
  sizes: readonly number[],
): number {
  const [corner] = new PointFormulas(network).values(formula, counts, [0]);
  const box = counts.map((count, axis) => ({ low: 0, high: Math.max(count, sizes[axis] - 1) }));
  const { high } = magnitude(rangeInBox(network, formula, box));
  const isBeyond = counts.some((count, axis) => count >= sizes[axis]);
  return (isBeyond && high < Infinity ? high : Math.abs(corner)) || 0;
}

/** One sum for each of the ascending times. Undefined where the states cannot be listed. */
export function* evolvedSums(
  whole: Network,
  start: GridTrain | undefined,
  weight: Weight,
  times: readonly number[],
  tolerance: number,
): Steps<WeightedSum[] | undefined> {
  const horizon = times[times.length - 1];
  const { network, pieces, events } = withTimetable(whole, horizon, true, (all) =>
    start ? all : relevantPart(all, weight),
  );
  if (!canBeListed(network) || (start && !isListable(start))) return undefined;
  const timing = new CountPieces(network, pieces);
  const names = network.species.map(({ name }) => name);
  const ranges = countRanges(
    network,
    start?.grid.axes.map(({ size }) => ({ low: 0, high: size - 1 })),
  );
  type Found = Weighed & { lost: number; rounding: number };
  /** The least stake that a run has shown. Each run may lose a share `level` of it. */
  let least = 1;

  function* runOnce(level: number): Steps<Found[]> {
    const space = new StateSpace(network, MAX_LISTED_STATES);
    const first = listedStart(space, network, start);
    const mass = sum(first.values.map(Math.abs));
    const medium = new ListedMedium(space, events, level, horizon, least * mass, true);
    const found: Found[] = [];
    const keep = ({ values, lost, error }: ListedState): Steps<void> => {
      const weighed = weighStates(
        space,
        network,
        weightAtTime(weight, names, times[found.length]),
        resized(values, space.count),
        ranges,
      );
      return done(void found.push({ ...weighed, lost, rounding: error }));
    };
    timing.taken = [];
    const itinerary = { times, ...timing.itinerary() };
    const steps = march<ListedState>(medium, courseFrom(first), itinerary, level, keep);
    for (let step = steps.next(); !step.done; step = steps.next()) {
      if (fastestExit(space, space.exits, 0) * horizon * space.moves > MAX_WORK)
        throw new ProblemError("it is too stiff");
      yield step.value;
    }
    const sizes = space.extents();
    if (timing.cutFor(sizes)) return yield* runOnce(level);
    if (!("formula" in weight)) return found;
    // The probability that was lost may have gone where the weight is larger than on any listed state.
    const { counts } = yield* rareReach(network, sizes, timing.pieces, start);
    return found.map((one, index) => {
      const { formula } = weightAtTime(weight, names, times[index]) as typeof weight;
      const far = one.largest && largestUpTo(network, formula, counts, sizes);
      return { ...one, largest: Math.max(one.largest, far) };
    });
  }

  const complete = pieces.every(({ constant }) => constant);
  function* runAt(level: number): Steps<Attempt<Found[]>> {
    for (;;) {
      const state = yield* runOnce(level);
      const needed = -greatest(
        state.map((one) => (one.lost > level * stake(one) ? -stake(one) : -1)),
        -1,
      );
      // A weight that grows meets its largest value at the edge, so the stake falls as the edge moves out.
      if (needed < 1 && least > LEAST_PROBABILITY * EPSILON)
        least = Math.min(needed, least ** 1.5, least / 10);
      else {
        timing.halve();
        const known = state.map(
          ({ lost, largest, rounding, scale, size }) =>
            (lost * largest + rounding * scale) / size || 0,
        );
        return {
          state,
          known,
          complete,
          rank: 0,
          limit: greatest(known) > tolerance ? "precision" : undefined,
        };
      }
    }
  }
  const distances = (finer: Found[], coarser: Found[]): number[] =>
    finer.map((one, index) => changeOf(one, coarser[index]));
  const { last, stop } = yield* refine(
    { runAt, distances: complete ? undefined : distances },
    tolerance,
  );
  return last.state.map(({ value, scale, size, lost, largest, norm }, index) => ({
    value,
    scale,
    error: size ? last.errors[index] * size : lost * largest,
    gain: start ? Math.max(norm, largest * Math.sqrt(pointCount(start.grid))) : 0,
    stop,
  }));
}
