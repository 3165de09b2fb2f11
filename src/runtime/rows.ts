// A value as rows of text, for the command and the inspector.
import { counted } from "../graph/figures.js";
import { kindOf } from "../graph/shape.js";
import { axisNames, type Grid } from "../tensor/grid/grid.js";
import { greatest, isScalar } from "../tensor/scalar.js";
import { largestRank } from "../tensor/train/train.js";
import { isTrainLike, leavesOf } from "./accuracy/receipt.js";
import type { Answer } from "./accuracy/verdict.js";

const MAX_ITEMS = 8;
const MAX_ROWS = 60;

/** The digits that the error leaves, and one more. */
function formatNumber(value: number, error: number): string {
  const digits = Math.ceil(Math.log10(Math.abs(value) / error)) + 1;
  const shown = error === Infinity ? 6 : Math.max(1, Math.min(15, digits));
  const rounded = Number(value.toPrecision(shown || 1));
  return rounded !== 0 && (Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e12)
    ? rounded.toExponential()
    : String(rounded);
}

export function formatValue(value: unknown, error: number): string {
  if (value === null) return "none yet";
  if (typeof value === "number") return formatNumber(value, error);
  if (isScalar(value) && typeof value === "object") {
    return `${formatNumber(value.re, error)} ${value.im < 0 ? "-" : "+"} ${formatNumber(Math.abs(value.im), error)}i`;
  }
  if (isTrainLike(value))
    return `${kindOf(value)} of ${counted(value.cores.length, "site")}, rank ${largestRank(value)}`;
  if (Array.isArray(value)) {
    const more = value.length > MAX_ITEMS ? [`... (${value.length} in all)`] : [];
    return `[${[...value.slice(0, MAX_ITEMS).map((item) => formatValue(item, error)), ...more].join(", ")}]`;
  }
  const kind = kindOf(value);
  if (kind === "grid") return `grid over ${axisNames(value as Grid).join(", ")}`;
  return kind === "text" ? String(value) : kind;
}

function errorAt(error: unknown, path: readonly string[]): number {
  for (const key of path)
    if (typeof error === "object" && error !== null)
      error = (error as Record<string, unknown>)[key];
  return typeof error === "number" ? error : Infinity;
}

export interface Row {
  readonly name: string;
  readonly value: string;
  readonly error: number;
  readonly isTrain: boolean;
}

export function valueRows(
  name: string,
  value: unknown,
  errorOf: (path: readonly string[]) => number,
): Row[] {
  // The names of the axes would take a row each, and say nothing that the graph does not.
  const leaves = leavesOf(value).filter(
    (leaf) => leaf.value !== undefined && !leaf.path.includes("axes"),
  );
  const rows = leaves.slice(0, MAX_ROWS).map((leaf) => {
    const error = errorOf(leaf.path);
    return {
      name: [name, ...leaf.path].filter(Boolean).join("."),
      value: formatValue(leaf.value, error),
      error,
      isTrain: isTrainLike(leaf.value),
    };
  });
  return leaves.length > MAX_ROWS
    ? [
        ...rows,
        {
          name: `${name}...`,
          value: `${leaves.length - MAX_ROWS} more rows, which the JSON report has`,
          error: greatest(leaves.slice(MAX_ROWS).map(({ path }) => errorOf(path))),
          isTrain: false,
        },
      ]
    : rows;
}

export const answerRows = (name: string, { value, error }: Answer): Row[] =>
  valueRows(name, value, (path) => errorAt(error, path));
