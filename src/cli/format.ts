// A report as a table that people read.
import { brief, formatSeconds } from "../graph/figures.js";
import type { Answer } from "../runtime/accuracy/verdict.js";
import type { Report } from "../runtime/report.js";
import { answerRows } from "../runtime/rows.js";
import { table } from "./terminal.js";

/** Each field of a record is judged by itself. */
function statusOfRow(output: string, { status, limitedBy }: Answer, row: string): string {
  const met = limitedBy?.fields?.every((field) => `${output}.${field}` !== row);
  return met && !row.endsWith("...") ? "met" : status;
}

export function formatReport({ outputs, nodes }: Report, seconds: number): string {
  const rows = Object.entries(outputs).flatMap(([name, answer]) =>
    answer.status === "failed"
      ? [[name, "failed", "", ""]]
      : answerRows(name, answer).map((row) => [
          row.name,
          statusOfRow(name, answer, row.name),
          row.error ? `${brief(row.error)} ${answer.errorKind}` : "exact",
          row.value,
        ]),
  );
  const states = (["computed", "cached", "skipped", "failed"] as const).flatMap((state) => {
    const count = Object.values(nodes).filter((node) => node.state === state).length;
    return count ? [`${count} ${state}`] : [];
  });
  const caveats = new Set(
    Object.values(outputs).flatMap((answer) =>
      answer.status === "failed" ? [] : (answer.caveats ?? []),
    ),
  );
  const notes = [...caveats].map((caveat) => `Not proven: ${caveat}\n`).join("");
  return `${table([["output", "status", "error", "value"], ...rows])}\n\n${notes}Nodes: ${states.join(", ") || "none"}, in ${formatSeconds(seconds)}.`;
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
