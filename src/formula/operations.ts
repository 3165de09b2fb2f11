// The operators and functions that a formula may use. It can reach nothing else.
import {
  conjugate,
  exponential,
  exponentialMinusOne,
  imaginaryPart,
  logarithm,
  logarithmOfOnePlus,
  minus,
  modulus,
  over,
  plus,
  realPart,
  scalar,
  squareRoot,
  times,
  type Scalar,
} from "../tensor/scalar.js";
import { erf, erfc, gamma, logGamma, sinc } from "./special.js";

export interface Operation {
  readonly arity: number;
  /** Whether it takes any number of arguments, folded from the left. */
  readonly variadic?: boolean;
  real(a: number, b: number, c: number): number;
  /** Missing where complex arguments make no sense. */
  complex?(a: Scalar, b: Scalar, c: Scalar): Scalar;
  /** Whether the result is real whatever the arguments are. */
  readonly alwaysReal?: boolean;
  /** Whether it rounds nothing. */
  readonly exact?: boolean;
}

const I: Scalar = { re: 0, im: 1 };

/** Squares and cubes are common, and far faster as products. */
export function realPower(base: number, exponent: number): number {
  if (exponent === 2) return base * base;
  return exponent === 3 ? base * base * base : base ** exponent;
}

function power(base: Scalar, exponent: Scalar): Scalar {
  if (typeof exponent === "number" && Number.isInteger(exponent) && Math.abs(exponent) <= 64) {
    let result: Scalar = 1;
    for (let count = 0; count < Math.abs(exponent); count++) result = times(result, base);
    return exponent < 0 ? over(1, result) : result;
  }
  return base === 0 ? 0 ** realPart(exponent) : exponential(times(exponent, logarithm(base)));
}

/** An overflow in the sizes leaves a real value real. */
const turned = (along: number, across: number, angle: number): Scalar =>
  scalar(along * Math.cos(angle), angle === 0 ? 0 : across * Math.sin(angle));
const sinh = (z: Scalar): Scalar =>
  turned(Math.sinh(realPart(z)), Math.cosh(realPart(z)), imaginaryPart(z));
const cosh = (z: Scalar): Scalar =>
  turned(Math.cosh(realPart(z)), Math.sinh(realPart(z)), imaginaryPart(z));
const divided = (a: Scalar, b: Scalar): Scalar =>
  modulus(b) === Infinity && modulus(a) < Infinity ? 0 : over(a, b);
const tanh = (z: Scalar): Scalar =>
  Math.abs(realPart(z)) > 40 ? Math.sign(realPart(z)) : over(sinh(z), cosh(z));
const sin = (z: Scalar): Scalar => over(sinh(times(I, z)), I);
const cos = (z: Scalar): Scalar => cosh(times(I, z));
const atan = (z: Scalar): Scalar =>
  over(
    minus(logarithmOfOnePlus(times(I, z)), logarithmOfOnePlus(times(-1, times(I, z)))),
    times(2, I),
  );

const unary = (real: (a: number) => number, complex?: (a: Scalar) => Scalar): Operation => ({
  arity: 1,
  real,
  complex,
});
const binary = (real: Operation["real"], complex?: Operation["complex"]): Operation => ({
  arity: 2,
  real,
  complex,
});
const exact = (operation: Operation): Operation => ({ ...operation, exact: true });
const toReal = (operation: Operation): Operation => ({ ...operation, alwaysReal: true });

/** A comparison gives 0 or 1, and NaN for NaN, so that a fault is not hidden. */
const comparison = (
  holds: (a: number, b: number) => boolean,
  complex?: Operation["complex"],
): Operation =>
  toReal(
    exact(
      binary((a, b) => (Number.isNaN(a) || Number.isNaN(b) ? NaN : Number(holds(a, b))), complex),
    ),
  );

const OPERATORS: ReadonlyMap<string, Operation> = new Map(
  Object.entries({
    "+": binary((a, b) => a + b, plus),
    "-": binary((a, b) => a - b, minus),
    "*": binary((a, b) => a * b, times),
    "/": binary((a, b) => a / b, divided),
    "^": binary(realPower, power),
    negate: exact(
      unary(
        (a) => -a,
        (a) => times(-1, a),
      ),
    ),
    "<": comparison((a, b) => a < b),
    "<=": comparison((a, b) => a <= b),
    ">": comparison((a, b) => a > b),
    ">=": comparison((a, b) => a >= b),
    "==": comparison(
      (a, b) => a === b,
      (a, b) => Number(minus(a, b) === 0),
    ),
    "!=": comparison(
      (a, b) => a !== b,
      (a, b) => Number(minus(a, b) !== 0),
    ),
  }),
);

export const FUNCTIONS: ReadonlyMap<string, Operation> = new Map(
  Object.entries({
    // Both branches are computed, but a fault in the one not taken goes no further.
    if: exact({
      arity: 3,
      real: (condition, a, b) => (Number.isNaN(condition) ? NaN : condition ? a : b),
      complex: (condition, a, b) =>
        Number.isNaN(modulus(condition)) ? NaN : condition === 0 ? b : a,
    }),
    exp: unary(Math.exp, exponential),
    expm1: unary(Math.expm1, exponentialMinusOne),
    log: unary(Math.log, logarithm),
    log1p: unary(Math.log1p, logarithmOfOnePlus),
    log2: unary(Math.log2, (z) => over(logarithm(z), Math.LN2)),
    log10: unary(Math.log10, (z) => over(logarithm(z), Math.LN10)),
    sqrt: unary(Math.sqrt, squareRoot),
    cbrt: unary(Math.cbrt),
    abs: toReal(exact(unary(Math.abs, modulus))),
    sin: unary(Math.sin, sin),
    cos: unary(Math.cos, cos),
    tan: unary(Math.tan, (z) => over(tanh(times(I, z)), I)),
    asin: unary(Math.asin),
    acos: unary(Math.acos),
    atan: unary(Math.atan, atan),
    atan2: binary(Math.atan2),
    sinh: unary(Math.sinh, sinh),
    cosh: unary(Math.cosh, cosh),
    tanh: unary(Math.tanh, tanh),
    asinh: unary(Math.asinh),
    acosh: unary(Math.acosh),
    atanh: unary(Math.atanh),
    erf: unary(erf),
    erfc: unary(erfc),
    gamma: unary(gamma),
    lgamma: unary(logGamma),
    sinc: unary(sinc, (z) => (z === 0 ? 1 : over(sin(times(Math.PI, z)), times(Math.PI, z)))),
    sign: exact(unary(Math.sign)),
    floor: exact(unary(Math.floor)),
    ceil: exact(unary(Math.ceil)),
    round: exact(unary(Math.round)),
    mod: exact(binary((a, b) => a - b * Math.floor(a / b))),
    min: { ...exact(binary((a, b) => Math.min(a, b))), variadic: true },
    max: { ...exact(binary((a, b) => Math.max(a, b))), variadic: true },
    hypot: { ...binary((a, b) => Math.hypot(a, b)), variadic: true },
    real: toReal(exact(unary((a) => a, realPart))),
    imag: toReal(exact(unary((a) => 0 * a, imaginaryPart))),
    conj: exact(unary((a) => a, conjugate)),
    arg: toReal(
      unary(
        (a) => Math.atan2(0, a),
        (z) => Math.atan2(imaginaryPart(z), realPart(z)),
      ),
    ),
  }),
);

export const CONSTANTS: ReadonlyMap<string, Scalar> = new Map<string, Scalar>([
  ["pi", Math.PI],
  ["π", Math.PI],
  ["im", I],
]);

export function operationOf(name: string): Operation {
  const operation = OPERATORS.get(name) ?? FUNCTIONS.get(name);
  if (!operation) throw new RangeError(`"${name}" is not an operation.`);
  return operation;
}
