// Sparse matrices as scipy.sparse.save_npz writes them: a format's name, a shape, and its arrays.
import { entry } from "../tensor/dense/entries.js";
import { ProblemError } from "../tensor/errors.js";
import type { Scalar } from "../tensor/scalar.js";
import type { DenseArray } from "./array.js";
import { checkedEntry, requireSparseSize } from "./matlab.js";
import type { SparseMatrix } from "./matrix-market.js";
import { readNpy } from "./npy.js";

type Members = ReadonlyMap<string, Uint8Array>;
/** Gives the row and the column of each stored number, by its place in "data". */
type Locator = (visit: (row: number, column: number, place: number) => void) => void;

export const isScipySparse = (members: Members): boolean =>
  ["format.npy", "shape.npy", "data.npy"].every((name) => members.has(name));

export function readScipySparse(members: Members, file: string): SparseMatrix {
  const array = (name: string): DenseArray => {
    const bytes = members.get(`${name}.npy`);
    if (!bytes) throw new ProblemError(`${file} is damaged: it has no "${name}"`);
    return readNpy(bytes, `"${name}" in ${file}`, { mayBeEmpty: true });
  };
  const damaged = (): never => {
    throw new ProblemError(`${file} is damaged: its indices and its numbers do not fit together`);
  };
  const [shape, data] = [array("shape").re, array("data")];
  const [rows, columns] = shape.length === 1 ? [shape[0], 1] : shape;
  if (shape.length > 2)
    throw new ProblemError(`${file} has ${shape.length} axes, and is no matrix`);
  requireSparseSize(rows, columns, data.re.length, file);

  // CSR is BSR with blocks of one entry, and CSC is the CSR of the transpose.
  const compressed: Locator = (visit) => {
    const [starts, indices] = [array("indptr").re, array("indices").re];
    const [count, height = 1, width = 1] = data.shape;
    const descends = starts.some((start, line) => start < (starts[line - 1] ?? 0));
    if (descends || starts[0] !== 0 || !(starts[starts.length - 1] <= count)) damaged();
    for (let line = 0; line < starts.length - 1; line++) {
      for (let block = starts[line]; block < starts[line + 1]; block++) {
        for (let inner = 0; inner < height * width; inner++) {
          const row = line * height + Math.floor(inner / width);
          visit(row, indices[block] * width + (inner % width), block * height * width + inner);
        }
      }
    }
  };
  const locators: Record<string, Locator> = {
    csr:
      shape.length === 1
        ? (visit) => compressed((_, row, place) => visit(row, 0, place))
        : compressed,
    bsr: compressed,
    csc: (visit) => compressed((column, row, place) => visit(row, column, place)),
    coo(visit) {
      const both = members.has("coords.npy") ? array("coords").re : undefined;
      const down = both ?? array("row").re;
      const across = both?.subarray(data.re.length) ?? array("col").re;
      data.re.forEach((_, place) =>
        visit(down[place], shape.length > 1 ? across[place] : 0, place),
      );
    },
    dia(visit) {
      const [offsets, length] = [array("offsets").re, data.shape[1]];
      data.re.forEach((_, place) => {
        const column = place % length;
        const row = column - (offsets[Math.floor(place / length)] ?? damaged());
        if (row >= 0 && row < rows && column < columns) visit(row, column, place);
      });
    },
  };

  const name = new TextDecoder().decode(members.get("format.npy")?.subarray(-12));
  const format = name.replaceAll("\0", "").slice(-3);
  if (!Object.hasOwn(locators, format))
    throw new ProblemError(`${file} is in none of SciPy's formats csr, csc, bsr, coo and dia`);
  const entries: [number, number, Scalar][] = [];
  locators[format]((row, column, place) => {
    const value = entry(data, place);
    if (value !== 0) entries.push(checkedEntry([row, column, value], rows, columns, file));
  });
  return { rows, columns, entries };
}
