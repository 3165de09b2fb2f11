// A formula on a box of points as a sum of products of one factor per axis. Sums and products are
// taken apart exactly. Any other function of several axes is sampled.
import { crossInterpolate } from "../tensor/cross/cross.js";
import { ProblemError } from "../tensor/errors.js";
import { greatest, product, tabulate, timesPowerOfTwo } from "../tensor/scalar.js";
import type { Steps } from "../tensor/steps.js";
import { fromDense } from "../tensor/train/dense.js";
import type { Points } from "../tensor/train/read.js";
import type { Train } from "../tensor/train/train.js";
import { compileFormula } from "./evaluate.js";
import { constantValue, freeNames, subformula, type Formula } from "./formula.js";

/** By name, the values that it takes. */
export type Box = ReadonlyMap<string, Float64Array>;

export interface Term {
  readonly coefficient: number;
  /** By name. A name that is missing has the factor 1. */
  readonly factors: ReadonlyMap<string, Float64Array>;
}

/** Up to this many points, a function of several axes is evaluated on all of them. */
export const MAX_LISTED_POINTS = 2 ** 20;
const MAX_TERMS = 20_000;
const MAX_PRODUCT_TERMS = 400;
const SAMPLING = { tolerance: 1e-13, maxRank: 96 };

export const namesIn = (formula: Formula): string[] => freeNames(formula).map(({ name }) => name);

/** The real values of a formula at points, whose digits are places in the box along `names`. */
export function valuesOn(
  formula: Formula,
  box: Box,
  names: readonly string[],
  { count, digits }: Points,
): Float64Array {
  const inputs = names.map((name, axis) => {
    const values = box.get(name) ?? [];
    return {
      re: new Float64Array(count).map((_, point) => values[digits[point * names.length + axis]]),
      im: null,
    };
  });
  const { re, im } = compileFormula(formula, names)(inputs, count);
  if (im) throw new ProblemError(`"${formula.text}" must be real, and is complex`);
  return re;
}

/** All the points, the last axis fastest. */
export function wholeBox(sizes: readonly number[]): Points {
  const count = product(sizes);
  const strides = sizes.map((_, axis) => product(sizes.slice(axis + 1)));
  const digitAt = (place: number, axis = place % sizes.length): number =>
    Math.floor(Math.floor(place / sizes.length) / strides[axis]) % sizes[axis];
  return { count, digits: new Int32Array(count * sizes.length).map((_, place) => digitAt(place)) };
}

function finite(formula: Formula, values: Float64Array): Float64Array {
  if (values.every(Number.isFinite)) return values;
  throw new ProblemError(`"${formula.text}" is not finite on all of the grid`);
}

export class TooManyTerms extends ProblemError {}

/** One term for each path through the train's bonds. */
function termsOfTrain({ cores, exponent }: Train, names: readonly string[], text: string): Term[] {
  if (product(cores.map(({ right }) => right)) > MAX_TERMS)
    throw new TooManyTerms(
      `"${text}" ties ${names.join(", ")} too closely together to be taken apart`,
    );
  let paths = [{ bond: 0, factors: [] as [string, Float64Array][] }];
  cores.forEach(({ re, left, size, right }, axis) => {
    const fibres = tabulate(left * right, (pair) =>
      new Float64Array(size).map(
        (_, digit) => re[(Math.floor(pair / right) * size + digit) * right + (pair % right)],
      ),
    );
    paths = paths.flatMap(({ bond, factors }) =>
      tabulate(right, (next) => ({
        bond: next,
        factors: [...factors, [names[axis], fibres[bond * right + next]] as [string, Float64Array]],
      })),
    );
  });
  return paths.map(({ factors }) => ({
    coefficient: timesPowerOfTwo(1, exponent),
    factors: new Map(factors),
  }));
}

function* sampled(formula: Formula, box: Box): Steps<Term[]> {
  const own = namesIn(formula);
  const names = [...box.keys()].filter((name) => own.includes(name));
  const sizes = names.map((name) => box.get(name)?.length ?? 0);
  const evaluate = (points: Points) => ({
    re: finite(formula, valuesOn(formula, box, names, points)),
    im: null,
  });
  if (names.length < 2) {
    const { re } = evaluate(wholeBox(sizes));
    return [
      names.length
        ? { coefficient: 1, factors: new Map([[names[0], re]]) }
        : { coefficient: re[0], factors: new Map() },
    ];
  }
  if (product(sizes) <= MAX_LISTED_POINTS)
    return termsOfTrain(
      fromDense(evaluate(wholeBox(sizes)), sizes, { tolerance: 1e-14 }).value,
      names,
      formula.text,
    );
  const found = yield* crossInterpolate({ sizes, evaluate }, SAMPLING);
  if (found.error > 100 * SAMPLING.tolerance)
    throw new ProblemError(
      `"${formula.text}" could not be interpolated over ${names.join(", ")}: its error stays at ${found.error.toExponential(0)}`,
    );
  return termsOfTrain(found.value, names, formula.text);
}

export const scaledTerms = (terms: readonly Term[], by: number): Term[] =>
  terms.map(({ coefficient, factors }) => ({ coefficient: by * coefficient, factors }));

function termProduct(a: Term, b: Term): Term {
  const factors = new Map(a.factors);
  for (const [name, values] of b.factors)
    factors.set(name, factors.get(name)?.map((value, index) => value * values[index]) ?? values);
  return { coefficient: a.coefficient * b.coefficient, factors };
}

/** The exponential of a sum over single axes is a product over them. */
function exponentialOf(terms: readonly Term[]): Term[] | undefined {
  const exponents = new Map<string, Float64Array>();
  let constant = 0;
  for (const { coefficient, factors } of terms) {
    if (factors.size > 1) return undefined;
    if (!factors.size) constant += coefficient;
    for (const [name, values] of factors)
      exponents.set(
        name,
        values.map((value, index) => coefficient * value + (exponents.get(name)?.[index] ?? 0)),
      );
  }
  const factors = [...exponents].map(([name, values]) => {
    const largest = greatest(values, -Infinity);
    constant += largest;
    return [name, values.map((value) => Math.exp(value - largest))] as const;
  });
  return Number.isFinite(Math.exp(constant))
    ? [{ coefficient: Math.exp(constant), factors: new Map(factors) }]
    : undefined;
}

/** Undefined where the operation does not keep a short sum of products. */
function combine(name: string, [a, b]: readonly Term[][], power: unknown): Term[] | undefined {
  const times = (first?: Term[], second = b): Term[] | undefined =>
    first &&
    first.length * second.length <= Math.max(MAX_PRODUCT_TERMS, first.length, second.length)
      ? first.flatMap((x) => second.map((y) => termProduct(x, y)))
      : undefined;
  if (name === "exp") return exponentialOf(a);
  if (name === "+") return [...a, ...b];
  if (name === "-") return [...a, ...scaledTerms(b, -1)];
  if (name === "negate") return scaledTerms(a, -1);
  if (name === "*") return times(a);
  if (name === "^")
    return power === 2 ? times(a, a) : power === 3 ? times(times(a, a), a) : undefined;
  const inverses = [...b[0].factors].map(
    ([axis, values]) => [axis, values.map((value) => 1 / value)] as const,
  );
  if (
    b.length > 1 ||
    !b[0].coefficient ||
    inverses.some(([, values]) => !values.every(Number.isFinite))
  )
    return undefined;
  return times(a, [{ coefficient: 1 / b[0].coefficient, factors: new Map(inverses) }]);
}

const SEPARABLE = ["+", "-", "negate", "*", "/", "^", "exp"];

/** The box must have all the formula's names. */
export function* separate(formula: Formula, box: Box): Steps<Term[]> {
  const { steps } = formula;
  // For each step: no name, its one name, or null for several.
  const named: (string | null | undefined)[] = [];
  for (const step of steps) {
    const inner = new Set(
      step.kind === "call"
        ? step.operands.map((place) => named[place]).filter((name) => name !== undefined)
        : [],
    );
    named.push(step.kind === "name" ? step.name : inner.size > 1 ? null : [...inner][0]);
  }
  const operandsOf = (place: number): readonly number[] => {
    const step = steps[place];
    return step.kind === "call" && named[place] === null && SEPARABLE.includes(step.name)
      ? step.operands
      : [];
  };
  const needed = new Set([steps.length - 1]);
  for (const place of needed) for (const operand of operandsOf(place)) needed.add(operand);
  const found = new Map<number, Term[]>();
  for (const place of [...needed].sort((a, b) => a - b)) {
    const [step, operands] = [steps[place], operandsOf(place)];
    const power =
      operands.length > 1 ? constantValue({ ...formula, steps: [steps[operands[1]]] }) : undefined;
    const combined =
      step.kind === "call" && operands.length
        ? combine(
            step.name,
            operands.map((operand) => found.get(operand) ?? []),
            power,
          )
        : undefined;
    found.set(place, combined ?? (yield* sampled(subformula(formula, place), box)));
  }
  return found.get(steps.length - 1) ?? [];
}
