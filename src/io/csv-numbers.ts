// Numbers as spreadsheets write them, with either decimal mark.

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

export const isNumeric = (cell: string): boolean =>
  !Number.isNaN(cellNumber(cell, ".")) || !Number.isNaN(cellNumber(cell, ","));

/** What a cell says of the mark: which it must be, "either" for 1,234 and 1.234, or nothing. */
export function markOf(cell: string): DecimalMark | "either" | undefined {
  if (!/[.,]/.test(cell)) return undefined;
  const [point, comma] = [cellNumber(cell, "."), cellNumber(cell, ",")].map(
    (value) => !Number.isNaN(value),
  );
  return point && comma ? "either" : point ? "." : comma ? "," : undefined;
}
