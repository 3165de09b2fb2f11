// The parameters of a node type, as zod schemas. Numbers may be formulas of the graph's variables.
import * as z from "zod";
import { checkNames } from "../formula/evaluate.js";
import { bind, constantFormula, constantValue, type Formula } from "../formula/formula.js";
import { isFormulaName, parseFormula } from "../formula/parse.js";
import { isProblem } from "../tensor/errors.js";
import { modulus, scalar, type Scalar } from "../tensor/scalar.js";

/** The variables that a formula can see. */
export interface Scope {
  lookup(name: string): Scalar | undefined;
  names(): Iterable<string>;
}

/** A plugin may bring its own copy of this module, and all copies must see one scope. */
const shared = globalThis as { [key: symbol]: Scope | undefined };
const SCOPE = Symbol.for("ttflow.scope");

/** Runs a parse in which formulas see the variables of `scope`. */
export function withScope<Result>(scope: Scope, parse: () => Result): Result {
  const outer = shared[SCOPE];
  shared[SCOPE] = scope;
  try {
    return parse();
  } finally {
    shared[SCOPE] = outer;
  }
}

function boundFormula(text: string, scope = shared[SCOPE]): Formula {
  return bind(parseFormula(text), (name) => scope?.lookup(name));
}

export function formulaValue(text: string, scope = shared[SCOPE]): Scalar {
  const formula = boundFormula(text, scope);
  checkNames(formula, [], scope?.names() ?? [], "a variable");
  return constantValue(formula) ?? NaN;
}

/** A transform whose thrown problem, or returned complaint, becomes an issue of the parse. */
function converting<Given, Value>(
  convert: (given: Given) => Value,
  complain?: (value: Value) => string | undefined,
) {
  return (given: Given, context: z.RefinementCtx): Value => {
    let message: string | undefined;
    try {
      const value = convert(given);
      message = complain?.(value);
      if (message === undefined) return value;
    } catch (error) {
      if (!isProblem(error)) throw error;
      message = error.message;
    }
    context.addIssue({ code: "custom", message });
    return z.NEVER;
  };
}

export interface Range {
  min?: number;
  max?: number;
  /** An exclusive lower limit. */
  above?: number;
}

function outside(
  value: Scalar,
  { min = -Infinity, max = Infinity, above = -Infinity }: Range,
  whole: boolean,
): string | undefined {
  if (typeof value !== "number") return "it must be real, and is complex.";
  if (!Number.isFinite(value)) return `it must be a finite number, and is ${value}.`;
  if (whole && !Number.isInteger(value)) return `it must be a whole number, and is ${value}.`;
  if (value <= above) return `it must be over ${above}, and is ${value}.`;
  if (value < min) return `it must be at least ${min}, and is ${value}.`;
  return value > max ? `it must be at most ${max}, and is ${value}.` : undefined;
}

function describeInput(input: unknown): string | undefined {
  if (typeof input === "function")
    return 'a JavaScript function, which only the "fn" of a sampler takes';
  return typeof input === "number" ? String(input) : JSON.stringify(input)?.slice(0, 40);
}

const expected = (what: string) => ({
  error: ({ input }: { input?: unknown }) =>
    input === undefined
      ? `it is missing. Give ${what}.`
      : `it must be ${what}, and is ${describeInput(input)}.`,
});

const numberOrText = () => z.union([z.number(), z.string()], expected("a number or a formula"));
const complexNumber = () => z.strictObject({ re: z.number(), im: z.number() });
const scalarOrText = () =>
  z.union([z.number(), z.string(), complexNumber()], expected("a number or a formula"));

function toScalar(given: number | string | { re: number; im: number }): Scalar {
  return typeof given === "string"
    ? formulaValue(given)
    : typeof given === "number"
      ? given
      : scalar(given.re, given.im);
}

function real(range: Range, whole: boolean) {
  const convert = converting(
    (given: number | string) => toScalar(given) as number,
    (value) => outside(value, range, whole),
  );
  return numberOrText()
    .transform(convert)
    .meta({ title: whole ? "whole number" : "number" });
}

function toIndex(given: number | string | bigint): bigint | Scalar {
  if (typeof given === "bigint" || (typeof given === "string" && /^\s*\d{1,400}\s*$/.test(given)))
    return BigInt(given);
  const value = toScalar(given);
  if (typeof value !== "number" || !Number.isInteger(value)) return value;
  // Past 2^53 only a number with few bits set, such as 3 x 2^60, can be trusted to be exact.
  const exact =
    Number.isSafeInteger(value) ||
    (typeof given === "string" &&
      Math.fround(value) === value &&
      !given.includes("-") &&
      !given.includes("+"));
  return exact ? BigInt(value) : value;
}

/** Declares the parameters of a node type. Any other zod schema will do as well. */
export const parameter = {
  number: (range: Range = {}) => real(range, false),
  integer: (range: Range = {}) => real(range, true),
  /** A whole number, or "auto" where no variable has that name. */
  integerOrAuto: (range: Range = {}) =>
    numberOrText()
      .transform(
        converting(
          (given) =>
            given === "auto" && shared[SCOPE]?.lookup(given) === undefined
              ? given
              : (toScalar(given) as number),
          (value) => (value === "auto" ? undefined : outside(value, range, true)),
        ),
      )
      .meta({ title: 'whole number or "auto"' }),
  /** A real or complex number. */
  scalar: () =>
    scalarOrText()
      .transform(
        converting(toScalar, (value) =>
          Number.isFinite(modulus(value))
            ? undefined
            : `it must be a finite number, and is ${modulus(value)}.`,
        ),
      )
      .meta({ title: "real or complex number" }),
  /** An index of any size: a number, a bigint or decimal text. */
  index: () =>
    z
      .union([z.number(), z.string(), z.bigint()], expected("an index"))
      .transform(
        converting(
          (given) => toIndex(given) as bigint,
          (value) =>
            typeof value === "bigint"
              ? undefined
              : (outside(value, {}, true) ??
                "a number this large has lost digits. Write it as text, in quotes."),
        ),
      )
      .meta({ title: "index" }),
  /** A formula with the graph's variables put in. The node checks the names that remain. */
  formula: () =>
    scalarOrText()
      .transform(
        converting((given) =>
          typeof given === "string" ? boundFormula(given) : constantFormula(toScalar(given)),
        ),
      )
      .meta({ title: "formula" }),
  /** A name that formulas can refer to. */
  name: () =>
    z
      .string(expected("a name"))
      .transform(
        converting(
          (given: string) => given.normalize("NFC"),
          (name) =>
            isFormulaName(name)
              ? undefined
              : `"${name}" cannot be a name: use letters, digits and "_", begin with a letter, and avoid "pi" and "im".`,
        ),
      )
      .meta({ title: "name" }),
  text: () => z.string(expected("text")),
  flag: () => z.boolean(expected("true or false")),
  choice: <const Choices extends readonly [string, ...string[]]>(choices: Choices) =>
    z.enum(choices),
  list: <Item extends z.ZodType>(item: Item) => z.array(item, expected("a list")),
  record: <Fields extends z.ZodRawShape>(fields: Fields) =>
    z.strictObject(fields, expected("an object")),
  /** `plain` for text or a number, `structured` for a list or an object. */
  either: <Plain extends z.ZodType, Structured extends z.ZodType>(
    plain: Plain,
    structured: Structured,
  ) => z.union([plain, structured]),
  /** Values under names of the user's choosing. */
  named: <Item extends z.ZodType>(item: Item) => z.record(z.string(), item, expected("an object")),
};
