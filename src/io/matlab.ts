// What the readers of MATLAB's and Octave's files share: variables by name, read only when they are asked for.
import { permuted, type Entries } from "../tensor/dense/entries.js";
import { ProblemError } from "../tensor/errors.js";
import { modulus, scalar, type Scalar } from "../tensor/scalar.js";
import { requireFinite, type DenseArray } from "./array.js";
import { MAX_MATRIX_ENTRIES, type SparseMatrix } from "./matrix-market.js";

export type MatrixValue =
  | ({ readonly kind: "dense"; readonly isMatrix: boolean } & DenseArray)
  | ({ readonly kind: "sparse" } & SparseMatrix);

/** `name` is for messages. A struct or a cell array gives its members. */
export type Variable = (name: string) => MatrixValue | Variables;
export type Variables = ReadonlyMap<string, Variable>;

const MOST_LISTED = 40;

/** `path` names a variable, and after each point a member of it. It may be left out where there is one choice. */
export function pickVariable(all: Variables, file: string, path?: string): MatrixValue {
  const keys = path?.split(".") ?? [];
  for (let [variables, above] = [all, [] as string[]]; ;) {
    const holder = above.length ? `"${above.join(".")}" in ${file}` : file;
    const names = [...variables.keys()];
    const listed =
      names
        .slice(0, MOST_LISTED)
        .map((name) => [...above, name].join("."))
        .join(", ") || "nothing";
    const key = keys.shift() ?? (names.length === 1 ? names[0] : undefined);
    if (key === undefined)
      throw new ProblemError(`${holder} holds ${listed}. Choose one by "name"`);
    const variable = variables.get(key);
    if (!variable) throw new ProblemError(`${holder} has no "${key}". It holds ${listed}.`);
    above = [...above, key];
    const value = variable(`"${above.join(".")}" in ${file}`);
    if (!("kind" in value)) variables = value;
    else if (keys.length)
      throw new ProblemError(
        `"${above.join(".")}" in ${file} is no struct, so it has no "${keys[0]}"`,
      );
    else return value;
  }
}

export function refuseKind(name: string, kind: string): never {
  throw new ProblemError(`${name} is ${kind}, and not a matrix of numbers`);
}

export const AN_OBJECT =
  "an object, such as an ss model, whose matrices must be saved by themselves";

/** From entries whose first index runs fastest. */
export function fromColumns(shape: readonly number[], entries: Entries, name: string): MatrixValue {
  const reversed = shape.toReversed();
  const array = { shape, ...permuted(entries, reversed, [...shape.keys()].reverse()) };
  return { kind: "dense", isMatrix: shape.length === 2, ...requireFinite(array, name) };
}

export function requireSparseSize(
  rows: number,
  columns: number,
  count: number,
  name: string,
): void {
  if (!(rows >= 1 && columns >= 1)) throw new ProblemError(`${name} is empty`);
  if (!(count <= MAX_MATRIX_ENTRIES))
    throw new ProblemError(`${name} has ${count} entries, over the limit of ${MAX_MATRIX_ENTRIES}`);
}

/** Column j has the entries from `starts[j]` up to `starts[j + 1]`. */
export function fromCompressedColumns(
  rows: number,
  starts: ArrayLike<number>,
  indices: ArrayLike<number>,
  { re, im }: Entries,
  name: string,
): MatrixValue {
  const [columns, count] = [starts.length - 1, starts[starts.length - 1]];
  requireSparseSize(rows, columns, count, name);
  const entries: [number, number, Scalar][] = [];
  for (let column = 0; column < columns; column++) {
    if (!(
      starts[column] === entries.length &&
      starts[column + 1] <= Math.min(count, indices.length, re.length)
    ))
      throw new ProblemError(`${name} is damaged: its columns do not follow each other`);
    for (let place = starts[column]; place < starts[column + 1]; place++)
      entries.push(
        checkedEntry(
          [indices[place], column, scalar(re[place], im?.[place] ?? 0)],
          rows,
          columns,
          name,
        ),
      );
  }
  return { kind: "sparse", rows, columns, entries };
}

export function checkedEntry(
  entry: [number, number, Scalar],
  rows: number,
  columns: number,
  name: string,
): [number, number, Scalar] {
  const [row, column, value] = entry;
  const isInside = (index: number, size: number): boolean =>
    Number.isInteger(index) && index >= 0 && index < size;
  if (!isInside(row, rows) || !isInside(column, columns))
    throw new ProblemError(`${name} is damaged: an entry lies outside it`);
  if (!Number.isFinite(modulus(value)))
    throw new ProblemError(`${name} holds ${modulus(value)} at [${row}, ${column}]`);
  return entry;
}
