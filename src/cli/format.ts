// A report as a table that people read.
import { kindOf } from "../graph/shape.js";
import { isTrainLike, leavesOf } from "../runtime/receipt.js";
import type { Report } from "../runtime/report.js";
import { brief, type Answer } from "../runtime/verdict.js";
import { axisNames, type Grid } from "../tensor/grid/grid.js";
import { isScalar } from "../tensor/scalar.js";
import { largestRank } from "../tensor/train/train.js";
import { counted, formatSeconds, table } from "./terminal.js";

const MAX_ITEMS = 8;
const MAX_ROWS = 60;

/** The digits that the error leaves, and one more. */
function formatNumber(value: number, error: number): string {
  const digits = Math.ceil(Math.log10(Math.abs(value) / error)) + 1;
  const rounded = Number(value.toPrecision(Math.max(2, Math.min(15, digits || 15))));
  return rounded !== 0 && (Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e12)
    ? rounded.toExponential()
    : String(rounded);
}

function formatValue(value: unknown, error: number): string {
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
  return typeof error === "number" ? error : 0;
}

function answerRows(name: string, { value, error, errorKind, status }: Answer): string[][] {
  // The names of the axes would take a row each, and say nothing that the graph does not.
  const leaves = leavesOf(value).filter((leaf) => !leaf.path.includes("axes"));
  const rows = leaves.slice(0, MAX_ROWS).map((leaf) => {
    const found = errorAt(error, leaf.path);
    return [
      [name, ...leaf.path].join("."),
      status,
      found ? `${brief(found)} ${errorKind}` : "exact",
      formatValue(leaf.value, found),
    ];
  });
  return leaves.length > MAX_ROWS
    ? [
        ...rows,
        [`${name}...`, status, "", `${leaves.length - MAX_ROWS} more rows; --json has them all`],
      ]
    : rows;
}

export function formatReport({ outputs, nodes }: Report, seconds: number): string {
  const rows = Object.entries(outputs).flatMap(([name, answer]) =>
    answer.status === "failed" ? [[name, "failed", "", ""]] : answerRows(name, answer),
  );
  const states = (["computed", "cached", "skipped", "failed"] as const).flatMap((state) => {
    const count = Object.values(nodes).filter((node) => node.state === state).length;
    return count ? [`${count} ${state}`] : [];
  });
  return `${table([["output", "status", "error", "value"], ...rows])}\n\nNodes: ${states.join(", ") || "none"}, in ${formatSeconds(seconds)}.`;
}

/** Why outputs failed or are limited, and the nodes' warnings. */
export function complaints({ outputs, warnings }: Report): string[] {
  const lines = Object.entries(outputs).flatMap(([name, answer]) => {
    if (answer.status === "failed") return [answer.failure.message];
    if (!answer.limitedBy) return [];
    const asked = answer.tolerance > 0 ? `the ${brief(answer.tolerance)} asked` : "what was asked";
    const reached = Number.isFinite(answer.relativeError)
      ? `reached ${brief(answer.relativeError)}, not ${asked}`
      : "has an error that is unknown";
    return [`"${name}" ${reached}: ${answer.limitedBy.reason}`];
  });
  return [
    ...warnings.map(({ node, message }) => `warning: node "${node}": ${message}`),
    ...new Set(lines),
  ];
}
