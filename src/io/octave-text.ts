// What Octave's `save` writes unless it is told "-v7": text, with each variable under a few "# key: value" lines.
import { entriesOf } from "../tensor/dense/entries.js";
import { ProblemError } from "../tensor/errors.js";
import { product, scalar, tabulate, type Scalar } from "../tensor/scalar.js";
import { requireDenseSize, requireFinite } from "./array.js";
import {
  checkedEntry,
  fromColumns,
  refuseKind,
  requireSparseSize,
  type MatrixValue,
  type Variable,
  type Variables,
} from "./matlab.js";

export const isOctaveText = (text: string): boolean =>
  /^(#.*\r?\n)?# name: .*\r?\n# type: /.test(text.slice(0, 1000));

const MOST_DEPTH = 64;

function numberOf(word: string): Scalar {
  const [re, im = 0] = word
    .replace(/[()]/g, "")
    .split(",")
    .map((part) => Number(part.replace("Inf", "Infinity")));
  return scalar(re, im);
}

function valueOf(
  type: string,
  fields: ReadonlyMap<string, string>,
  body: string,
  name: string,
): MatrixValue {
  if (!/^(float |sparse |u?int\d+ )?(complex |bool ?)?(diagonal )?(matrix|scalar)?$/.test(type))
    refuseKind(name, `of the type "${type}"`);
  const words = body.split(/\s+/).filter(Boolean);
  const sizes = fields.has("ndims")
    ? words.splice(0, Number(fields.get("ndims")))
    : [fields.get("rows") ?? 1, fields.get("columns") ?? 1];
  const [shape, numbers] = [sizes.map(Number), words.map(numberOf)];
  const [rows, columns] = shape;
  const isSparse = type.startsWith("sparse");
  const count = isSparse
    ? Number(fields.get("nnz"))
    : type.includes("diagonal")
      ? Math.min(rows, columns)
      : undefined;
  if (count === undefined) requireDenseSize(shape, name);
  else requireSparseSize(rows, columns, count, name);
  if (numbers.length !== (count ?? product(shape)) * (isSparse ? 3 : 1))
    throw new ProblemError(`${name} is cut short or damaged`);
  if (count === undefined)
    return fields.has("ndims")
      ? fromColumns(shape, entriesOf(numbers), name)
      : { kind: "dense", isMatrix: true, ...requireFinite({ shape, ...entriesOf(numbers) }, name) };
  const entryAt = (item: number): [number, number, Scalar] =>
    isSparse
      ? [Number(numbers[3 * item]) - 1, Number(numbers[3 * item + 1]) - 1, numbers[3 * item + 2]]
      : [item, item, numbers[item]];
  return {
    kind: "sparse",
    rows,
    columns,
    entries: tabulate(count, (item) => checkedEntry(entryAt(item), rows, columns, name)),
  };
}

export function readOctaveText(text: string, file: string): Variables {
  const blocks = text
    .split(/^# name: /m)
    .slice(1)
    .reverse();
  const take = (count: number, depth: number): Variables => {
    const variables = new Map<string, Variable>();
    for (let item = 0; item < count && blocks.length; item++) {
      const block = blocks.pop() as string;
      const key = /.*/.exec(block)?.[0].trim() ?? "";
      const fields = new Map(
        Array.from(block.matchAll(/^# (\w+): (.*)/gm), ([, field, value]) => [field, value.trim()]),
      );
      const [type, body] = [
        fields.get("type")?.replace(/^global /, "") ?? "",
        block.slice(key.length).replace(/^#.*/gm, ""),
      ];
      const cells =
        type === "cell" ? Number(fields.get("rows")) * Number(fields.get("columns")) : 0;
      const members = /struct|class/.test(type) ? Number(fields.get("length")) : cells;
      if (depth > MOST_DEPTH)
        throw new ProblemError(`${file} nests its structs deeper than the limit of ${MOST_DEPTH}`);
      const inner = members ? take(members, depth + 1) : undefined;
      variables.set(
        key === "<cell-element>" ? String(item) : key,
        (name) => inner ?? valueOf(type, fields, body, name),
      );
    }
    return variables;
  };
  return take(Infinity, 0);
}
