// A train of a function that is computed from few distinct partial results: each is one bond state
// (the computation trees of García-Molina et al., 2026). States grow from both ends, and meet.
import { entry, euclideanNorm, scaled } from "../dense/entries.js";
import {
  asMatrix,
  pickColumns,
  scaleColumns,
  scaleRows,
  stackRows,
  transposed,
  type Matrix,
} from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { tabulate } from "../scalar.js";
import type { Steps } from "../steps.js";
import {
  constantTrain,
  foldLeft,
  mirrorCore,
  scaleTrain,
  type Core,
  type Train,
} from "../train/train.js";
import { splitBySvd } from "../train/truncate.js";
import { EMPTY, extend, Samples, writeDigits, type Fragment } from "./samples.js";

/** For points that are known on the first or last `count` sites, keys that are equal only if the rest of the computation is. */
export type PartialKeys = (end: End, count: number, points: readonly Int32Array[]) => string[];
export type End = "first" | "last";

/** The states of one bond. */
interface Layer {
  /** For each state, the digits of one way to reach it. */
  readonly ways: readonly Fragment[];
  /** For each state, the share of all ways that reach it. */
  readonly shares: Float64Array;
  /** The state that follows each (earlier state, digit). */
  readonly next: readonly number[];
}

const MAX_STATES = 2048;
const MAX_TRANSITIONS = 2 ** 18;

function nextLayer(
  { ways, shares }: Layer,
  sizes: readonly number[],
  site: number,
  keysOf: (points: Int32Array[]) => string[],
): Layer | undefined {
  const size = sizes[site];
  if (ways.length * size > MAX_TRANSITIONS) return undefined;
  const longer = ways.flatMap((way) => tabulate(size, (digit) => extend(way, site, digit)));
  const keys = keysOf(
    longer.map((way) => {
      const point = new Int32Array(sizes.length);
      writeDigits(way, point);
      return point;
    }),
  );
  const [states, found] = [new Map<string, number>(), [] as Fragment[]];
  const next = keys.map((key, index) => {
    const state = states.get(key) ?? found.push(longer[index]) - 1;
    states.set(key, state);
    return state;
  });
  if (found.length > MAX_STATES) return undefined;
  const reaching = new Float64Array(found.length);
  next.forEach((state, index) => (reaching[state] += shares[Math.floor(index / size)] / size));
  return { ways: found, shares: reaching, next };
}

/** The layers from both ends. The end whose next layer is smaller goes on, until they meet. */
function* growLayers(sizes: readonly number[], keysOf: PartialKeys): Steps<Record<End, Layer[]>> {
  const root = { ways: [EMPTY], shares: Float64Array.of(1), next: [] };
  const layers: Record<End, Layer[]> = { first: [root], last: [root] };
  const propose = (end: End): Layer | undefined => {
    const count = layers[end].length;
    const site = end === "first" ? count - 1 : sizes.length - count;
    return nextLayer(layers[end][count - 1], sizes, site, (points) => keysOf(end, count, points));
  };
  const proposed = { first: propose("first"), last: propose("last") };
  for (let left = sizes.length; left > 0; left--) {
    const [first, last] = [proposed.first, proposed.last].map(
      (layer) => layer?.ways.length ?? Infinity,
    );
    const end = first <= last ? "first" : "last";
    const layer = proposed[end];
    if (!layer)
      throw new ProblemError(
        `its partial results take more than ${MAX_STATES} values at site ${layers.first.length - 1}. Bin them with round(...), or take another method`,
      );
    layers[end].push(layer);
    if (left > 1) proposed[end] = propose(end);
    yield { sweep: 0, rank: layer.ways.length };
  }
  return layers;
}

/**
 * The cores from the meeting bond out to one end. `carry` has a column for each state of that bond.
 * Distinct states are orthogonal, so weighted by their shares this is a TT-SVD of the whole tensor.
 */
function* coresToEnd(layers: readonly Layer[], carry: Matrix, allowed: number): Steps<Core[]> {
  const cores: Core[] = [];
  for (let bond = layers.length - 1; bond > 0; bond--) {
    const [inner, outer] = [layers[bond], layers[bond - 1]];
    const [states, size] = [outer.ways.length, inner.next.length / outer.ways.length];
    // Column (digit, outer state) is that of the inner state which they lead to.
    const sources = tabulate(
      size * states,
      (column) => inner.next[(column % states) * size + Math.floor(column / states)],
    );
    const weights = sources.map((source, column) =>
      Math.sqrt(outer.shares[column % states] / size / inner.shares[source] || 0),
    );
    const spread = scaleColumns(pickColumns(carry, sources), weights);
    const unfolded = asMatrix(spread, carry.rows * size);
    const split = bond > 1 ? splitBySvd(unfolded, allowed) : { basis: unfolded, carry };
    cores.push(foldLeft(scaled(split.basis, Math.sqrt(size)), size));
    carry = split.carry;
    yield { sweep: 1, rank: carry.rows };
  }
  return cores;
}

/** The function at every pair of states, times the root of the pair's share. */
function* meetingMatrix(samples: Samples, first: Layer, last: Layer): Steps<Matrix> {
  const rows: Matrix[] = [];
  for (const way of first.ways) {
    // No pair comes twice, so a store of them all would only take room.
    rows.push(asMatrix(yield* new Samples(samples.box).block([way], last.ways), 1));
    samples.evaluations += last.ways.length;
    yield { sweep: 1, rank: rows.length };
  }
  return scaleColumns(
    scaleRows(stackRows(rows), first.shares.map(Math.sqrt)),
    last.shares.map(Math.sqrt),
  );
}

/** It sees every value of the function, so no feature is too thin for it. */
export function* treeTrain(samples: Samples, keysOf: PartialKeys, tolerance: number): Steps<Train> {
  const { sizes } = samples.box;
  const { first, last } = yield* growLayers(sizes, keysOf);
  const meeting = yield* meetingMatrix(samples, first[first.length - 1], last[last.length - 1]);
  const [norm, share] = [euclideanNorm(meeting), tolerance / (2 * Math.sqrt(sizes.length))];
  if (norm === 0) return constantTrain(sizes, 0);
  const { basis, carry } = splitBySvd(meeting, share * norm);
  // An end without sites has one state, and what is left for it is a factor.
  const before = yield* coresToEnd(first, transposed(basis), share);
  const after = yield* coresToEnd(last, carry, share * norm);
  const train = { cores: [...before.map(mirrorCore).reverse(), ...after], exponent: 0 };
  return scaleTrain(train, !before.length ? entry(basis, 0) : !after.length ? entry(carry, 0) : 1);
}
