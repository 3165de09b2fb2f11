// Lowers an operator's ranks by merging bond states that are multiples of each other. Unlike an SVD
// it loses nothing, so the small entries of a stencil survive beside the large ones.
import { entry, entrySize, setEntry, type Entries } from "../dense/entries.js";
import { pickColumns, rowRange, transposed, zeroMatrix } from "../dense/matrix.js";
import { EPSILON, minus, modulus, over, times, type Scalar } from "../scalar.js";
import { absorbLeft, foldLeft, mirrored, unfoldLeft, type Train } from "../train/train.js";

interface Line {
  entries: Entries;
  /** The place of its first entry that is not zero. */
  lead: number;
}

function ratio(line: Line, base: Line): Scalar | undefined {
  if (line.lead !== base.lead) return undefined;
  const factor = over(entry(line.entries, line.lead), entry(base.entries, line.lead));
  for (let index = line.lead; index < line.entries.re.length; index++) {
    const difference = minus(entry(line.entries, index), times(factor, entry(base.entries, index)));
    if (modulus(difference) > 2 * EPSILON * entrySize(line.entries, index)) return undefined;
  }
  return factor;
}

function mergeForward(train: Train): Train {
  const cores = [...train.cores];
  for (let site = 0; site < cores.length - 1; site++) {
    const matrix = unfoldLeft(cores[site]);
    const columns = transposed(matrix);
    const kept: (Line & { column: number })[] = [];
    const shares: { base: number; column: number; factor: Scalar }[] = [];
    for (let column = 0; column < matrix.columns; column++) {
      const entries = rowRange(columns, column, column + 1);
      const line = {
        entries,
        column,
        lead: entries.re.findIndex((_, index) => entrySize(entries, index) > 0),
      };
      if (line.lead < 0) continue;
      const base = kept.findIndex((other) => ratio(line, other) !== undefined);
      if (base < 0) shares.push({ base: kept.push(line) - 1, column, factor: 1 });
      else shares.push({ base, column, factor: ratio(line, kept[base]) ?? 0 });
    }
    if (kept.length === matrix.columns) continue;
    const transfer = zeroMatrix(Math.max(1, kept.length), matrix.columns);
    for (const { base, column, factor } of shares)
      setEntry(transfer, base * matrix.columns + column, factor);
    cores[site] = foldLeft(
      pickColumns(matrix, kept.length ? kept.map(({ column }) => column) : [0]),
      cores[site].size,
    );
    cores[site + 1] = absorbLeft(transfer, cores[site + 1]);
  }
  return { cores, exponent: train.exponent };
}

export function deparallelize(train: Train): Train {
  return mirrored(mergeForward(mirrored(mergeForward(train))));
}
