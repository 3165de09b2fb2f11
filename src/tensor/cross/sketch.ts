// A train from the fibres through given points, by recursive sketching (Pareja Monturiol,
// Pozas-Kerstjens and Pérez-García, 2025). Each core is a small least-squares fit.
import { backend, multiply } from "../dense/backend.js";
import { euclideanNorm } from "../dense/entries.js";
import {
  adjoint,
  asMatrix,
  identityMatrix,
  pickRows,
  rowRange,
  scaleColumns,
  scaleRows,
  transposed,
  type Matrix,
} from "../dense/matrix.js";
import { factorPartially } from "../pivoting/factor-partially.js";
import { tabulate } from "../scalar.js";
import type { Accuracy, Steps } from "../steps.js";
import { absorbLeft, foldLeft, unfoldLeft, type Core, type Train } from "../train/train.js";
import { rankWithin, splitBySvd } from "../train/truncate.js";
import { EMPTY, extend, shortKey, type Fragment, type Samples } from "./samples.js";

/** Directions that the points see more weakly than this would only magnify rounding. */
const LEAST_SEEN = 1e-12;

const distinct = (fragments: readonly Fragment[]): Fragment[] => [
  ...new Map(fragments.map((fragment) => [shortKey(fragment), fragment])).values(),
];

/** For each site, the distinct runs of digits after it. */
function tailsOf(points: readonly Int32Array[]): Fragment[][] {
  const tails = [[EMPTY]];
  let runs = points.map(() => EMPTY);
  for (let site = points[0].length - 1; site > 0; site--) {
    runs = runs.map((run, index) => extend(run, site, points[index][site]));
    tails.unshift(distinct(runs));
  }
  return tails;
}

const inverseRowNorms = (matrix: Matrix): number[] =>
  tabulate(
    matrix.rows,
    (row) => 1 / Math.max(1e-300, euclideanNorm(rowRange(matrix, row, row + 1))),
  );

/** `seen` = `basis` times the inverse of `toBasis`, with orthonormal columns in `basis`. */
function orthonormalized(seen: Matrix): { basis: Matrix; toBasis: Matrix } {
  const { left, values, right } = backend().svd(seen, (found) =>
    rankWithin(found, LEAST_SEEN * found[0]),
  );
  const inverses = values.map((value) => (value ? 1 / value : 0));
  return { basis: left, toBasis: adjoint(scaleRows(right, inverses)) };
}

/** The accuracy holds on the fibres. Elsewhere it holds only as far as the points are typical. */
export function* sketchTrain(
  samples: Samples,
  points: readonly Int32Array[],
  { tolerance, maxRank }: Accuracy,
): Steps<{ train: Train; capped: boolean }> {
  const { sizes } = samples.box;
  const tails = tailsOf(points);
  const cores: Core[] = [];
  // `seen` holds the cores so far at each distinct head, and `places` each point's head.
  let [heads, seen, places] = [[EMPTY], identityMatrix(1), points.map(() => 0)];
  let capped = false;
  for (const [site, size] of sizes.entries()) {
    const rows = heads.flatMap((head) => tabulate(size, (digit) => extend(head, site, digit)));
    const block = asMatrix(yield* samples.block(rows, tails[site]), rows.length);
    const last = site === sizes.length - 1;
    // A density differs by many orders from point to point, and each tail is to count alike.
    const even = last ? block : scaleColumns(block, inverseRowNorms(transposed(block)));
    const fibres = asMatrix(even, heads.length);
    const { basis, toBasis } = orthonormalized(seen);
    const fitted = asMatrix(multiply(basis, fibres, "adjoint"), basis.columns * size);
    if (last) {
      cores.push(absorbLeft(toBasis, foldLeft(fitted, size)));
      break;
    }
    const allowed = (tolerance * euclideanNorm(fitted)) / Math.sqrt(sizes.length);
    const split = splitBySvd(fitted, allowed, maxRank);
    const core = foldLeft(split.basis, size);
    cores.push(absorbLeft(toBasis, core));
    capped ||= split.capped;

    const reached = points.map((point, index) => places[index] * size + point[site]);
    const longer = unfoldLeft(absorbLeft(basis, core));
    // The next fit would be blind to a direction that none of the points' heads has.
    const { pivotRows } = factorPartially(longer, { tolerance: 0 });
    const kept = [...new Set([...reached, ...pivotRows])];
    heads = kept.map((row) => rows[row]);
    seen = pickRows(longer, kept);
    places = reached.map((row) => kept.indexOf(row));
    yield { sweep: 0, rank: core.right };
  }
  return { train: { cores, exponent: 0 }, capped };
}
