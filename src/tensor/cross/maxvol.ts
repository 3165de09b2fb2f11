// One-site cross by maximal volume (Goreinov et al., 2010): the rows are chosen for a basis of the
// old columns and a few random ones.
import { asMatrix, scaleColumns } from "../dense/matrix.js";
import { swapToDominance } from "../pivoting/dominance.js";
import { factorPartially } from "../pivoting/factor-partially.js";
import {
  allPairs,
  type SampledMatrix,
  type Significance,
  type Skeleton,
} from "../pivoting/skeleton.js";
import { Random } from "../random.js";
import { greatest, tabulate } from "../scalar.js";
import type { Steps } from "../steps.js";
import { splitBySvd } from "../train/truncate.js";

/** Swapping stops once no coefficient is larger than this. */
const DOMINANCE = 1.05;

export function* maxvolSkeleton(
  matrix: SampledMatrix,
  significance: Significance,
  known: readonly number[],
  maxRank: number,
  random: Random,
): Steps<Skeleton> {
  const { rowWeights, columnWeights, flatWeights, noise } = significance;
  const fresh = tabulate(4 + Math.ceil(known.length / 2), () => random.below(matrix.columns));
  const columns = [...new Set([...known, ...fresh])];
  const block = asMatrix(
    yield* matrix.sample(
      ...allPairs(
        tabulate(matrix.rows, (row) => row),
        columns,
      ),
    ),
    matrix.rows,
  );
  const heaviest = greatest(rowWeights);
  const weighted = scaleColumns(
    block,
    columns.map((column) =>
      Math.min(Math.max(flatWeights[column], heaviest * columnWeights[column]), 0.2 / noise.size),
    ),
  );
  const { basis, values, discarded, capped } = splitBySvd(weighted, 1, maxRank);
  const start = factorPartially(basis, { tolerance: 0 });
  const rows = [...start.pivotRows];
  const coefficients = swapToDominance(start.interpolator(), rows, DOMINANCE);
  return {
    pivotRows: rows,
    pivotColumns: [],
    pivots: Array.from(values.subarray(0, rows.length), (value) => value / greatest(flatWeights)),
    capped,
    remainder: discarded,
    interpolator: () => coefficients,
  };
}
