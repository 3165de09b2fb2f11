// The states of a small system under inputs u(t). Over a step the inputs are a polynomial, whose Laplace
// transform is known, so one rational approximation of the exponential takes the step however stiff A is.
import { multiply, solveDense } from "../dense/backend.js";
import { addScaled, combined, euclideanNorm } from "../dense/entries.js";
import { matrixFrom, zeroMatrix, type Matrix } from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { gaussRule } from "../grid/rules.js";
import { exponentialFractions, STEP_ROUNDING } from "../kronecker/pade.js";
import { greatest, imaginaryPart, over, realPart, times, type Scalar } from "../scalar.js";
import type { Steps } from "../steps.js";
import type { StateSpace } from "./state-space.js";

export interface Drive {
  /** Ascending. */
  readonly times: readonly number[];
  /** The ends of the spans on which the inputs are smooth. They include the times. */
  readonly ends: readonly number[];
  /** A row for each time, and a column for each input. */
  inputsAt(times: readonly number[]): Matrix;
}

const SAMPLES = Array.from(gaussRule(7).nodes, (node) => (node + 1) / 2);
/** A mode that outlasts a step may turn or grow by this much in it. One that decays by `gone` is left free. */
const PHASE = { most: 5, gone: 30 };
const MAX_STEPS = 200_000;
/** From rest under an input like sqrt(t), no step is short enough. One of this share of its span is taken as it is. */
const SHORTEST = 1e-12;

/** The states at the times, from `start`, and their errors. */
export function* forcedStates(
  system: StateSpace,
  inputs: Matrix,
  start: Matrix,
  drive: Drive,
  tolerance: number,
): Steps<{ states: Matrix[]; errors: number[] }> {
  const { q } = system.form;
  const b = multiply(q, inputs, "adjoint");
  const powers = matrixFrom(
    SAMPLES.length,
    SAMPLES.length,
    (sample, power) => SAMPLES[sample] ** power,
  );
  let isComplex = system.complex;
  const advance = (state: Matrix, from: number, length: number): Matrix => {
    const polynomial = solveDense(
      powers,
      drive.inputsAt(SAMPLES.map((share) => from + share * length)),
    );
    isComplex ||= Boolean(polynomial.im);
    const next = zeroMatrix(system.order, 1);
    for (const { pole, weight } of exponentialFractions(length, false)) {
      let term: Scalar = over(1, pole);
      const transform = matrixFrom(
        SAMPLES.length,
        1,
        (power) => (term = power ? times(term, over(power / length, pole)) : term),
      );
      addScaled(
        next,
        weight,
        system.solveInForm(
          pole,
          combined(state, 1, multiply(b, multiply(polynomial, transform, "transpose"))),
        ),
      );
    }
    return next;
  };
  const fits = (length: number): boolean =>
    system.poles.every(
      (pole) =>
        realPart(pole) * length < -PHASE.gone ||
        Math.max(Math.abs(imaginaryPart(pole)), realPart(pole)) * length <= PHASE.most,
    );

  const [states, errors, end] = [[] as Matrix[], [] as number[], greatest(drive.times)];
  let [state, now, length, steps] = [multiply(q, start, "adjoint"), 0, end, 0];
  let [error, largest] = [0, euclideanNorm(start)];
  for (const stop of [...new Set([...drive.times, ...drive.ends])].sort((x, y) => x - y)) {
    while (now < stop) {
      if (++steps > MAX_STEPS)
        throw new ProblemError(
          `the inputs or the modes need more than ${MAX_STEPS} steps. Shorten the time`,
        );
      while (!fits(Math.min(length, stop - now))) length = Math.min(length, stop - now) / 2;
      const step = Math.min(length, stop - now);
      const finer = advance(advance(state, now, step / 2), now + step / 2, step / 2);
      const [size, distance] = [
        Math.max(largest, euclideanNorm(finer)),
        euclideanNorm(combined(finer, -1, advance(state, now, step))),
      ];
      if (!Number.isFinite(size))
        throw new ProblemError(`the state is not finite at t = ${now + step}`);
      const isShortest = step <= SHORTEST * stop;
      const isGood =
        isShortest ||
        distance <=
          size * Math.max((tolerance * Math.max(step / end, 0.01)) / 4, 10 * STEP_ROUNDING);
      length = isGood ? Math.max(length, 2 * step) : step / 2;
      if (isGood)
        [state, now, largest, error] = [
          finer,
          step === stop - now ? stop : now + step,
          size,
          error + distance * (isShortest ? 8 : 1 / 8) + STEP_ROUNDING * size,
        ];
      yield { sweep: steps, rank: system.order, done: now / end };
    }
    if (!drive.times.includes(stop)) continue;
    const reached = multiply(q, state);
    states.push(isComplex ? reached : { ...reached, im: null });
    errors.push(error);
  }
  return { states, errors };
}
