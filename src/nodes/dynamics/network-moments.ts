// The moments of a network, each as a sum of its own, where its train holds too few digits of them.
import type { Formula } from "../../formula/formula.js";
import type { WeightedSum } from "../../formula/weight.js";
import type { Judgement, Outcome } from "../../graph/outcome.js";
import { evolvedSums, stationarySum } from "../../models/master-sums.js";
import type { Network } from "../../models/network.js";
import { ProblemError } from "../../tensor/errors.js";
import type { Steps } from "../../tensor/steps.js";
import { momentsByMeans, type Mean, type Wanted } from "../readers/by-means.js";

const UNIT_MASS: Mean = { value: 1, error: 0, scale: 1 };
const REMARKS = { sensitivity: { system: 0 }, errorKind: "estimate" } as const;

function momentsBySums(
  { species }: Network,
  sumOf: (formula: Formula, tolerance: number) => Steps<WeightedSum | undefined>,
  wanted: Wanted,
): ReturnType<typeof momentsByMeans> {
  function* meanOf(formula: Formula, tolerance: number): Steps<Mean> {
    const sum = yield* sumOf(formula, tolerance);
    if (!sum) throw new ProblemError("its states cannot be listed");
    return { ...sum, value: sum.value as number };
  }
  const axes = species.map(({ name }) => name);
  return momentsByMeans(axes, UNIT_MASS, meanOf, wanted);
}

export function* restingMoments(network: Network, wanted: Wanted): Steps<Outcome> {
  const sumOf = (formula: Formula, tolerance: number): Steps<WeightedSum | undefined> =>
    stationarySum(network, { formula }, tolerance);
  return { ...(yield* momentsBySums(network, sumOf, wanted)), ...REMARKS };
}

/** One record for a single time, and a list for a list of times. */
export function* evolvedMoments(
  network: Network,
  times: number | readonly number[],
  wanted: Wanted,
): Steps<Outcome> {
  const [values, parts] = [[] as unknown[], {} as Record<string, Judgement>];
  const isList = typeof times !== "number";
  for (const [index, time] of [times].flat().entries()) {
    function* sumOf(formula: Formula, tolerance: number): Steps<WeightedSum | undefined> {
      return (yield* evolvedSums(network, undefined, { formula }, [time], tolerance))?.[0];
    }
    const found = yield* momentsBySums(network, sumOf, wanted);
    values.push({ time, ...found.value });
    for (const [field, judgement] of Object.entries(found.parts))
      parts[isList ? `${index}.${field}` : field] = judgement;
  }
  return { value: isList ? values : values[0], parts, ...REMARKS };
}
