// Numbers, lists and records as the rows of a table.

type Cell = string | number;

/** Trains, grids and the like have no place in a table. */
function* cellsOf(value: unknown, path: readonly string[]): Generator<[string, Cell]> {
  if (typeof value === "number" || typeof value === "string")
    yield [(/^\d*$/.test(path[0] ?? "") ? ["value", ...path] : path).join("."), value];
  if (
    typeof value !== "object" ||
    value === null ||
    ["train", "operator", "grid", "model", "function"].includes(
      (value as { kind?: string }).kind ?? "",
    )
  )
    return;
  for (const [key, item] of Object.entries(value)) yield* cellsOf(item, [...path, key]);
}

/** A record of lists of one length, as `scan` gives, has a column for each. */
function itemsOf(value: unknown): unknown[] {
  if (Array.isArray(value)) return value;
  const fields = Object.entries(value ?? {}).filter(([, field]) => !cellsOf(field, []).next().done);
  const [[, first] = []] = fields;
  if (
    !Array.isArray(first) ||
    !fields.every(([, field]) => Array.isArray(field) && field.length === first.length)
  )
    return [value];
  return first.map((_, row) =>
    Object.fromEntries(fields.map(([key, field]) => [key, (field as unknown[])[row]])),
  );
}

/** By name, a number for each item of a list, such as the variable that a `map` swept. */
export type Swept = Readonly<Record<string, readonly number[]>>;

/** A header, and a row for each item of a list. Nested numbers get columns named by their paths. */
export function tableOf(value: unknown, swept: Swept = {}): Cell[][] {
  const rows = itemsOf(value).map((item) => new Map(cellsOf(item, [])));
  // In a list that is partly complex, a real number is a real part.
  for (const complex of new Set(
    rows.flatMap((row) => [...row.keys()].filter((name) => /(^|\.)im$/.test(name))),
  )) {
    const [plain, real] = [complex.slice(0, -3) || "value", `${complex.slice(0, -2)}re`];
    for (const row of rows.filter((own) => own.has(plain)))
      row
        .set(real, row.get(plain) ?? 0)
        .set(complex, 0)
        .delete(plain);
  }
  const names = [...new Set(rows.flatMap((row) => [...row.keys()]))];
  const leading = Object.entries(swept);
  return [
    [...leading.map(([name]) => (names.includes(name) ? `swept.${name}` : name)), ...names],
    ...rows.map((row, item) => [
      ...leading.map(([, values]) => values[item]),
      ...names.map((name) => row.get(name) ?? ""),
    ]),
  ];
}
