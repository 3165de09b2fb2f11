// What a node returns. The error of its value is its own, plus the sum over its inputs of gain x input error.
import type { Formula } from "../formula/formula.js";
import { ProblemError } from "../tensor/errors.js";
import type { Scalar } from "../tensor/scalar.js";
import type { ErrorKind, Progress, StopReason } from "../tensor/steps.js";

/** A size. Its logarithm can be given instead, where a double could overflow. */
export type Magnitude = number | { readonly log2: number };

/** How the error of one input reaches a value. */
export interface Sensitivity {
  /** The most error in the value per unit of error in the input. */
  readonly gain: Magnitude;
  /** Where `gain` can be uselessly large: the least that a measurement may lower it to. */
  readonly least?: Magnitude;
  /** The gain holds for input errors up to this size. Beyond it, the value's error is unknown. */
  readonly range?: number;
  /** Of an input that is a list: the one item that is read. */
  readonly item?: number;
}

/** A bare magnitude stands for the gain alone. */
export type Gain = Magnitude | Sensitivity;

/** By input: one for all its edges, or one for each edge of a list or of named edges. */
export type Sensitivities = Readonly<
  Record<string, Gain | readonly Gain[] | Readonly<Record<string, Gain>> | undefined>
>;

/** What a node knows about the error of its value, or of one part of it. */
export interface Judgement {
  /** The error that the node itself adds: the sum of an absolute part and a relative one. */
  readonly error?: Magnitude;
  readonly relativeError?: number;
  readonly errorKind?: ErrorKind;
  /** What the error is judged against, if not the value's own size. */
  readonly size?: Magnitude;
  /** The size of terms that have cancelled in the value, which tells a zero from a small value. */
  readonly scale?: Magnitude;
  /** @internal Of a field that must meet the budget only where it is read or asked for by name. */
  readonly isIncidental?: boolean;
  /**
   * @internal Whether the error is probability that was dropped. A coarser run may drop the very same,
   * so readers keep their worst-case gains.
   */
  readonly isLeak?: boolean;
  /** By default, relative errors carry over. */
  readonly sensitivity?: Sensitivities;
}

/** Why asking the node for more would not help, and what the user can change. */
export interface NodeLimit {
  readonly cause?: StopReason;
  readonly advice?: string;
}

export interface ChartAxis {
  readonly name: string;
  readonly kind?: "log" | "whole";
}

/** Curves for the inspector to draw beside a value. */
export interface Chart {
  readonly title: string;
  readonly across: ChartAxis;
  readonly up: ChartAxis;
  readonly curves: readonly {
    readonly name: string;
    readonly points: readonly (readonly [number, number])[];
  }[];
}

/** A formula of numbers that has a jump or a peak, with the values of its names. */
export interface Decision {
  readonly formula: Formula;
  readonly inputs: Readonly<Record<string, Scalar>>;
}

/** What a node adds to the report. */
export interface Remarks {
  readonly history?: readonly Progress[];
  /** Facts such as the method chosen. */
  readonly details?: Readonly<Record<string, unknown>>;
  /** Work, which adds up over the runs of one request. */
  readonly counts?: Readonly<Record<string, number>>;
  /** @internal */
  readonly charts?: readonly Chart[];
  /** @internal By a label that stays the same on every grid. */
  readonly decisions?: Readonly<Record<string, Decision>>;
  readonly warnings?: readonly string[];
  /** What the node takes for true and cannot prove. It goes into every answer that rests on it. */
  readonly caveats?: readonly string[];
  /** The largest rank on the way, where the value does not show it. */
  readonly peakRank?: number;
}

export interface Outcome<Value = unknown> extends Judgement {
  readonly value: Value;
  /** Judgements of single fields or items, by path ("mean", "vectors.0"). */
  readonly parts?: Readonly<Record<string, Judgement>>;
  readonly limit?: NodeLimit;
  /** Plain data from which a stricter demand, or more time, goes on. It comes back as `context.warm.state`. */
  readonly resume?: unknown;
  readonly report?: Remarks;
}

/** Those of version 0.1. A gain that was passed over would make an error too small, so they are refused. */
const OLDER_KEYS = new Set(
  "gains leastGains item cliffs gainAcross stop advice warm details counts warnings history".split(
    " ",
  ),
);

export function requireOutcome(outcome: unknown): void {
  if (typeof outcome !== "object" || outcome === null || !("value" in outcome))
    throw new ProblemError('"run" must return an object with a "value"');
  for (const judgement of [outcome, ...Object.values((outcome as Outcome).parts ?? {})]) {
    const older = Object.keys(judgement).find((key) => OLDER_KEYS.has(key));
    if (older)
      throw new ProblemError(
        `"run" returned the key "${older}" of version 0.1. CHANGELOG.md has its new name`,
      );
  }
}

export const isMagnitude = (gain: unknown): gain is Magnitude =>
  typeof gain === "number" || typeof (gain as { log2?: unknown }).log2 === "number";

export const asSensitivity = (gain: Gain): Sensitivity => (isMagnitude(gain) ? { gain } : gain);
