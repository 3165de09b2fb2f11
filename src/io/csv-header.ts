// Which row of a CSV names its columns, and where its numbers begin.

import { ProblemError } from "../tensor/errors.js";
import { greatest } from "../tensor/scalar.js";
import { isNumeric } from "./csv-numbers.js";

export interface CsvRow {
  readonly line: number;
  readonly cells: readonly string[];
}

export interface Layout {
  readonly header?: CsvRow;
  readonly body: CsvRow[];
  /** Whether the first cell of each row is its label, and not data. */
  readonly hasLabels: boolean;
  readonly doubts: string[];
}

/** What spreadsheets, R, pandas, MATLAB and laboratories write in place of a number. */
const MISSING =
  /^(#[A-Z][A-Z/0-9_]*[!?]|#N\/A|#NV|#{3,}|Err:\d+|<?NA>?|N\/A|n\/a|NaN|nan|-?[Ii]nf(inity)?|NULL|null|None|missing|\?|[Nn]\.? ?[DdAa]\.|N[Dd]|nd|BDL|bdl|[<>≤≥~] ?(-?[\d.,]+([eE][-+]?\d+)?|LO[DQ]|DL))$/;
const PREFIX = "[fpnuµμmcdhkMG]?";
const UNIT = `(${PREFIX}(s|m|g|l|L|A|V|W|J|N|K|M|F|T|Hz|Pa|eV|mol|bar|Ohm|Ω)|sec|min|h|hr|days?|°[CF]?|deg|rad|dB|ppm|rpm|%|-|a\\.?u\\.?|counts?|cells|molecules)`;
const UNITS = new RegExp(`^([[(].*[\\])]|(1/)?${UNIT}([*/· ^]?(${UNIT}|-?\\d|[²³])){0,4})$`);
/** The width of a table is judged by this many rows from its end. */
const SAMPLED_ROWS = 50;

export const isComment = ({ cells }: CsvRow): boolean =>
  !MISSING.test(cells[0]) &&
  (cells[0].startsWith("# ") ||
    cells[0] === "#" ||
    (cells[0].startsWith("#") && !cells.some(isNumeric)));

const numbersIn = (row: CsvRow): number =>
  isComment(row) ? 0 : row.cells.filter(isNumeric).length;
const filledIn = ({ cells }: CsvRow): string[] => cells.filter(Boolean);
const isText = (row: CsvRow): boolean =>
  !numbersIn(row) && !filledIn(row).every((cell) => MISSING.test(cell));

/** A logger's row of units stands under a row of as many names. */
function holdsUnits(row: CsvRow, above: CsvRow | undefined): boolean {
  if (!above || isComment(above) || !isText(above) || filledIn(above).length < filledIn(row).length)
    return false;
  const shareOfUnits = (own: CsvRow): number =>
    filledIn(own).filter((cell) => cell.length < 24 && UNITS.test(cell)).length /
    filledIn(own).length;
  return (
    shareOfUnits(row) >= 0.5 &&
    shareOfUnits(row) > shareOfUnits(above) &&
    filledIn(above).length >= row.cells.length - 1
  );
}

/** pandas leaves the corner above its index empty, and its headings may be numbers. */
const hasEmptyCorner = ([first, ...rest]: readonly CsvRow[]): boolean =>
  rest.length > 0 &&
  first.cells.length > 1 &&
  first.cells.every((cell, column) => Boolean(cell) === column > 0) &&
  rest.every(({ cells }) => cells[0]);

const isYear = (cell: string): boolean => /^(1[89]|2[01])\d\d$/.test(cell);

/** Whether the numbers of a first row are ascending years, and those below it are not. */
function holdsYears([first, ...rest]: readonly CsvRow[]): boolean {
  const years = first.cells.filter(isNumeric);
  return (
    years.length > 1 &&
    years.every((year, column) => isYear(year) && !(year <= years[column - 1])) &&
    rest.slice(0, SAMPLED_ROWS).some(({ cells }) => !cells.filter(isNumeric).every(isYear))
  );
}

/** Whether a first row is 0, 1, 2, ..., as pandas heads columns that have no names. */
const counts = ({ cells }: CsvRow): boolean =>
  cells.length > 1 && cells.every((cell, column) => cell === String(column));

const doubtAbout = ({ line }: CsvRow, file: string): string =>
  `${file}:${line}:1: this row may be the headings or the first numbers. Set "header" to true or false`;

/** Years, or counting above numbers that all have a point, are as likely to be headings as data. */
function requireNoDoubt(rows: readonly CsvRow[], file: string): void {
  const cells = rows.slice(1, SAMPLED_ROWS).flatMap(filledIn);
  const isUnlike = cells.length > 0 && cells.every((cell) => /[.e]/.test(cell));
  if (holdsYears(rows) || (counts(rows[0]) && isUnlike))
    throw new ProblemError(doubtAbout(rows[0], file));
}

/** The place of the header among the rows, or -1, and that of the first row of numbers. */
function guessedPlaces(rows: readonly CsvRow[], file: string): [header: number, body: number] {
  const usual = greatest(rows.slice(-SAMPLED_ROWS).map(numbersIn), 1);
  const first = rows.findIndex((row) => numbersIn(row) >= usual);
  if (first < 0) return [-1, rows.length];
  const last = rows.slice(0, first).findLastIndex(isText);
  if (last >= 0 && !isComment(rows[last]))
    return [holdsUnits(rows[last], rows[last - 1]) ? last - 1 : last, last + 1];
  const below = rows.slice(last + 1).filter((row) => !isComment(row));
  const isNamed = holdsYears(below) && numbersIn(below[0]) < filledIn(below[0]).length;
  if (hasEmptyCorner(below) || isNamed) {
    const place = rows.indexOf(below[0]);
    return [place, place + 1];
  }
  requireNoDoubt(below, file);
  return [last, last + 1];
}

function givenPlaces(
  rows: readonly CsvRow[],
  header: boolean | number,
  file: string,
): [header: number, body: number] {
  if (header === false) return [-1, 0];
  const place = rows.findIndex((row) => (header === true ? !isComment(row) : row.line === header));
  if (place < 0)
    throw new ProblemError(
      `${file} has no headings ${header === true ? "at all" : `on line ${header}`}`,
    );
  // Rows of text under the headings are units.
  const body = rows.findIndex((row, own) => own > place && !isText(row));
  return [place, body < 0 ? rows.length : body];
}

/** What was taken for no data, and could have been. Such a row is as wide as the table. */
function doubtsAbout(
  rows: readonly CsvRow[],
  [place, start]: readonly number[],
  isGuessed: boolean,
  file: string,
): string[] {
  const [header, first] = [rows[place], rows[start]] as (CsvRow | undefined)[];
  if (!first) return [];
  if (!header || isComment(header))
    return isGuessed && counts(first) ? [`${doubtAbout(first, file)}. It was read as numbers`] : [];
  const isWide = (row?: CsvRow): row is CsvRow =>
    row !== undefined && !isComment(row) && filledIn(row).length >= filledIn(first).length;
  const above = rows[place - 1];
  const doubts = rows
    .slice(place + 1, start)
    .filter((row) => isWide(row) && !holdsUnits(row, header))
    .map(({ line }) => `${file}:${line}: this row has no numbers, and was passed over`);
  if (isGuessed && isWide(above) && isText(above) && above.line === header.line - 1)
    doubts.push(
      `${file}:${header.line}: this row was taken for the headings, and line ${above.line} for a title. Set "header" to the line of the headings`,
    );
  return doubts;
}

/**
 * The headings over columns that spaces part. Headings with spaces of their own are told apart by wider gaps,
 * or by units in brackets. Undefined where neither gives one for each column.
 */
export function spacedHeadings(line: string, count: number): string[] | undefined {
  const text = line.replace(/^\s*#/, "").trim();
  return [/\s{2,}|\t/, /\s+(?![[(])/]
    .map((gap) => text.split(gap))
    .find((headings) => headings.length === count);
}

/** `header` is true for the first row, false for none, or the number of its line. Titles may stand above it. With `mayBeShort`, it may lack its first cell. */
export function layoutOf(
  rows: readonly CsvRow[],
  given: boolean | number | undefined,
  file: string,
  mayBeShort: boolean,
): Layout {
  const [place, start] =
    given === undefined ? guessedPlaces(rows, file) : givenPlaces(rows, given, file);
  const body = rows.slice(start).filter((row) => !isComment(row));
  const header = rows[place] as CsvRow | undefined;
  const doubts = doubtsAbout(rows, [place, start], given === undefined, file);
  if (!header || isComment(header) || !body.length)
    return { header, body, hasLabels: false, doubts };

  // R's write.table has no heading over the names of its rows, so the others stand one to the left.
  const labels = body.map(({ cells }) => cells[0]);
  const areLabels =
    new Set(labels).size === labels.length &&
    labels.every((label) => /^\d+$/.test(label) || !isNumeric(label));
  const isShort = body.every(
    ({ cells }) => cells.length === header.cells.length + 1 && cells.at(-1),
  );
  if (isShort && areLabels && mayBeShort)
    return { header: { ...header, cells: ["", ...header.cells] }, body, hasLabels: true, doubts };
  return { header, body, hasLabels: hasEmptyCorner([header, ...body]) && areLabels, doubts };
}
