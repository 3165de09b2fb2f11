// Numbers written out as nested lists.
import * as z from "zod";
import { parameter } from "../../graph/parameters.js";
import { ProblemError } from "../../tensor/errors.js";
import type { Scalar } from "../../tensor/scalar.js";

type Nested<Item> = readonly (Item | Nested<Item>)[];

/** Lists to any depth, whose numbers may be complex or formulas. */
export function nestedNumbers(): z.ZodType<Nested<Scalar>, Nested<Scalar | string>> {
  const number = parameter.scalar();
  const read = (given: unknown, path: number[], context: z.RefinementCtx): unknown => {
    if (Array.isArray(given))
      return given.map((item, index) => read(item, [...path, index], context));
    if (typeof given === "number" && Number.isFinite(given)) return given;
    const { data, error } = number.safeParse(given);
    if (error) context.addIssue({ code: "custom", message: error.issues[0].message, path });
    return data;
  };
  const lists = parameter
    .list(z.unknown())
    .min(1)
    .transform((given, context) => read(given, [], context));
  return lists.meta({ title: "nested lists of numbers" }) as z.ZodType<
    Nested<Scalar>,
    Nested<Scalar | string>
  >;
}

/** The sizes of nested lists and their numbers in row-major order. */
export function flatten(values: Nested<Scalar>): { sizes: number[]; numbers: Scalar[] } {
  const sizes: number[] = [];
  for (let level: unknown = values; Array.isArray(level); level = level[0])
    sizes.push(level.length);
  const numbers: Scalar[] = [];
  const walk = (item: unknown, path: number[]): void => {
    const found = Array.isArray(item) ? item.length : undefined;
    if (found !== sizes[path.length] || found === 0) {
      const describe = (length?: number): string =>
        length === undefined ? "a number" : `a list of ${length}`;
      throw new ProblemError(
        `the lists must be full and of equal lengths: item [${path.join("][")}] is ${describe(found)}, and the first is ${describe(sizes[path.length])}`,
      );
    }
    if (Array.isArray(item)) item.forEach((inner, index) => walk(inner, [...path, index]));
    else numbers.push(item as Scalar);
  };
  walk(values, []);
  return { sizes, numbers };
}
