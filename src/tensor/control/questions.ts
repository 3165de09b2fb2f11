// What the nodes ask of a small system.
import { multiply, solveDense } from "../dense/backend.js";
import { entriesOf, euclideanNorm, largestPart } from "../dense/entries.js";
import {
  adjoint,
  asMatrix,
  columnRange,
  identityMatrix,
  stackRows,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { greatest, mapValues, realPart, scalar } from "../scalar.js";
import { done } from "../steps.js";
import { balancedSystem, hankelRounding, hankelValuesOf, orderWithin } from "./balancing.js";
import { forcedStates, type Drive } from "./forced.js";
import { gramianOver } from "./horizon.js";
import { peakGain } from "./peak-gain.js";
import { solveRiccati, squareRootOf } from "./riccati.js";
import type { StateSpace } from "./state-space.js";
import type { Block, Findings, Question } from "./system.js";

/** `gain` is the norm of the inverse that an answer holds: how long the system remembers. */
type Gained<Fields> = Findings & Fields & { readonly gain: number };

const stable = <Answer extends Findings>(
  answer: (system: StateSpace, level: number) => Answer,
): Question<Answer> => ({
  needsStability: true,
  answer: (system, level) => done(answer(system, level)),
});

export const h2Question = stable((system) => ({
  numbers: { norm: entriesOf([euclideanNorm(multiply(system.c, system.reachable))]) },
  rounding: { norm: system.gramianRounding() },
  gain: system.gramianGain(),
}));

export const hankelQuestion = stable((system) => {
  const values = hankelValuesOf(system);
  return {
    numbers: { values: entriesOf(values) },
    rounding: { values: hankelRounding(system, values[0]) },
    gain: system.gramianGain(),
  };
});

/** Of the given order, or of the least whose response is within `allowed`. */
export const truncationQuestion = (given: number | undefined, allowed = 0) =>
  stable((system) => {
    const values = hankelValuesOf(system);
    const rounding = hankelRounding(system, values[0]);
    const order = given ?? orderWithin(values, 0.9 * allowed, rounding * values[0]);
    // The balancing divides by the roots of the Hankel values.
    const spread =
      Math.sqrt(values[0] / Math.max(values[order - 1] ?? 0, rounding * values[0])) || 1;
    return {
      numbers: { values: entriesOf(values), ...balancedSystem(system, order) },
      rounding: {
        values: rounding,
        a: spread * rounding,
        b: spread * rounding,
        c: spread * rounding,
      },
      gain: system.gramianGain(),
      spread,
    };
  });

export const peakQuestion = (
  feedthrough: Matrix,
): Question<Gained<{ numbers: Record<"norm" | "frequency", Matrix>; isReached: boolean }>> => ({
  needsStability: true,
  *answer(system, level) {
    const { norm, frequency, error, frequencyError } = yield* peakGain(system, feedthrough, level);
    const isReached = Number.isFinite(frequency);
    return {
      isReached,
      numbers: {
        norm: asMatrix(entriesOf([norm]), 1),
        frequency: asMatrix(entriesOf([isReached ? frequency : 0]), 1),
      },
      rounding: { norm: error / norm || 0, frequency: frequencyError / Math.abs(frequency) || 0 },
      gain: 1 / system.decayRate(),
    };
  },
});

export function responseQuestion(
  frequencies: readonly number[],
): Question<Gained<{ matrices: Matrix[] }>> {
  return {
    needsStability: false,
    shifts: [...new Set(frequencies)].map((frequency) => scalar(0, frequency)),
    answer(system) {
      const found = frequencies.map(system.responses());
      const matrices = found.map(({ matrix }) => matrix);
      const pole = found.findIndex(({ resolventNorm }) => !(8 * system.blur * resolventNorm < 1));
      if (pole >= 0)
        throw new ProblemError(
          `A has a pole at the frequency ${frequencies[pole]}, where the response is infinite`,
        );
      const all = stackRows(matrices);
      const error = greatest(found.map((one) => one.error())) / largestPart(all) || 0;
      return done({
        numbers: { all },
        rounding: { all: error },
        matrices,
        gain: greatest(found.map(({ resolventNorm }) => resolventNorm)),
      });
    },
  };
}

/** The Gramian of the inputs, or with `dual` of the outputs. */
export function gramianQuestion(
  dual: boolean,
  horizon?: number,
): Question<Gained<{ blocks: { factor: Block } }>> {
  const placed = (system: StateSpace, factor: Matrix): Block =>
    dual
      ? { weights: system.toCostates(factor), role: "costate", isFactor: true }
      : { weights: system.toStates(factor), role: "state", isFactor: true };
  if (horizon === undefined)
    return stable((system, level) => ({
      blocks: { factor: placed(system, dual ? system.observable : system.reachable) },
      rounding: { factor: system.factorRounding(dual, level / 10) },
      gain: system.gramianGain(),
    }));
  return {
    needsStability: false,
    slowest: 1 / horizon,
    answer(system) {
      const [a, source] = dual ? [adjoint(system.a), adjoint(system.c)] : [system.a, system.b];
      const { gramian, error } = gramianOver(
        a,
        multiply(source, source, "plain", "adjoint"),
        horizon,
      );
      const gain = Math.max(horizon, euclideanNorm(gramian) / euclideanNorm(source) ** 2 || 0);
      return done({
        blocks: { factor: placed(system, squareRootOf(gramian)) },
        rounding: { factor: error },
        gain,
      });
    },
  };
}

/** `q` weighs the outputs and `r` the inputs. */
export const riccatiQuestion = (
  q: Matrix,
  r: Matrix,
): Question<Gained<{ blocks: Record<string, Block> }>> => ({
  needsStability: false,
  *answer(system) {
    const ease = squareRootOf(solveDense(r, identityMatrix(r.rows)));
    const b = multiply(system.b, ease);
    const c = multiply(squareRootOf(q), system.c, "adjoint");
    const { solution, error, rate } = yield* solveRiccati({ a: system.a, b, c });
    const rows = system.toCostates(multiply(multiply(solution, b), ease, "plain", "adjoint"));
    const gains = Array.from(
      { length: rows.columns },
      (_, row) =>
        [row, { weights: columnRange(rows, row, row + 1), role: "gain", isFactor: false }] as const,
    );
    const blocks = {
      solution: {
        weights: system.toCostates(squareRootOf(solution)),
        role: "costate",
        isFactor: true,
      } as const,
      ...Object.fromEntries(gains),
    };
    return {
      blocks,
      rounding: mapValues(blocks, () => error + (4 * system.blur) / rate),
      gain: 1 / rate,
    };
  },
});

/** With `hasStart`, the last column of B is E times the state at time 0. The blocks are the states, by their places. */
export function historyQuestion(
  drive: Drive,
  hasStart: boolean,
  wanted: "states" | "outputs",
): Question<Gained<{ outputs: Matrix }>> {
  const end = greatest(drive.times);
  return {
    needsStability: false,
    slowest: 1 / (end || 1),
    *answer(system, level) {
      const count = system.b.columns - Number(hasStart);
      const start = hasStart
        ? columnRange(system.b, count, count + 1)
        : zeroMatrix(system.order, 1);
      const inputs = count ? columnRange(system.b, 0, count) : zeroMatrix(system.order, 1);
      const { states, errors } = yield* forcedStates(system, inputs, start, drive, level / 10);
      const outputs = stackRows(states.map((state) => asMatrix(multiply(system.c, state), 1)));
      const gain = end * Math.exp(end * greatest(system.poles.map(realPart)));
      const drift =
        4 *
        system.blur *
        Math.min(gain, 1 / Math.min(...system.poles.map((pole) => Math.abs(realPart(pole)))));
      if (wanted === "outputs") {
        const error = (greatest(errors) * euclideanNorm(system.c)) / largestPart(outputs) || 0;
        return { numbers: { outputs }, rounding: { outputs: error + drift }, outputs, gain };
      }
      const blocks = states.map((state): Block => ({
        weights: system.toStates(state),
        role: "state",
        isFactor: false,
      }));
      const rounding = states.map(
        (state, place) => drift + (errors[place] / euclideanNorm(state) || 0),
      );
      return {
        blocks: Object.fromEntries(blocks.entries()),
        rounding: Object.fromEntries(rounding.entries()),
        outputs,
        gain,
      };
    },
  };
}
