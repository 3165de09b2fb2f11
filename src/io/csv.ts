// Tables of numbers in CSV, as people and spreadsheets save them.
import Papa from "papaparse";
import { suggest } from "../formula/suggest.js";
import { addToEntry, zeroEntries } from "../tensor/dense/entries.js";
import { ProblemError } from "../tensor/errors.js";
import { modulus } from "../tensor/scalar.js";
import type { DenseArray } from "./array.js";
import { type CsvRow, isComment, layoutOf, spacedHeadings } from "./csv-header.js";
import { cellValue, type DecimalMark, isNumeric, markOf } from "./csv-numbers.js";

const MAX_CSV_CELLS = 5_000_000;
export const DELIMITERS = ["\t", ";", "|", ",", " "] as const;
/** The separator is judged by this many lines from the end. */
const SAMPLED_LINES = 50;
const MOST_LISTED = 10;

export interface CsvOptions {
  readonly delimiter?: (typeof DELIMITERS)[number];
  readonly decimal?: DecimalMark;
  /** Whether the first row has the headings, or the number of the line that has them. */
  readonly header?: boolean | number;
  /** By name, or by number from 0. */
  readonly columns?: readonly (string | number)[];
}

export interface Table extends DenseArray {
  readonly names: readonly string[];
  /** Of the rows that were passed over, or could have been read another way. */
  readonly warnings: readonly string[];
}

const isFilled = (row: CsvRow): boolean => row.cells.some(Boolean);

function rowsOf(text: string, delimiter: string, file: string): CsvRow[] {
  const spaced = delimiter === " " ? text.replace(/[ \t]+/g, " ").replace(/^ | $/gm, "") : text;
  const { data, errors } = Papa.parse<string[]>(spaced, { delimiter, newline: "\n" });
  let next = 1;
  const rows = data.map((cells) => {
    const line = next;
    next += cells.reduce(
      (lines, cell) => lines + (cell.includes("\n") ? cell.split("\n").length - 1 : 0),
      1,
    );
    return { line, cells: cells.map((cell) => cell.trim().replace(/^"(.*)"$/, "$1")) };
  });
  if (errors.length && file)
    throw new ProblemError(
      `${file}:${rows[errors[0].row ?? 0]?.line ?? 1}: a quote is not closed, or text follows it`,
    );
  return rows;
}

/** The first separator that parts lines into cells, one of them a number. Spaces come last, as in "1 234". */
function delimiterOf(text: string): string {
  const sample = text
    .slice(-200_000)
    .split("\n")
    .filter((line) => /\d/.test(line))
    .slice(-SAMPLED_LINES)
    .join("\n");
  const parts = (delimiter: string): boolean => {
    const rows = rowsOf(sample, delimiter, "").filter((row) => isFilled(row) && !isComment(row));
    const parted = rows.filter(({ cells }) => cells.length > 1 && cells.some(isNumeric));
    return delimiter === " "
      ? parted.length > rows.filter(({ cells }) => cells.length === 1 && isNumeric(cells[0])).length
      : parted.length > 0;
  };
  return DELIMITERS.find(parts) ?? ",";
}

/** A column with 1.250 beside 980 has neither a fixed number of decimals nor the fewest. */
function looksGrouped(body: readonly CsvRow[], column: number): boolean {
  const cells = body.map((row) => row.cells[column] ?? "");
  return (
    cells.some((cell) => /\.\d\d0$/.test(cell)) &&
    cells.some((cell) => /^-?[1-9]\d{0,2}$/.test(cell))
  );
}

function decimalMarkOf(
  body: readonly CsvRow[],
  columns: readonly number[],
  delimiter: string,
  file: string,
): DecimalMark {
  const seen = new Map<string, { cell: string; place: string }>();
  for (const { line, cells } of body) {
    for (const column of columns) {
      const cell = cells[column] ?? "";
      const mark = markOf(cell);
      const kind = mark === "either" ? `either${cell.includes(",") ? "," : "."}` : mark;
      if (kind && !seen.has(kind)) seen.set(kind, { cell, place: `${file}:${line}:${column + 1}` });
    }
  }
  const [point, comma] = [
    seen.get(".") ?? seen.get("either."),
    seen.get(",") ?? seen.get("either,"),
  ];
  const mayBeGrouped =
    delimiter === ";" ||
    ((delimiter !== "," || columns.length === 1) &&
      columns.some((column) => looksGrouped(body, column)));
  if (!comma && point && !seen.has(".") && mayBeGrouped)
    throw new ProblemError(
      `${point.place}: "${point.cell}" reads two ways: its point may be a decimal mark or part thousands. Set "decimal" to "." for the first, or to "," for the second`,
    );
  if (!comma) return ".";
  if (!point && (seen.has(",") || delimiter === ";")) return ",";
  if (seen.has(".") && !seen.has(",") && delimiter !== ";") return ".";
  const beside = point ? `, beside "${point.cell}" at ${point.place}` : "";
  throw new ProblemError(
    `${comma.place}: the comma in "${comma.cell}" may be a decimal mark or part thousands${beside}. Set "decimal" to "," or "."`,
  );
}

/** One column of 1,5 and 2,25 looks like two of whole numbers, but for its single heading. */
function requireCommasPart(
  header: CsvRow | undefined,
  body: readonly CsvRow[],
  file: string,
): void {
  if (
    header?.cells.length !== 1 ||
    isComment(header) ||
    !body.every(({ cells }) => cells.length <= 2 && isNumeric(cells.join(",")))
  )
    return;
  const row = body.find(({ cells }) => cells.length === 2);
  if (row)
    throw new ProblemError(
      `${file}:${row.line}:1: "${row.cells.join(",")}" may be one number or two. Set "decimal" to "," or "delimiter" to ","`,
    );
}

function chosenColumns(
  names: readonly string[],
  used: readonly number[],
  wanted: CsvOptions["columns"],
  file: string,
): number[] {
  return (wanted ?? [...used.keys()]).map((key) => {
    const place = typeof key === "number" ? key : names.indexOf(key);
    if (!(place in used))
      throw new ProblemError(
        `${file} has no column ${JSON.stringify(key)}.${suggest(String(key), names)}`,
      );
    if (typeof key === "string" && names.lastIndexOf(key) !== place)
      throw new ProblemError(`${file} has two columns named "${key}". Choose one by its number`);
    return place;
  });
}

function requireFewCells(text: string, delimiter: string, file: string): void {
  let cells = 0;
  for (let index = 0; index < text.length; index++) {
    const parts =
      text[index] === "\n" ||
      (text[index] === delimiter && (delimiter !== " " || text[index + 1] !== " "));
    if (parts && ++cells > MAX_CSV_CELLS)
      throw new ProblemError(
        `${file} has more cells than the limit of ${MAX_CSV_CELLS}. Save it as .npy`,
      );
  }
}

/** A row of empty cells among the numbers is how a spreadsheet saves a gap, and how pandas saves a row of NaN. */
function emptyRows(rows: readonly CsvRow[], body: readonly CsvRow[], file: string): string[] {
  const width = body[0].cells.length;
  const isLast = (line: number): boolean => line > body[body.length - 1].line;
  const lines = rows
    .filter((row) => !isFilled(row) && row.line > body[0].line - 2 && row.cells.length >= width)
    .filter(({ line, cells }) => cells.length > 1 || !isLast(line))
    .map(({ line }) => line);
  if (!lines.length) return [];
  const listed =
    lines.slice(0, MOST_LISTED).join(", ") + (lines.length > MOST_LISTED ? ", ..." : "");
  return [
    `${file}:${lines[0]}: empty rows were passed over, on line ${listed}. If they stand for missing values, the later rows have moved up`,
  ];
}

export function readCsv(given: string, file: string, options: CsvOptions = {}): Table {
  // Excel may name the separator in a first line.
  const declared = /^"?sep=(.)"?[^\S\r\n]*$/im.exec(given.slice(0, 12));
  const text = given
    .slice(declared?.index === 0 ? declared[0].length : 0)
    .replace(/\r\n?/g, "\n")
    .replaceAll("\x1a", "")
    // This is how pandas writes a missing value in a table of one column.
    .replace(/^""$/gm, "NaN");
  let delimiter = options.delimiter ?? declared?.[1] ?? delimiterOf(text);
  if (!options.delimiter && delimiter === options.decimal && !text.includes('"')) delimiter = ";";
  requireFewCells(text, delimiter, file);
  // A short header over commas may instead mean decimal commas, unless R's quotes rule that out.
  const mayBeShort = delimiter !== "," || /^"/m.test(text);
  const rows = rowsOf(text, delimiter, file);
  const { header, body, hasLabels, doubts } = layoutOf(
    rows.filter(isFilled),
    options.header,
    file,
    mayBeShort,
  );
  if (!body.length) throw new ProblemError(`${file} holds no row of numbers`);
  if (delimiter === "," && !options.delimiter) requireCommasPart(header, body, file);

  const filled = new Set<number>();
  for (const { cells } of body) cells.forEach((cell, column) => cell && filled.add(column));
  const used = [...filled].sort((a, b) => a - b);
  let headings =
    header?.cells
      .map((cell) => cell.replace(/^#\s*/, "").normalize("NFC"))
      .filter((cell, column) => cell || column || delimiter !== " " || hasLabels) ?? [];
  if (header && delimiter === " " && headings.length !== used.length) {
    const line = text.split("\n", header.line)[header.line - 1];
    const found = spacedHeadings(line, used.length);
    const doubt = `${file}:${header.line}: this row has ${headings.length} words over ${used.length} columns, so the columns have no names. Put quotes around headings with spaces`;
    if (!found && options.columns?.some((key) => typeof key === "string"))
      throw new ProblemError(doubt);
    if (!found && !isComment(header)) doubts.push(doubt);
    headings = found?.map((heading) => heading.normalize("NFC")) ?? [];
  }
  const vacant = headings.find((heading, column) => heading && !filled.has(column));
  if (header && vacant && !isComment(header) && !options.columns)
    doubts.push(
      `${file}:${header.line}: the column "${vacant.slice(0, 40)}" is empty, and was left out`,
    );
  const names = used.map((column, place) => headings[column] || `column${place}`);
  const chosen = chosenColumns(names, used, options.columns, file).slice(
    hasLabels && !options.columns ? 1 : 0,
  );
  if (chosen.length * body.length > MAX_CSV_CELLS)
    throw new ProblemError(
      `${file} has more cells than the limit of ${MAX_CSV_CELLS}. Save it as .npy`,
    );
  const mark =
    options.decimal ??
    decimalMarkOf(
      body,
      chosen.map((place) => used[place]),
      delimiter,
      file,
    );
  const entries = zeroEntries(body.length * chosen.length);
  body.forEach(({ line, cells }, row) =>
    chosen.forEach((place, column) => {
      const cell = cells[used[place]] ?? "";
      const value = cellValue(cell, mark);
      if (!Number.isNaN(modulus(value)))
        return addToEntry(entries, row * chosen.length + column, value);
      const fault = cell ? `"${cell.slice(0, 40)}" is not a number` : "a number is missing";
      const hint = header || row ? "" : '. If this row has the headings, set "header" to true';
      throw new ProblemError(
        `${file}:${line}:${used[place] + 1}: ${fault}, under "${names[place].slice(0, 40)}". To leave a column out, list the others in "columns"${hint}`,
      );
    }),
  );
  return {
    shape: [body.length, chosen.length],
    names: chosen.map((place) => names[place]),
    warnings: [...doubts, ...emptyRows(rows, body, file)],
    ...entries,
  };
}

/** Text that a spreadsheet would take for a formula gets a leading apostrophe. */
export const writeCsv = (rows: readonly (readonly (string | number)[])[]): string =>
  `${Papa.unparse(rows as (string | number)[][], { escapeFormulae: /^\s*[=+\-@\t\r]/, newline: "\n" })}\n`;
