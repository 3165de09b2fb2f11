// The parameter that says which times are kept.
import * as z from "zod";
import { parameter } from "../../graph/parameters.js";
import { tabulate } from "../../tensor/scalar.js";

const MAX_TIMES = 100_000;

const time = parameter.number({ min: 0 });

export const timesParameter = z
  .union([
    parameter.list(time).min(1).max(MAX_TIMES),
    parameter.record({
      from: time.prefault(0),
      to: time,
      count: parameter.integer({ min: 2, max: MAX_TIMES }),
    }),
  ])
  .describe("The times to keep: a list, or `count` of them evenly spread, both ends included.");

export function timesOf(given: z.output<typeof timesParameter>): number[] {
  return Array.isArray(given)
    ? given
    : tabulate(
        given.count,
        (index) => given.from + ((given.to - given.from) * index) / (given.count - 1),
      );
}

/** Ascending, and each once. */
export const distinctTimes = (given: z.output<typeof timesParameter>): number[] =>
  [...new Set(timesOf(given))].sort((a, b) => a - b);

/** For each time that was asked, its place among the distinct ones. */
export function placesOf(given: z.output<typeof timesParameter>): number[] {
  const places = new Map(distinctTimes(given).map((time, place) => [time, place]));
  return timesOf(given).map((time) => places.get(time) ?? 0);
}
