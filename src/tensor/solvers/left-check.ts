// Far from normal, a vector can have a tiny residual with a value that is nowhere near an eigenvalue.
// The left vector y shows that: the value is off by y* (A x - value x) / y* x.
import { adjointOperator, lazyApply } from "../operator/algebra.js";
import { spectralNormBound, type Operator } from "../operator/operator.js";
import { greatest, imaginaryPart, minus, modulus, over } from "../scalar.js";
import { orOutOfTime, type Steps } from "../steps.js";
import { dot } from "../train/algebra.js";
import { dotWithLazy } from "../train/lazy.js";
import { conjugateTrain, isComplex, type Train } from "../train/train.js";
import { UNKNOWN_VECTOR } from "./gaps.js";
import { eigenBySweeps, type EigenOptions, type Eigenpairs } from "./sweep-eigen.js";

/** A first left vector is this rough. It will do where y* x is well above that. */
const ROUGH = 1e-2;
const CLEAR_OVERLAP = 0.1;
/** A false value moves by about its spacing from one truncation to the next. One whose error is under this share is true. */
const STEADY = 1e-3;

/** How far the values are from those that both vectors give, and the least y* x. */
function compared(
  operator: Operator,
  { values, vectors }: Eigenpairs,
  found: readonly Train[],
): { shift: number; overlap: number } {
  // The last value may be one of a conjugate pair, and the left vector that of the other.
  const hasPairs = !isComplex(operator) && values.some((value) => imaginaryPart(value));
  const lefts = hasPairs ? [...found, ...found.map(conjugateTrain)] : found;
  const each = vectors.map((vector, index) => {
    const overlaps = lefts.map((left) => modulus(dot(left, vector)));
    const left = lefts[overlaps.indexOf(greatest(overlaps))];
    const value = over(dotWithLazy(left, lazyApply(operator, vector)), dot(left, vector));
    return { shift: modulus(minus(value, values[index])), overlap: greatest(overlaps) };
  });
  return {
    shift: greatest(each.map(({ shift }) => shift)),
    overlap: Math.min(...each.map(({ overlap }) => overlap)),
  };
}

/** The error of the values, as the left vectors show it. */
function* errorFromLeft(
  operator: Operator,
  found: Eigenpairs,
  options: EigenOptions,
): Steps<number> {
  const [adjoint, norm] = [adjointOperator(operator), spectralNormBound(operator)];
  const { count, maxRank, seed, tolerance } = options;
  const settings = { count, maxRank, seed, vectors: false };
  // The estimates are of first order, and hold only while they are small beside the values and their spacing.
  const reach = Math.max(found.spacing, modulus(found.values[0])) / 10;
  if (!(found.valueError < reach)) return Infinity;
  if (found.valueError < STEADY * found.spacing) return 0;
  const glance = { tolerance: ROUGH, maxRank: 8, maxSweeps: 4 };
  const rough = yield* eigenBySweeps(adjoint, false, norm, { ...settings, ...glance });
  const first = compared(operator, found, rough.vectors);
  if (first.overlap > CLEAR_OVERLAP && first.shift <= found.valueError) return 0;
  const lefts = yield* eigenBySweeps(adjoint, false, norm, {
    ...settings,
    tolerance,
    maxSweeps: 40,
    start: rough.vectors,
  });
  const { shift } = compared(operator, found, lefts.vectors);
  return shift < reach ? 2 * shift : Infinity;
}

/** The pairs of a paired operator that is not Hermitian, with errors that allow for its condition. */
export function* checkedFromLeft(
  operator: Operator,
  found: Eigenpairs,
  options: EigenOptions,
): Steps<Eigenpairs> {
  let { stop } = found;
  // The signal comes only once, so a check that began now would run until it was cut off.
  if (stop === "time")
    return {
      ...found,
      valueError: Infinity,
      vectorErrors: found.vectors.map(() => UNKNOWN_VECTOR),
    };
  const error = yield* orOutOfTime(errorFromLeft(operator, found, options), () => {
    stop = "time";
    return Infinity;
  });
  if (error <= found.valueError) return found;
  return {
    ...found,
    valueError: error,
    vectorErrors: error < Infinity ? found.vectorErrors : found.vectors.map(() => UNKNOWN_VECTOR),
    stop: stop === "converged" ? "stalled" : stop,
  };
}
