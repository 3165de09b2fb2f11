// Rank-revealing orthogonalisation. A sum often has bonds that are larger than they need to be, and
// all later work shrinks with them.
import { backend, multiply } from "../dense/backend.js";
import { combined, entrySize, euclideanNorm } from "../dense/entries.js";
import type { Matrix } from "../dense/matrix.js";
import { Random } from "../random.js";
import { EPSILON } from "../scalar.js";
import { lazyTrain, sketches } from "./lazy.js";
import { orthogonalizeRight, type Lq } from "./orthogonalize.js";
import { largestRank, type Train } from "./train.js";

const LEAST_RANK = 24;
/** Only what is this near to rounding is dropped. */
const MOST_DROPPED = 1e-13;
const PROBES = 8;
/** Covers the scatter of a sum of losses that so few probes measure. Over many sites it evens out. */
const safetyFor = (sites: number): number => Math.min(10, Math.max(2, 50 / Math.sqrt(sites)));

function hasTinyPivot({ l }: Lq, level: number): boolean {
  const least = level * euclideanNorm(l);
  for (let index = 0; index < l.columns; index++)
    if (entrySize(l, index * (l.columns + 1)) <= least) return true;
  return false;
}

/** `loss` is the relative error that the dropped directions caused, at most `allowed`. */
export function orthogonalizeAndReduce(
  train: Train,
  allowed: number,
): { train: Train; loss: number } {
  const safety = safetyFor(train.cores.length);
  const share = allowed / (safety * train.cores.length);
  const level = Math.min(MOST_DROPPED, Math.max(16 * EPSILON, share / 2));
  if (share < 8 * EPSILON || largestRank(train) < LEAST_RANK)
    return { train: orthogonalizeRight(train), loss: 0 };
  let probes: Matrix[] | undefined;
  let [loss, promising] = [0, false];

  /** What is small in one core need not be small in the train, so the loss is measured through the cores before it. */
  const reduced = (matrix: Matrix, site: number): Lq | undefined => {
    const { l, q } = backend().lq(matrix, level);
    promising = q.rows < Math.min(matrix.rows, matrix.columns);
    if (!promising) return { l, q };
    const probe = (probes ??= sketches(lazyTrain(train), PROBES, new Random(0)))[site - 1];
    const seen = multiply(probe, matrix);
    const lost =
      euclideanNorm(combined(seen, -1, multiply(multiply(probe, l), q))) / euclideanNorm(seen);
    promising = lost <= share;
    if (promising) loss += safety * lost;
    return promising ? { l, q } : undefined;
  };
  const factor = (matrix: Matrix, site: number): Lq => {
    // A wide core of a long site is worth a try at once.
    const pivoted =
      promising || (!probes && matrix.columns >= 8 * matrix.rows)
        ? reduced(matrix, site)
        : undefined;
    if (pivoted) return pivoted;
    const plain = backend().lq(matrix);
    promising = hasTinyPivot(plain, level);
    return plain;
  };
  const orthogonal = orthogonalizeRight(train, factor);
  return { train: orthogonal, loss };
}
