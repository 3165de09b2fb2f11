// Matrix Market files: coordinate or array; real, integer, complex or pattern; with any symmetry.
import { entrySize, largestPart } from "../tensor/dense/entries.js";
import { ProblemError } from "../tensor/errors.js";
import { conjugate, EPSILON, scalar, times, type Scalar } from "../tensor/scalar.js";
import type { DenseArray } from "./array.js";

/** The entries that are not zero. Repeated places add. */
export interface SparseMatrix {
  readonly rows: number;
  readonly columns: number;
  readonly entries: readonly (readonly [row: number, column: number, value: Scalar])[];
}

const FORMATS = ["coordinate", "array"];
const FIELD_WIDTHS: Record<string, number> = {
  real: 1,
  double: 1,
  integer: 1,
  "unsigned-integer": 1,
  complex: 2,
  pattern: 0,
};
const MIRRORS: Record<string, ((value: Scalar) => Scalar) | undefined> = {
  general: undefined,
  symmetric: (value) => value,
  "skew-symmetric": (value) => times(-1, value),
  hermitian: conjugate,
};
const NUMBER = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i;

const MAX_MATRIX_ORDER = 2 ** 40;
export const MAX_MATRIX_ENTRIES = 5_000_000;

/** A damaged banner counts too, since the numbers under it would pass for a table. */
export const isMatrixMarket = (text: string): boolean => /%MatrixMarket/i.test(text.slice(0, 1000));

/** `name` is the file's, for messages. */
export function readMatrixMarket(text: string, name: string): SparseMatrix {
  let lineNumber = 0;
  const refuse = (reason: string): never => {
    throw new ProblemError(`${name}:${lineNumber}: ${reason}`);
  };
  const lines = text.matchAll(/([^\r\n]*)(?:\r\n?|\n|$)/g);
  const nextWords = (keepComments = false): string[] | undefined => {
    for (let line = lines.next(); !line.done; line = lines.next()) {
      const content = line.value[1].trim();
      if (line.value[0]) lineNumber++;
      if (content && (keepComments || !content.startsWith("%"))) return content.split(/\s+/, 8);
    }
    return undefined;
  };
  const numbersOf = (words: string[], count: number): number[] => {
    if (words.length !== count)
      refuse(`this line should have ${count} numbers, and has ${words.length}`);
    return words.map((word) => {
      // Fortran writes the exponent with a D.
      const plain = word.replace(/\u2212/g, "-").replace(/d/i, "e");
      return NUMBER.test(plain) && Number.isFinite(Number(plain))
        ? Number(plain)
        : refuse(`"${word.slice(0, 40)}" is not a finite number`);
    });
  };

  const [banner = "", object, format, field, symmetry = "general"] = (nextWords(true) ?? []).map(
    (word) => word.toLowerCase(),
  );
  if (!/^\s*%%?MatrixMarket/i.test(banner) || object !== "matrix")
    refuse('a Matrix Market file begins with "%%MatrixMarket matrix"');
  const choices = [
    [format, FORMATS],
    [field, Object.keys(FIELD_WIDTHS)],
    [symmetry, Object.keys(MIRRORS)],
  ] as const;
  for (const [word = "", known] of choices)
    if (!known.includes(word))
      refuse(`the first line has "${word}", where one of ${known.join(", ")} should stand`);
  const [sparse, width, mirror] = [format === "coordinate", FIELD_WIDTHS[field], MIRRORS[symmetry]];
  if (!sparse && !width) refuse("an array cannot be a pattern");
  const header = numbersOf(nextWords() ?? refuse("the line of sizes is missing"), sparse ? 3 : 2);
  const [rows, columns] = header;
  if (!header.every((size, place) => Number.isInteger(size) && size >= (place < 2 ? 1 : 0)))
    refuse("the sizes must be whole numbers, and positive");
  if (Math.max(rows, columns) > MAX_MATRIX_ORDER)
    refuse(`the matrix is larger than the limit of ${MAX_MATRIX_ORDER} rows`);
  if (mirror && rows !== columns) refuse(`a ${symmetry} matrix must be square`);

  const below = symmetry === "skew-symmetric" ? 1 : 0;
  const count = sparse
    ? header[2]
    : mirror
      ? ((rows - below) * (rows - below + 1)) / 2
      : rows * columns;
  if (count > MAX_MATRIX_ENTRIES)
    refuse(`the matrix has ${count} entries, over the limit of ${MAX_MATRIX_ENTRIES}`);
  const entries: [number, number, Scalar][] = [];
  const sides = new Set<number>();
  let [row, column] = [below, 0];
  for (let index = 0; index < count; index++) {
    const numbers = numbersOf(
      nextWords() ?? refuse(`the file ends after ${index} of its ${count} entries`),
      width + (sparse ? 2 : 0),
    );
    if (sparse) [row, column] = numbers.splice(0, 2).map((place) => place - 1);
    if (
      ![row, column].every(Number.isInteger) ||
      row < 0 ||
      row >= rows ||
      column < 0 ||
      column >= columns
    ) {
      refuse(
        `row ${row + 1}, column ${column + 1} is outside the ${rows} x ${columns} matrix, which counts from 1`,
      );
    }
    if (mirror && row !== column && sides.add(Math.sign(row - column)).size > 1)
      refuse(`a ${symmetry} matrix must list one triangle, and this has entries in both`);
    const value = scalar(numbers[0] ?? 1, numbers[1] ?? 0);
    if (value !== 0) entries.push([row, column, value]);
    if (value !== 0 && mirror && row !== column) entries.push([column, row, mirror(value)]);
    if (!sparse && ++row === rows) [row, column] = [mirror ? column + 1 + below : 0, column + 1];
  }
  if (nextWords()) refuse(`there are more entries than the ${count} that the sizes announce`);
  return { rows, columns, entries };
}

/** An operator is written by its entries that stand out from rounding, and all else in full. A train is one column. */
export function writeMatrixMarket(
  { shape, re, im }: DenseArray,
  kind?: "train" | "operator",
): string {
  const [rows, columns] = shape.length === 2 && kind !== "train" ? shape : [re.length, 1];
  const least = kind === "operator" ? 16 * EPSILON * largestPart({ re, im }) : -1;
  const lines: string[] = [];
  for (let column = 0; column < columns; column++) {
    for (let row = 0, place = column; row < rows; row++, place += columns) {
      if (entrySize({ re, im }, place) > least)
        lines.push(
          [
            ...(kind === "operator" ? [row + 1, column + 1] : []),
            re[place],
            ...(im ? [im[place]] : []),
          ].join(" "),
        );
    }
  }
  const banner = `%%MatrixMarket matrix ${kind === "operator" ? "coordinate" : "array"} ${im ? "complex" : "real"} general`;
  return [
    banner,
    `${rows} ${columns}${kind === "operator" ? ` ${lines.length}` : ""}`,
    ...lines,
    "",
  ].join("\n");
}
