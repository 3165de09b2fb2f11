// Explicit Runge-Kutta steps with every stage rounded: step truncation (Rodgers and Venturi, 2020).
import { sum } from "../scalar.js";
import type { Steps } from "../steps.js";
import type { Train } from "../train/train.js";
import type { Stepper, StepTools } from "./step-tools.js";

interface Tableau {
  /** The weights of the slopes so far in each stage after the first. */
  readonly stages: readonly (readonly number[])[];
  readonly weights: readonly number[];
  readonly embedded?: readonly number[];
}

export const TABLEAUS = {
  explicitEuler: { stages: [], weights: [1] },
  heun: { stages: [[1]], weights: [1 / 2, 1 / 2] },
  rk4: { stages: [[1 / 2], [0, 1 / 2], [0, 0, 1]], weights: [1 / 6, 1 / 3, 1 / 3, 1 / 6] },
  fehlberg: {
    stages: [
      [1 / 4],
      [3 / 32, 9 / 32],
      [1932 / 2197, -7200 / 2197, 7296 / 2197],
      [439 / 216, -8, 3680 / 513, -845 / 4104],
      [-8 / 27, 2, -3544 / 2565, 1859 / 4104, -11 / 40],
    ],
    weights: [16 / 135, 0, 6656 / 12825, 28561 / 56430, -9 / 50, 2 / 55],
    embedded: [25 / 216, 0, 1408 / 2565, 2197 / 4104, -1 / 5, 0],
  },
} satisfies Record<string, Tableau>;

export const stageWeights = (weights: readonly number[], length: number): number[] => [
  1,
  ...weights.map((weight) => weight * length),
];

/** The state, and then the slope of each stage. */
export function* stagesOf(
  { stages }: Tableau,
  tools: StepTools,
  state: Train,
  from: number,
  to: number,
): Steps<Train[]> {
  const terms = [state, yield* tools.slope(state, from)];
  for (const weights of stages) {
    const stage = yield* tools.sum(terms, stageWeights(weights, to - from));
    terms.push(yield* tools.slope(stage, from + sum(weights) * (to - from)));
  }
  return terms;
}

export function explicitStepper(tableau: Tableau): Stepper {
  return function* (tools, state, from, to) {
    const terms = yield* stagesOf(tableau, tools, state, from, to);
    const { weights, embedded } = tableau;
    return {
      value: yield* tools.sum(terms, stageWeights(weights, to - from)),
      embedded: embedded && (yield* tools.sum(terms, stageWeights(embedded, to - from))),
    };
  };
}
