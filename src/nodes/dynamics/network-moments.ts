// The moments of a network over time, each as a sum of its own, where its train holds too few digits of them.
import type { Formula } from "../../formula/formula.js";
import type { Judgement, Outcome } from "../../graph/outcome.js";
import { evolvedSums } from "../../models/master-sums.js";
import type { Network } from "../../models/network.js";
import { ProblemError } from "../../tensor/errors.js";
import type { Steps } from "../../tensor/steps.js";
import { momentsByMeans, type Mean } from "../readers/by-means.js";

const UNIT_MASS: Mean = { value: 1, error: 0, scale: 1 };

/** One record for a single time, and a list for a list of times. */
export function* networkMoments(
  network: Network,
  times: number | readonly number[],
  wanted: { order: number; tolerance: number },
): Steps<Outcome> {
  const axes = network.species.map(({ name }) => name);
  const [values, parts] = [[] as unknown[], {} as Record<string, Judgement>];
  const isList = typeof times !== "number";
  for (const [index, time] of [times].flat().entries()) {
    function* meanOf(formula: Formula, tolerance: number): Steps<Mean> {
      const sums = yield* evolvedSums(network, undefined, { formula }, [time], tolerance);
      if (!sums) throw new ProblemError("its states cannot be listed");
      return { ...sums[0], value: sums[0].value as number };
    }
    const found = yield* momentsByMeans(axes, UNIT_MASS, meanOf, wanted);
    values.push({ time, ...found.value });
    for (const [field, judgement] of Object.entries(found.parts))
      parts[isList ? `${index}.${field}` : field] = judgement;
  }
  const value = isList ? values : values[0];
  return { value, parts, sensitivity: { system: 0 }, errorKind: "estimate" };
}
