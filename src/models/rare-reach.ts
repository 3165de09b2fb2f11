// How far a rare reaction can take the counts in a given time. Its paths may have too little probability
// to be kept, and yet make up most of a mean. A box that holds them shows a reader where an error can lie.
import { onGrid, siteSizes, type GridTrain } from "../tensor/grid/grid.js";
import { followDrift, type Destination, type Point } from "../tensor/markov/drift.js";
import { greatest, sum, tabulate } from "../tensor/scalar.js";
import type { Piece } from "../tensor/stepping/march.js";
import type { TrainState } from "../tensor/stepping/train-medium.js";
import type { Steps } from "../tensor/steps.js";
import { withSizes } from "../tensor/train/train.js";
import { LONGEST_AXIS } from "./boxed-system.js";
import { boxGrid, sizesByAxis } from "./boxes.js";
import { boxAround, countRanges, rangeInBox, type CountBox } from "./count-ranges.js";
import { driftOf } from "./network-wells.js";
import { MAX_COUNT, speciesIn, type Network, type Reaction } from "./network.js";
import type { StateSpace } from "./state-space.js";

/** A reaction is rare if it fires less often than this. */
const RARE = 1e-2;
/** The rates are read at least this often, and a rare reaction is tried at no more times than the other. */
const [LEAST_SPANS, MOST_ONSETS] = [4, 16];
const MOST_HITS = 8;
/** At rest, paths are followed for this many jumps of the likeliest state. */
const RESTING_JUMPS = 1e3;

export interface RareReach {
  /** By species, the highest count on the drift's way, after rare reactions at any time. */
  readonly counts: Point;
  /** At most this share of the paths have one of those that lead out of the box. */
  readonly chance: number;
}

interface Span {
  readonly low: number;
  readonly high: number;
}

/** A rare way off the usual path. Its chance is 0 if that is not known. */
interface Departure {
  leave(from: Point): Point;
  readonly chance: number;
}

function spansOf(pieces: readonly Piece[], horizon: number): Span[] {
  return pieces.flatMap(({ end }, index) => {
    const from = pieces[index - 1]?.end ?? 0;
    const count = Math.ceil((LEAST_SPANS * (end - from)) / horizon);
    const timeAt = (step: number): number => from + ((end - from) * step) / count;
    return tabulate(count, (step) => ({ low: timeAt(step), high: timeAt(step + 1) }));
  });
}

/** Moves points along the drift for a span, with the rates of its middle. */
function followerOf(network: Network) {
  let time = 0;
  const drift = driftOf(network, undefined, () => time);
  return (points: readonly Point[], { low, high }: Span): Steps<Destination[]> => {
    time = (low + high) / 2;
    return followDrift(drift, points, high - low);
  };
}

function fired(point: Point, reactions: readonly Reaction[], ranges: CountBox): Point {
  const moved = [...point];
  for (const [axis, step] of reactions.flatMap(({ change }) => change))
    moved[axis] = Math.max(ranges[axis].low, Math.min(ranges[axis].high, moved[axis] + step));
  return moved;
}

/** Counts within `ranges` at which a reaction is awake, as near to `from` as halving finds them. */
function nearestAwake(
  from: Point,
  ranges: CountBox,
  isAwake: (box: CountBox) => boolean,
): Point | undefined {
  const around = (radius: number): CountBox =>
    ranges.map(({ low, high }, axis) => ({
      low: Math.max(low, from[axis] - radius),
      high: Math.min(high, from[axis] + radius),
    }));
  let radius = 1;
  while (!isAwake(around(radius))) {
    if (radius > MAX_COUNT) return undefined;
    radius *= 2;
  }
  let box = around(radius);
  for (const [axis, count] of from.entries()) {
    if (isAwake(box.with(axis, { low: count, high: count })))
      box = box.with(axis, { low: count, high: count });
    while (box[axis].low < box[axis].high) {
      const { low, high } = box[axis];
      const middle = Math.floor((low + high) / 2);
      const halves = [
        { low, high: middle },
        { low: middle + 1, high },
      ];
      const [near, far] = count <= middle ? halves : halves.reverse();
      box = box.with(axis, isAwake(box.with(axis, near)) ? near : far);
    }
  }
  return box.map(({ low }) => low);
}

/** `sizes` is the box that holds the probability, `pieces` are those of the time, and `first` is the user's own start. */
export function* rareReach(
  network: Network,
  sizes: readonly number[],
  pieces: readonly Piece[],
  first?: GridTrain,
): Steps<RareReach> {
  const start = network.species.map(({ initial }) => initial);
  if (network.bounded || !pieces.length) return { counts: start, chance: 0 };
  const all = { low: 0, high: pieces[pieces.length - 1].end };
  const [spans, follow] = [spansOf(pieces, all.high), followerOf(network)];
  const usual: Point[] = [start];
  for (const [index, span] of spans.entries())
    usual.push((yield* follow([usual[index]], span))[0].point);
  // The drift spreads a rare seed over all paths, so its own way may be a rare one too.
  const counts = start.map((_, axis) => Math.round(greatest(usual.map((point) => point[axis]))));

  const firings = ({ rate }: Reaction, box: CountBox, span: Span = all): number =>
    rangeInBox(network, rate, box, span).high * (span.high - span.low);
  const wholeCounts = (point: Point): CountBox => boxAround(point.map(Math.round));
  const isIdle = (reaction: Reaction): boolean =>
    sum(spans.map((span, index) => firings(reaction, wholeCounts(usual[index + 1]), span))) < RARE;
  const seldom = network.reactions.filter(isIdle);
  if (!seldom.length) return { counts, chance: 0 };
  const boxOf = (lengths: readonly number[]): CountBox =>
    lengths.map((size) => ({ low: 0, high: size - 1 }));
  const ranges = countRanges(network, first && boxOf(sizesByAxis(first.grid)));
  const idle = seldom.filter((reaction) => firings(reaction, ranges) > 0);

  // Some idle reactions are rare in all of the box. The others wait for one of those, or for rare counts.
  const rare = idle.filter((reaction) => firings(reaction, boxOf(sizes)) < RARE);
  const departures = rare.map((reaction): Departure => ({
    leave: (from) => fired(from, [reaction], ranges),
    chance: firings(reaction, boxOf(sizes)),
  }));
  const last = usual[spans.length].map((count, axis) =>
    Math.max(ranges[axis].low, Math.min(ranges[axis].high, Math.round(count))),
  );
  const reached = departures.map(({ leave }) => boxAround(leave(last)));
  for (const reaction of idle) {
    const isAwake = (box: CountBox): boolean => firings(reaction, box) >= RARE;
    // A rate that merely grows with the counts would be awake far out, where no path goes.
    const isWaiting =
      !(rare.includes(reaction) && firings(reaction, boxOf(sizes))) && !reached.some(isAwake);
    const awake = isWaiting && nearestAwake(last, ranges, isAwake);
    if (!awake) continue;
    const read = speciesIn(network, reaction.rate);
    const moved = (from: Point): Point =>
      from.map((count, axis) => (read.includes(axis) ? awake[axis] : count));
    departures.push({ leave: (from) => fired(moved(from), [reaction], ranges), chance: 0 });
  }
  for (const reaction of rare) {
    // A gene with a few states may need several hits before it acts.
    const room = reaction.change.map(
      ([axis, step]) => (ranges[axis].high - ranges[axis].low) / Math.abs(step),
    );
    const most = Math.min(...room);
    for (let hits = 2; hits <= most && most <= MOST_HITS; hits++) {
      const reactions = tabulate(hits, () => reaction);
      departures.push({ leave: (from) => fired(from, reactions, ranges), chance: 0 });
    }
  }
  if (rare.length > 1) departures.push({ leave: (from) => fired(from, rare, ranges), chance: 0 });

  const leaving = new Set<Departure>();
  let points: Point[] = [];
  for (const [index, span] of spans.entries()) {
    if (index % Math.ceil(spans.length / MOST_ONSETS) === 0)
      points.push(...departures.map(({ leave }) => leave(usual[index])));
    const ends = yield* follow(points, span);
    points = ends.map(({ point }) => point);
    ends.forEach(({ highest }, path) =>
      highest.forEach((count, axis) => {
        counts[axis] = Math.max(counts[axis], Math.min(ranges[axis].high, Math.ceil(count)));
        if (count >= sizes[axis]) leaving.add(departures[path % departures.length]);
      }),
    );
  }
  return { counts, chance: Math.min(1, sum([...leaving].map(({ chance }) => chance))) };
}

/** The drift leaves a gene's state at once, but a path may stay in it. These are the counts that each state leads to. */
function* reachWhileHeld(network: Network, end: number): Steps<Point[]> {
  const start = network.species.map(({ initial }) => initial);
  const reached: Point[] = [];
  for (const [axis, { low, high }] of countRanges(network).entries()) {
    if (high === low || high - low > MOST_HITS || network.species[axis].values) continue;
    const reactions = network.reactions.filter(({ change }) =>
      change.every(([changed]) => changed !== axis),
    );
    const starts = tabulate(high - low + 1, (step) => start.with(axis, low + step));
    const ends = yield* followerOf({ ...network, reactions })(starts, { low: 0, high: end });
    reached.push(
      ...ends.filter((path) => path.end !== "away").map(({ highest }) => highest.map(Math.ceil)),
    );
  }
  return reached;
}

/** The counts that rare reactions reach from the likeliest state of `p`, a distribution at rest. */
export function* reachAtRest(
  network: Network,
  space: StateSpace,
  p: Float64Array,
): Steps<{ counts: Point; sizes: number[] }> {
  const likeliest = p.indexOf(greatest(p));
  const species = network.species.map((one, axis) => ({
    ...one,
    initial: space.points[likeliest * space.width + axis],
  }));
  const end = RESTING_JUMPS / space.exits[likeliest];
  const pieces = end < Infinity ? [{ end, constant: true }] : [];
  const sizes = space.extents();
  const resting = { ...network, species };
  const reached = [(yield* rareReach(resting, sizes, pieces)).counts];
  if (!network.bounded && pieces.length) reached.push(...(yield* reachWhileHeld(resting, end)));
  const counts = sizes.map((_, axis) => greatest(reached.map((point) => point[axis])));
  return { counts, sizes };
}

/** The state in a box that holds these counts too, as far as a box can. */
export function reaching(network: Network, state: TrainState, counts: Point): TrainState {
  const own = sizesByAxis(state.train.grid);
  const sizes = own.map((size, axis) => Math.max(size, Math.min(counts[axis] + 1, LONGEST_AXIS)));
  const grid = boxGrid(network, sizes);
  return { ...state, train: onGrid(grid, withSizes(state.train, siteSizes(grid))) };
}
