// The weights of the sums that readers take over a train.
import type { StopReason } from "../tensor/steps.js";
import { bind, type Formula } from "./formula.js";

/** What a reader sums: the mean of a formula under a train, or the train's entries at some indices. */
export type Weight =
  { readonly formula: Formula } | { readonly indices: readonly (readonly bigint[])[] };

/** A weighted sum, or one for each index. Errors are absolute, and hold for the worst of them. */
export interface WeightedSum {
  readonly value: number | number[];
  readonly error: number;
  /** The size of the terms that cancel in it. */
  readonly scale: number;
  /** Its error per unit of error in the state that it evolved from. */
  readonly gain?: number;
  readonly stop?: StopReason;
}

/** The weight with the time of a series put in, unless an axis has that name. */
export function weightAtTime(
  weight: Weight,
  axes: readonly string[],
  time: number | undefined,
): Weight {
  if (!("formula" in weight) || axes.includes("t")) return weight;
  return { formula: bind(weight.formula, (name) => (name === "t" ? time : undefined)) };
}

/** Elimination and uniformization keep no digits of an entry below this. */
export const NEGLIGIBLE = 1e-150;

/** The sum of weights x values, that of their sizes, and the largest weight that counted. */
export function weighEntries(
  weights: Float64Array,
  values: Float64Array,
): { total: number; terms: number; largest: number } {
  let [total, terms, largest] = [0, 0, 0];
  values.forEach((value, place) => {
    if (Math.abs(value) < NEGLIGIBLE) return;
    total += weights[place] * value;
    terms += Math.abs(weights[place] * value);
    largest = Math.max(largest, Math.abs(weights[place]));
  });
  return { total, terms, largest };
}
