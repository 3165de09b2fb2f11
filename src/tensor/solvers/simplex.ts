// A local minimum of a function of a few numbers, without derivatives (Nelder and Mead, 1965).
import { sum } from "../scalar.js";
import type { Progress, Steps, StopReason } from "../steps.js";
import { record } from "../steps.js";

export interface Vertex {
  readonly point: readonly number[];
  readonly value: number;
}

interface Search {
  readonly step: number;
  readonly maxEvaluations: number;
  /** The error that a value of this size may have. */
  allowed(value: number): number;
}

/** A simplex can collapse away from any minimum, so the search starts anew until that gains nothing. */
export function* findMinimum(
  f: (point: readonly number[]) => Steps<number>,
  start: readonly number[],
  { step, maxEvaluations, allowed }: Search,
): Steps<Vertex & { error: number; stop: StopReason; history: Progress[] }> {
  let evaluations = 0;
  function* at(point: readonly number[]): Steps<Vertex> {
    evaluations++;
    return { point, value: yield* f(point) };
  }
  const along = (from: readonly number[], to: readonly number[], share: number): number[] =>
    from.map((own, index) => own + share * (to[index] - own));
  const history: Progress[] = [];
  for (let best = yield* at(start); ;) {
    const simplex = [best];
    for (const index of start.keys())
      simplex.push(yield* at(best.point.with(index, best.point[index] + step)));
    for (let steps = 0; evaluations < maxEvaluations; steps++) {
      simplex.sort((a, b) => a.value - b.value);
      const [lowest, worst] = [simplex[0], simplex[start.length]];
      if (steps > 4 * start.length && worst.value - lowest.value <= allowed(lowest.value) / 8)
        break;
      const centre = start.map(
        (_, index) => sum(simplex.slice(0, -1).map(({ point }) => point[index])) / start.length,
      );
      const mirror = yield* at(along(worst.point, centre, 2));
      const other =
        mirror.value < lowest.value
          ? yield* at(along(worst.point, centre, 3))
          : mirror.value < simplex[start.length - 1].value
            ? mirror
            : yield* at(along(worst.point, centre, 0.5));
      const next = other.value < mirror.value ? other : mirror;
      if (next.value < worst.value) simplex[start.length] = next;
      else
        for (let index = 1; index < simplex.length; index++)
          simplex[index] = yield* at(along(lowest.point, simplex[index].point, 0.5));
    }
    simplex.sort((a, b) => a.value - b.value);
    const error = Math.max(best.value, simplex[start.length].value) - simplex[0].value;
    [best] = simplex;
    yield record(history, { sweep: evaluations, rank: 0, error: error / Math.abs(best.value) });
    if (evaluations >= maxEvaluations)
      return { ...best, error: Infinity, stop: "iterations", history };
    if (error <= allowed(best.value)) return { ...best, error, stop: "converged", history };
  }
}
