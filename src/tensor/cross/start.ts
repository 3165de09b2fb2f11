// Where cross interpolation begins.
import { asMatrix } from "../dense/matrix.js";
import { factorPartially } from "../pivoting/factor-partially.js";
import { Random } from "../random.js";
import type { Steps } from "../steps.js";
import { pointsOf } from "../train/read.js";
import {
  allPoints,
  climb,
  errorMeasure,
  isCheckedInFull,
  largestFirst,
  uniformPoints,
  type Finding,
} from "./check.js";
import { Samples } from "./samples.js";

export const FIRST_GUESSES = 24;
const GUESSES_PAST_ZEROS = 4096;

/** Tries the ends, the middle and random points, and more of those while all are zero. */
export function* findStart(
  samples: Samples,
  pivots: readonly Int32Array[],
  random: Random,
): Steps<Finding[]> {
  const { sizes } = samples.box;
  const measure = errorMeasure(samples);
  if (isCheckedInFull(samples.box)) return largestFirst(yield* measure(allPoints(sizes)));
  const corners = [0, 0.5, 1].map((share) =>
    Int32Array.from(sizes, (size) => Math.min(size - 1, Math.floor(share * size))),
  );
  const found = largestFirst(
    yield* measure([...pivots, ...corners, ...uniformPoints(sizes, FIRST_GUESSES, random)]),
  );
  for (let tried = 0; found[0].size === 0 && tried < GUESSES_PAST_ZEROS; tried += 256) {
    const [best] = largestFirst(yield* measure(uniformPoints(sizes, 256, random)));
    if (best.size > 0) found.unshift(best);
  }
  // A first pivot far below the largest entry would make the first sweeps chase negligible parts.
  for (let before = 0; found[0].size > 100 * before;) {
    before = found[0].size;
    found.unshift((yield* climb(found[0], sizes, measure, random))[0]);
  }
  return found;
}

/**
 * A 0-site sweep: of the pivots that another train has at each bond, keeps those that are still
 * independent for this function. It samples only the pivot matrices.
 */
export function* independentPivots(
  samples: Samples,
  byBond: readonly Int32Array[][],
  tolerance: number,
): Steps<Int32Array[][]> {
  const kept: Int32Array[][] = [];
  for (const [bond, points] of byBond.entries()) {
    const crossed = (row: Int32Array, column: Int32Array): Int32Array =>
      column.map((digit, site) => (site <= bond ? row[site] : digit));
    const values = yield* samples.at(
      pointsOf(points.flatMap((row) => points.map((column) => crossed(row, column)))),
    );
    const lu = factorPartially(asMatrix(values, points.length), { tolerance });
    kept.push(
      lu.pivotRows.map((row, index) => crossed(points[row], points[lu.pivotColumns[index]])),
    );
  }
  return kept;
}
