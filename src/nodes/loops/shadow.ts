// Keeps the coarser twin of a `scan` apart from the run, so that their distance shows what becomes of an error.
import { scramble } from "../../tensor/random.js";
import { isScalar } from "../../tensor/scalar.js";
import {
  combineValues,
  valueDifference,
  valueNorm,
  valueRank,
  type Value,
} from "../../tensor/solvers/values.js";
import { numeric, sizeOfOutput, type PassOutput } from "./passes.js";

export const COARSENING = 8;
/** A smaller share of an error or a tolerance is rounding. */
const LEAST_CUT = 1e-3;

export const distance = (a: { value: unknown }, b: { value: unknown }): number =>
  valueNorm(valueDifference(numeric(a.value), numeric(b.value)));

/** Ranks go in whole steps, and the cache serves both chains, so the shadow may have cut just what the run did. */
export const isAlike = (output: PassOutput, seen: number, stepTolerance: number): boolean =>
  output.error > LEAST_CUT * stepTolerance * sizeOfOutput(output) &&
  seen < LEAST_CUT * output.error &&
  valueRank(numeric(output.value)) > 0;

/** A shadow that is like the run shows nothing, so it is cut further. */
export function apartFrom(output: PassOutput, twin: PassOutput, stepTolerance: number): PassOutput {
  if (!isAlike(output, distance(output, twin), stepTolerance)) return twin;
  const tolerance = (COARSENING * twin.error) / sizeOfOutput(twin);
  const value = combineValues([numeric(twin.value)], [1], { tolerance });
  return { ...twin, value, error: twin.error + distance({ value }, twin) };
}

/** Makes the shadow round differently where no node approximates: by its step's error, either way. */
export function disturbed({ value, error }: PassOutput, count: number): unknown {
  if (!isScalar(value) && !Array.isArray(value)) return value;
  const share = error / (valueNorm(numeric(value)) || 1);
  const plain = [value].flat(Infinity).every(isScalar);
  return plain
    ? combineValues([value as Value], [1 + (scramble(count + 1) & 1 ? 4 : -4) * share], {
        tolerance: 0,
      })
    : value;
}
