// The steps that an evolution takes, and the series that it gives.
import * as z from "zod";
import { parameter } from "../../graph/parameters.js";
import { ProblemError } from "../../tensor/errors.js";
import type { GridTrain } from "../../tensor/grid/grid.js";
import { sum, tabulate } from "../../tensor/scalar.js";
import { SAME_TIME, type Itinerary } from "../../tensor/stepping/march.js";
import { SCHEMES, type Scheme } from "../../tensor/stepping/schemes.js";
import type { TimedTrain } from "../arguments/series.js";
import { placesOf, timesOf, timesParameter } from "../arguments/times.js";

const MAX_STEPS = 1_000_000;

const length = parameter.number({ above: 0 });

const run = parameter.record({
  size: length,
  count: parameter.integer({ min: 1, max: MAX_STEPS }).prefault(1),
  growth: length.prefault(1).describe("Each step is this many times the one before."),
  method: parameter.choice(SCHEMES).optional().describe("For these steps alone."),
});

export const stepsParameter = parameter
  .either(length, parameter.list(parameter.either(length, run)).min(1))
  .optional()
  .describe(
    "Your own steps, whose error is then no part of the budget: one length, or a list of lengths and runs. A step is cut in two where a time falls inside it.",
  );

/** The trains at the distinct times, as the series that was asked. */
export function seriesOf(
  trains: readonly GridTrain[],
  given: z.output<typeof timesParameter>,
): TimedTrain[] {
  const places = placesOf(given);
  return timesOf(given).map((time, index) => ({ ...trains[places[index]], time }));
}

export function stepsOf(
  given: z.output<typeof stepsParameter>,
  method: Scheme | undefined,
  end: number,
): Itinerary["steps"] {
  if (given === undefined) return undefined;
  const runs =
    typeof given === "number"
      ? [{ size: given, count: Math.ceil(end / given), growth: 1 }]
      : given.map((item) =>
          typeof item === "number" ? { size: item, count: 1, growth: 1 } : item,
        );
  if (sum(runs.map(({ count }) => count)) > MAX_STEPS)
    throw new ProblemError(`there are more steps than the limit of ${MAX_STEPS}`);
  let now = 0;
  const steps = runs.flatMap(({ size, count, growth, ...rest }) => {
    const [scheme, start] = [("method" in rest && rest.method) || method, now];
    if (!scheme) throw new ProblemError(`steps need a "method": ${SCHEMES.join(", ")}`);
    return tabulate(count, (index) => ({
      end: (now = growth === 1 ? start + (index + 1) * size : now + size * growth ** index),
      scheme,
    }));
  });
  if (now < end * (1 - SAME_TIME))
    throw new ProblemError(
      `the steps end at t = ${Number(now.toPrecision(12))}, before the time ${end}`,
    );
  return steps;
}
