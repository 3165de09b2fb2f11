// The CI-canonical form of a train: every core is a slice of it at nested pivots, times the inverse
// of a pivot matrix. It needs no samples, and compresses in the largest entry, not the 2-norm.
import { pickRows } from "../dense/matrix.js";
import { factorPartially, type PartialOptions } from "../pivoting/factor-partially.js";
import { orthogonalizeRight } from "../train/orthogonalize.js";
import {
  absorbLeft,
  foldLeft,
  mirrored,
  normalized,
  unfoldLeft,
  type Train,
} from "../train/train.js";

export interface Canonical {
  readonly train: Train;
  /** For each bond, its pivots as whole points. */
  readonly pivots: Int32Array[][];
  readonly capped: boolean;
}

interface Pass {
  train: Train;
  /** For each bond, the digits of its pivots on the sites passed so far, and their columns. */
  prefixes: number[][][];
  columns: (readonly number[])[];
  capped: boolean;
}

/** Leaves an interpolator at each site, and pushes the pivot rows on. */
function pass({ cores: given, exponent }: Train, options: PartialOptions): Pass {
  const cores = [...given];
  const found: Omit<Pass, "train"> = { prefixes: [], columns: [], capped: false };
  for (let site = 0; site < cores.length - 1; site++) {
    const { size } = cores[site];
    const skeleton = factorPartially(unfoldLeft(cores[site]), options);
    const carry = normalized(pickRows(unfoldLeft(cores[site]), skeleton.pivotRows));
    [cores[site], cores[site + 1]] = [
      foldLeft(skeleton.interpolator(), size),
      absorbLeft(carry.array, cores[site + 1]),
    ];
    exponent += carry.exponent;
    found.prefixes.push(
      skeleton.pivotRows.map((row) => [
        ...(found.prefixes[site - 1]?.[Math.floor(row / size)] ?? []),
        row % size,
      ]),
    );
    found.columns.push(skeleton.pivotColumns);
    found.capped ||= skeleton.capped;
  }
  return { ...found, train: { cores, exponent } };
}

/** `tolerance` is relative to the largest entry, for each bond's slice. */
export function crossCanonical(train: Train, options: PartialOptions): Canonical {
  // Only after a first, exact pass are the matrices true slices, which may be truncated.
  const backward = pass(mirrored(orthogonalizeRight(train)), { tolerance: 0, byRow: true });
  const forward = pass(mirrored(backward.train), options);
  const suffixes = backward.prefixes.toReversed();
  const pivots = forward.prefixes.map((list, bond) =>
    list.map((prefix, index) =>
      Int32Array.from([...prefix, ...suffixes[bond][forward.columns[bond][index]].toReversed()]),
    ),
  );
  return { train: forward.train, pivots, capped: backward.capped || forward.capped };
}
