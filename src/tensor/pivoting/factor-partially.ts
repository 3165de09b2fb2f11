// Partial rank-revealing LU of a matrix that is at hand.
import { largestPart, mapPlanes } from "../dense/entries.js";
import { rowRange, type Matrix } from "../dense/matrix.js";
import { Random } from "../random.js";
import { EPSILON } from "../scalar.js";
import { drain, settle } from "../steps.js";
import { PartialLu, type Search } from "./partial-lu.js";
import { NO_NOISE, type SampledMatrix, type Skeleton } from "./skeleton.js";

export interface PartialOptions {
  /** No entry of the remainder is larger than this share of the largest entry. */
  tolerance: number;
  /** Takes each row's own largest entry as its measure instead. */
  byRow?: boolean;
  maxRank?: number;
  search?: Search;
}

export function factorPartially(
  matrix: Matrix,
  { tolerance, byRow, maxRank, search = "full" }: PartialOptions,
): Skeleton {
  const { rows, columns } = matrix;
  const sample: SampledMatrix["sample"] = (down, across) =>
    settle(
      mapPlanes(matrix, (plane) =>
        new Float64Array(down.length).map(
          (_, index) => plane[down[index] * columns + across[index]],
        ),
      ),
    );
  const largest = largestPart(matrix);
  const rowWeights = new Float64Array(rows).map(
    (_, row) =>
      1 /
      (Math.max(tolerance, EPSILON) *
        ((byRow ? largestPart(rowRange(matrix, row, row + 1)) : largest) || 1)),
  );
  const significance = {
    rowWeights,
    columnWeights: new Float64Array(columns).fill(1),
    flatWeights: new Float64Array(columns),
    noise: NO_NOISE,
  };
  const lu = new PartialLu({ rows, columns, sample }, significance, maxRank);
  drain(lu.grow(search, new Random()));
  drain(lu.ensurePivot(0));
  return lu;
}
