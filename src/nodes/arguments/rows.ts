// Tables that come as a list of rows, as from `load` with `"as": "lists"`.

import { ProblemError } from "../../tensor/errors.js";

/** The rows of a table of real numbers. */
export function rowsOf(rows: readonly unknown[], name: string): number[][] {
  const lists = rows.map((row) => [row].flat());
  const odd = lists.findIndex(
    (row) => row.length !== lists[0].length || !row.every(Number.isFinite),
  );
  if (!lists[0]?.length || odd >= 0)
    throw new ProblemError(
      `"${name}" must be rows of real numbers, all of one length${odd < 0 ? "" : `, and row ${odd} is not`}`,
    );
  return lists as number[][];
}

export function columnsOf(rows: readonly unknown[], name: string): Float64Array[] {
  const lists = rowsOf(rows, name);
  return lists[0].map((_, column) => Float64Array.from(lists, (row) => row[column]));
}
