// Numbers as spreadsheets write them, with either decimal mark.

import { modulus, type Scalar, scalar } from "../tensor/scalar.js";

export type DecimalMark = "." | ",";

const EXPONENT = String.raw`(?:[eEdD][-+]?\d+)?`;
const MAX_LENGTH = 400;

const patternFor = (mark: string, group: string): RegExp =>
  new RegExp(
    String.raw`^[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:[${group} '’]\d{3})+)(?:[${mark}]\d*)?|[${mark}]\d+)${EXPONENT}$`,
  );

const PATTERNS = { ".": patternFor(".", ","), ",": patternFor(",", ".") };
const PLAIN = /^-?\d+(?:\.\d+)?(?:e[-+]?\d+)?$/i;

const tidy = (cell: string): string =>
  cell.replace(/[\u2010-\u2013\u2212]/g, "-").replace(/[\u00a0\u2009\u202f]/g, " ");

/** NaN if the cell is no finite number under this mark. */
export function cellNumber(cell: string, mark: DecimalMark): number {
  if (cell.length > MAX_LENGTH) return NaN;
  let plain = cell;
  if (mark === "," || !PLAIN.test(cell)) {
    if (!PATTERNS[mark].test(tidy(cell))) return NaN;
    plain = tidy(cell)
      .replace(mark === "." ? /[, '’]/g : /[. '’]/g, "")
      .replace(",", ".")
      .replace(/d/i, "e");
  }
  return Number.isFinite(Number(plain)) ? Number(plain) : NaN;
}

/** "(1.5+2j)" from NumPy, "1.5+2i" or "1.5 - 2i" from MATLAB, R and Excel, and "1.5 + 2.0im" from Julia. */
const COMPLEX =
  /^\(?(?:(.*?[\d.]) ?(?=[-+]))??([-+]{0,2}) ?([\d.][\d.,]*(?:e[-+]?\d+)?)(?:[ij]|im)\)?$/i;

/** The same for a cell that may be complex. */
export function cellValue(cell: string, mark: DecimalMark): Scalar {
  const real = cellNumber(cell, mark);
  const parts =
    Number.isNaN(real) &&
    cell.length <= MAX_LENGTH &&
    /[ijm]\)?$/i.test(cell) &&
    COMPLEX.exec(tidy(cell));
  if (!parts) return real;
  const [, first = "0", signs, second] = parts;
  return scalar(cellNumber(first, mark), (signs.includes("-") ? -1 : 1) * cellNumber(second, mark));
}

const readsWith = (cell: string, mark: DecimalMark): boolean =>
  !Number.isNaN(modulus(cellValue(cell, mark)));

export const isNumeric = (cell: string): boolean => readsWith(cell, ".") || readsWith(cell, ",");

/** What a cell says of the mark: which it must be, "either" for 1,234 and 1.234, or nothing. */
export function markOf(cell: string): DecimalMark | "either" | undefined {
  if (!/[.,]/.test(cell)) return undefined;
  const [point, comma] = [readsWith(cell, "."), readsWith(cell, ",")];
  return point && comma ? "either" : point ? "." : comma ? "," : undefined;
}
