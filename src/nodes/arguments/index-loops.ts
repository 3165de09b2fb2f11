// Loops over indices, as in `"over": {"i": [0, "L - 1"]}`.
import * as z from "zod";
import { checkNames } from "../../formula/evaluate.js";
import type { Formula } from "../../formula/formula.js";
import { parameter } from "../../graph/parameters.js";

export const pair = <First extends z.ZodType, Second extends z.ZodType>(
  first: First,
  second: Second,
  title: string,
) => z.tuple([first, second], `it must be ${title}.`).meta({ title });

export const loopsParameter = parameter
  .named(pair(parameter.formula(), parameter.formula(), "[first, last]"))
  .default({})
  .describe('Loops, the first outermost, as in `{"i": [0, "L - 2"], "j": ["i + 1", "L - 1"]}`.');

/** A bound may read the loops outside its own, and each of `formulas` all of them. */
export function checkLoops(
  loops: z.output<typeof loopsParameter>,
  formulas: readonly (Formula | undefined)[],
  variables: Iterable<string>,
): void {
  const [names, known] = [Object.keys(loops), [...variables]];
  const check = (formula: Formula, depth: number): void =>
    checkNames(formula, names.slice(0, depth), known, "a loop's index or a variable");
  Object.values(loops).forEach((bounds, depth) => bounds.forEach((bound) => check(bound, depth)));
  for (const formula of formulas) if (formula) check(formula, names.length);
}
