// Finding points of a train by its values: at random, or the largest.
import { multiply } from "../dense/backend.js";
import {
  entry,
  entrySize,
  largestPart,
  setEntry,
  zeroEntries,
  type Entries,
} from "../dense/entries.js";
import { asMatrix, identityMatrix, pickRows, scaleRows, type Matrix } from "../dense/matrix.js";
import { zeros } from "../dense/pool.js";
import { Random } from "../random.js";
import { tabulate } from "../scalar.js";
import { unscaled } from "./algebra.js";
import { logNorm, orthogonalizeRight, orthonormalStart, unitTrain } from "./orthogonalize.js";
import type { Points } from "./read.js";
import {
  absorbLeft,
  mirrored,
  normalized,
  unfoldLeft,
  unfoldRight,
  type Core,
  type Train,
} from "./train.js";

function rowSquares({ rows, columns, re, im }: Matrix): Float64Array {
  const squares = im ? rowSquares({ rows, columns, re: im, im: null }) : zeros(rows);
  for (let row = 0, index = 0; row < rows; row++) {
    let total = 0;
    for (const end = index + columns; index < end; index++) total += re[index] * re[index];
    squares[row] += total;
  }
  return squares;
}

/** Picks an index from `start` on with probability in proportion to its weight. */
function drawIndex(weights: Float64Array, start: number, count: number, random: Random): number {
  let total = 0;
  for (let index = 0; index < count; index++) total += weights[start + index];
  if (!(total > 0)) return random.below(count);
  let remaining = random.uniform() * total;
  let index = 0;
  for (; index < count - 1; index++) {
    remaining -= weights[start + index];
    if (remaining < 0) break;
  }
  return index;
}

/** Draws the sites in turn. `chances` weighs each state's branches, a row each, at a site. */
export function drawPoints(
  cores: readonly Core[],
  count: number,
  chances: (branches: Matrix, site: number) => Float64Array,
  random: Random,
): Points {
  const digits = new Int32Array(count * cores.length);
  // Points that have drawn the same digits so far share a state.
  let [states, owners] = [identityMatrix(1), tabulate(count, () => 0)];
  cores.forEach((core, site) => {
    const branches = asMatrix(multiply(states, unfoldRight(core)), states.rows * core.size);
    const weights = chances(branches, site);
    const places = new Map<number, number>();
    owners = owners.map((owner, point) => {
      const digit = drawIndex(weights, owner * core.size, core.size, random);
      const row = owner * core.size + digit;
      digits[point * cores.length + site] = digit;
      if (!places.has(row)) places.set(row, places.size);
      return places.get(row) ?? 0;
    });
    const taken = pickRows(branches, [...places.keys()]);
    states = scaleRows(
      taken,
      rowSquares(taken).map((square) => 1 / Math.sqrt(square || 1)),
    );
  });
  return { count, digits };
}

/** Points drawn with probability |entry|^2 / norm^2. */
export function drawFromSquare(train: Train, count: number, random: Random): Points {
  return drawPoints(orthogonalizeRight(train).cores, count, rowSquares, random);
}

const BEAM_WIDTH = 32;

/**
 * Candidates for the entries of largest size, best first, by a beam search that keeps the prefixes
 * with the most weight below them (Chertkov et al., 2022).
 */
export function largestEntries(
  train: Train,
  width = BEAM_WIDTH,
): { points: Int32Array[]; values: Entries } {
  return beamSearch(orthogonalizeRight(train), width);
}

/** The places of the `count` largest values, the largest first. */
function placesOfLargest(values: Float64Array, count: number): number[] {
  const best: number[] = [];
  for (let place = 0; place < values.length; place++) {
    let slot = best.length;
    while (slot > 0 && values[best[slot - 1]] < values[place]) slot--;
    if (slot === count) continue;
    best.splice(slot, 0, place);
    if (best.length > count) best.pop();
  }
  return best;
}

function beamSearch(orthogonal: Train, width: number): ReturnType<typeof largestEntries> {
  let exponent = orthogonal.exponent;
  let states = identityMatrix(1);
  let prefixes: number[][] = [[]];
  for (const core of orthogonal.cores) {
    const branches = unfoldLeft(absorbLeft(states, core));
    const squares = rowSquares(branches);
    const best = placesOfLargest(squares, width);
    const next = normalized(pickRows(branches, best));
    const previous = prefixes;
    prefixes = best.map((row) => [...previous[Math.floor(row / core.size)], row % core.size]);
    states = next.array;
    exponent += next.exponent;
  }
  const values = zeroEntries(states.rows);
  for (let row = 0; row < states.rows; row++)
    setEntry(values, row, unscaled({ value: entry(states, row), exponent }));
  return { points: prefixes.map((prefix) => Int32Array.from(prefix)), values };
}

/** A loop asks about the same factors in every pass. */
const knownLargest = new WeakMap<Train["cores"], number>();

/** log2 of `largestEntrySize`, which does not overflow. */
export function logLargestEntry(train: Train): number {
  const { cores, exponent } = train;
  const log =
    knownLargest.get(cores) ??
    Math.log2(searchedSize(unitTrain(train))) + logNorm({ cores, exponent: 0 });
  knownLargest.set(cores, log);
  return log + exponent;
}

function searchedSize(orthogonal: Train): number {
  const { values } = beamSearch(orthogonal, BEAM_WIDTH);
  return Math.max(entrySize(values, 0), largestPart(values));
}

/** An estimate from below of the largest entry in size. */
export function largestEntrySize(train: Train): number {
  const done = orthonormalStart(train);
  const isMirrorReady = done > 0 && done === train.cores.length - 1;
  return searchedSize(isMirrorReady ? mirrored(train) : orthogonalizeRight(train));
}
