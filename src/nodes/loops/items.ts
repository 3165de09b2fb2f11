// The items of `map` and `scan`.
import * as z from "zod";
import type { Call } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { ANY, type Shape } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import { isScalar, tabulate, type Scalar } from "../../tensor/scalar.js";
import { placed } from "./calls.js";

const MAX_ITEMS = 1_000_000;

export const itemInputs = {
  items: port.optional(
    port.one(
      "list",
      'A list from another node, instead of `values`. The subgraph reads each item as `"@name"`.',
    ),
  ),
};

export const itemParameters = {
  each: parameter
    .either(parameter.name(), parameter.list(parameter.name()).min(1))
    .describe(
      "The name that each item takes in the subgraph. With a list of names, each item is a list of as many numbers, which are variables there.",
    ),
  values: parameter
    .list(z.union([parameter.scalar(), parameter.list(parameter.scalar())]))
    .max(MAX_ITEMS)
    .optional()
    .describe("Numbers, which the subgraph sees as a variable."),
  range: parameter
    .record({
      from: parameter.number(),
      to: parameter.number().describe("Included."),
      count: parameter
        .integer({ min: 1, max: MAX_ITEMS })
        .optional()
        .describe("Without it, the values are 1 apart."),
    })
    .optional()
    .describe("Equally spaced values, instead of `values`."),
};

interface Items<List> {
  each: string | string[];
  values?: (Scalar | Scalar[])[];
  range?: { from: number; to: number; count?: number };
  items?: List;
}

function numbersOf({ each, values, range }: Items<unknown>): Record<string, Scalar>[] {
  const count = range ? (range.count ?? Math.floor(range.to - range.from + 1 + 1e-9)) : 0;
  if (count > MAX_ITEMS)
    throw new ProblemError(`the range has ${count} values, over the limit of ${MAX_ITEMS}`);
  const step = range?.count ? (range.to - range.from) / Math.max(1, count - 1) : 1;
  const names = [each].flat();
  return (values ?? tabulate(count, (index) => (range?.from ?? 0) + index * step)).map(
    (item, index) => {
      const numbers = [item].flat();
      if (numbers.length !== names.length)
        throw new ProblemError(
          `item ${index} has ${numbers.length} numbers, and "each" has ${names.length} names`,
        );
      return Object.fromEntries(names.map((name, place) => [name, numbers[place]]));
    },
  );
}

/** What the subgraph is given for each item. */
export function itemCalls(args: Items<readonly unknown[]>): Call<unknown>[] {
  const { each, items } = args;
  if (items && typeof each === "string")
    return items.map((value, item) => ({ inputs: { [each]: value }, item }));
  if (items?.some((item) => ![item].flat().every(isScalar)))
    throw new ProblemError('with a list of names in "each", the items must be lists of numbers');
  return numbersOf(items ? { each, values: items as Scalar[][] } : args).map((variables, item) => ({
    variables,
    item,
  }));
}

/** By name, the real number that each item gives a variable or an input. */
export function sweptBy(calls: readonly Call<unknown>[]): Record<string, number[]> | undefined {
  const given = calls.map(({ variables, inputs }) => variables ?? inputs ?? {});
  const columns = Object.keys(given[0] ?? {})
    .map((name) => [name, given.map((own) => own[name] as number)] as const)
    .filter(([, values]) => values.every(Number.isFinite));
  return columns.length ? Object.fromEntries(columns) : undefined;
}

/** The same for the first item alone, and the number of items where it is known. */
export function itemShape(args: Items<Shape>): { call: Call<Shape>; length?: number } {
  const { each, values, range, items } = args;
  if ([values, range, items].filter(Boolean).length !== 1)
    throw new ProblemError('it needs one of "values", "range" and "items"');
  if (items && typeof each === "string")
    return { call: { inputs: { [String(each)]: items.item ?? ANY } }, length: items.length };
  const numbers = numbersOf(args);
  return {
    call: { variables: numbers[0] ?? Object.fromEntries([each].flat().map((name) => [name, 1])) },
    length: items ? items.length : numbers.length,
  };
}

/** Says in which item a subgraph failed. */
export function inItem(error: unknown, index: number, { variables = {} }: Call<unknown>): Error {
  const values = Object.entries(variables).map(
    ([name, value]) => `, ${name} = ${JSON.stringify(value)}`,
  );
  return placed(error, `in item ${index}${values.join("")}`);
}
