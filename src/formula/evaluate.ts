// Evaluates a formula on many points at once, one step after another.
import { entry, setEntry, zeroEntries, type Entries } from "../tensor/dense/entries.js";
import type { Random } from "../tensor/random.js";
import { EPSILON, imaginaryPart, realPart } from "../tensor/scalar.js";
import { FormulaError, freeNames, type Formula, type Step } from "./formula.js";
import { FUNCTIONS, operationOf, realPower } from "./operations.js";
import { suggest } from "./suggest.js";

/** Points per block: all steps' values then stay in the processor's cache. */
const BLOCK = 256;

type Call = Extract<Step, { kind: "call" }>;

/** The commonest operations are loops of their own, which the engine compiles far better. */
function runReal(
  step: Call,
  out: Float64Array,
  a: Float64Array,
  b: Float64Array,
  c: Float64Array,
  count: number,
): void {
  switch (step.name) {
    case "+":
      for (let point = 0; point < count; point++) out[point] = a[point] + b[point];
      return;
    case "-":
      for (let point = 0; point < count; point++) out[point] = a[point] - b[point];
      return;
    case "*":
      for (let point = 0; point < count; point++) out[point] = a[point] * b[point];
      return;
    case "/":
      for (let point = 0; point < count; point++) out[point] = a[point] / b[point];
      return;
    case "negate":
      for (let point = 0; point < count; point++) out[point] = -a[point];
      return;
    case "exp":
      for (let point = 0; point < count; point++) out[point] = Math.exp(a[point]);
      return;
    case "^":
      for (let point = 0; point < count; point++) out[point] = realPower(a[point], b[point]);
      return;
    default: {
      const { real } = operationOf(step.name);
      for (let point = 0; point < count; point++) out[point] = real(a[point], b[point], c[point]);
    }
  }
}

function runComplex(
  formula: Formula,
  step: Call,
  out: Entries,
  [a, b = a, c = a]: Entries[],
  count: number,
): void {
  const { complex, alwaysReal } = operationOf(step.name);
  if (!complex)
    throw new FormulaError(
      `"${step.name}" does not take complex numbers.`,
      formula.text,
      step.column,
    );
  if (!alwaysReal) out.im ??= new Float64Array(BLOCK);
  for (let point = 0; point < count; point++)
    setEntry(out, point, complex(entry(a, point), entry(b, point), entry(c, point)));
}

/** Whether a number ends in 12 zero bits, as the points of a binary grid do and rounded numbers seldom. */
function isShort(value: number): boolean {
  const widened = value * (2 ** 12 + 1);
  return widened - (widened - value) === value;
}

/** Moves each value by up to a unit in its last place, unless it was not rounded. */
function disturb(
  { re, im }: Entries,
  count: number,
  random: Random,
  isExact: (value: number) => boolean,
): void {
  for (const plane of im ? [re, im] : [re]) {
    for (let point = 0; point < count; point++) {
      if (!isExact(plane[point])) plane[point] *= 1 + EPSILON * (2 * random.uniform() - 1);
    }
  }
}

/** With `random`, every rounding is disturbed, which shows how much noise the values carry. */
export type Evaluator = (inputs: readonly Entries[], count: number, random?: Random) => Entries;

/** `names` lists what the inputs are called. Arithmetic is complex only below a complex value. */
export function compileFormula(formula: Formula, names: readonly string[]): Evaluator {
  const { steps } = formula;
  const places = new Map(names.map((name, place) => [name, place]));
  const registers = steps.map((step) => {
    const register = zeroEntries(BLOCK, step.kind === "number" && step.complex);
    if (step.kind !== "number") return register;
    register.re.fill(realPart(step.value));
    register.im?.fill(imaginaryPart(step.value));
    return register;
  });
  const operandsOf = steps.map((step) =>
    step.kind === "call" ? step.operands.map((place) => registers[place]) : [],
  );

  return (inputs, count, random) => {
    const result = zeroEntries(count);
    for (let start = 0; start < count; start += BLOCK) {
      const length = Math.min(BLOCK, count - start);
      steps.forEach((step, place) => {
        const [out, operands] = [registers[place], operandsOf[place]];
        if (step.kind === "number") return;
        if (step.kind === "name") {
          const { re, im } = inputs[places.get(step.name) ?? -1];
          if (length === BLOCK) out.re.set(re.subarray(start, start + BLOCK));
          else for (let point = 0; point < length; point++) out.re[point] = re[start + point];
          if (im) (out.im ??= new Float64Array(BLOCK)).set(im.subarray(start, start + length));
        } else if (operands.some((operand) => operand.im)) {
          runComplex(formula, step, out, operands, length);
        } else {
          const [a, b = a, c = a] = operands;
          runReal(step, out.re, a.re, b.re, c.re, length);
        }
        if (random && (step.kind === "name" || !operationOf(step.name).exact))
          disturb(out, length, random, step.kind === "name" ? isShort : Number.isInteger);
      });
      const { re, im } = registers[steps.length - 1];
      result.re.set(re.subarray(0, length), start);
      if (im?.some((value, point) => value !== 0 && point < length)) {
        (result.im ??= new Float64Array(count)).set(im.subarray(0, length), start);
      }
    }
    return result;
  };
}

/** Refuses a name that is not among `known`, or that is both among them and a variable. */
export function checkNames(
  formula: Formula,
  known: readonly string[],
  variables: Iterable<string>,
  what: string,
): void {
  const names = new Set(known);
  for (const { name, column } of freeNames(formula)) {
    if (names.has(name)) continue;
    const hint = FUNCTIONS.has(name)
      ? ` To call the function, write "${name}(...)".`
      : suggest(name, [...known, ...variables]);
    throw new FormulaError(
      `"${name}" is not ${what}.${name === "e" ? ' For the number, write "exp(1)".' : hint}`,
      formula.text,
      column,
    );
  }
  const clash = formula.bound.find((name) => names.has(name));
  if (clash !== undefined) {
    throw new FormulaError(
      `"${clash}" is a variable of the graph, and also has a meaning of its own here. Rename one.`,
      formula.text,
      formula.text.indexOf(clash) + 1,
    );
  }
}
