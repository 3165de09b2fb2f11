// The fields that the first release took from a node. They keep working, through the runtime's adapter.
import type { StopReason } from "../tensor/steps.js";
import type { Judgement, Magnitude, Outcome, Remarks } from "./outcome.js";

export type Gains = Readonly<
  Record<string, Magnitude | readonly Magnitude[] | Readonly<Record<string, Magnitude>> | undefined>
>;

/** `sensitivity` replaces these three. */
export interface ReleasedJudgement extends Judgement {
  readonly gains?: Gains;
  readonly leastGains?: Gains;
  readonly item?: Readonly<Record<string, number>>;
}

/** What `run` may return: an outcome with the present fields, the released ones, or both. */
export interface AnyOutcome<Value = unknown>
  extends Outcome<Value>, ReleasedJudgement, Omit<Remarks, "caveats"> {
  readonly parts?: Readonly<Record<string, ReleasedJudgement>>;
  /** The gain across an input's whole error. Not for `heavy` nodes. */
  readonly gainAcross?: (input: string, slot: string | number | undefined, error: number) => number;
  /** By input: an error from which on the value's error is as large as the value. */
  readonly cliffs?: Readonly<Record<string, number>>;
  /** `limit` replaces these two. */
  readonly stop?: StopReason;
  readonly advice?: string;
  /**
   * A reader may ask for this value to be more accurate than the reader's own tolerance by up to this factor.
   * Beyond it, the scheduler measures how the reader passes errors on.
   */
  readonly patience?: number;
  /** A coarser result that came up on the way. */
  readonly coarser?: AnyOutcome<Value>;
  /** The tolerance that it worked to, if that was not the one of its provisional budget. */
  readonly tolerance?: number;
  /** `resume` replaces it. */
  readonly warm?: unknown;
}
