// A local minimum of a function of a few numbers, without derivatives (Nelder and Mead, 1965).
import { Random } from "../random.js";
import { sum } from "../scalar.js";
import {
  leaveOff,
  orOutOfTime,
  record,
  type Progress,
  type Steps,
  type StopReason,
} from "../steps.js";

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

/** So many fresh searches in a row must gain nothing. All but the first start from a random simplex. */
const QUIET_SEARCHES = 3;
/** A search ends when its values agree to this share of the error allowed. One looks closely enough for a narrow valley. */
const FLAT = { usual: 1 / 8, close: 1 / 200 };

type Found = Vertex & { error: number; stop: StopReason; history: Progress[] };

/** If the time runs out, the lowest point so far is given, with an error that is unknown. */
export function findMinimum(
  f: (point: readonly number[]) => Steps<number>,
  start: readonly number[],
  search: Search,
): Steps<Found> {
  let lowest: Vertex | undefined;
  function* watched(point: readonly number[]): Steps<number> {
    const value = yield* f(point);
    if (!lowest || value < lowest.value) lowest = { point, value };
    return value;
  }
  return orOutOfTime(searchAnew(watched, start, search), (signal) =>
    lowest
      ? { ...lowest, error: Infinity, stop: "time", history: [] }
      : leaveOff(signal, undefined),
  );
}

/** A simplex can collapse away from any minimum, as in a kinked valley, so the search starts anew until that gains nothing. */
function* searchAnew(
  f: (point: readonly number[]) => Steps<number>,
  start: readonly number[],
  { step, maxEvaluations, allowed }: Search,
): Steps<Found> {
  let evaluations = 0;
  function* at(point: readonly number[]): Steps<Vertex> {
    evaluations++;
    return { point, value: yield* f(point) };
  }
  const along = (from: readonly number[], to: readonly number[], share: number): number[] =>
    from.map((own, index) => own + share * (to[index] - own));
  const history: Progress[] = [];
  const random = new Random();
  let [quiet, gained] = [0, 0];
  for (let best = yield* at(start); ;) {
    const simplex = [best];
    for (const index of start.keys()) {
      const corner = quiet
        ? best.point.map((own) => own + step * random.normal())
        : best.point.with(index, best.point[index] + step);
      simplex.push(yield* at(corner));
    }
    for (let steps = 0; evaluations < maxEvaluations; steps++) {
      simplex.sort((a, b) => a.value - b.value);
      const [lowest, worst] = [simplex[0], simplex[start.length]];
      const flat = allowed(lowest.value) * (quiet === 1 ? FLAT.close : FLAT.usual);
      if (steps > 4 * start.length && worst.value - lowest.value <= flat) break;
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
    const ranOut = evaluations >= maxEvaluations;
    gained = best.value - simplex[0].value + (quiet ? gained : 0);
    const error = Math.max(gained, ranOut ? 0 : simplex[start.length].value - simplex[0].value);
    [best] = simplex;
    quiet = error <= allowed(best.value) ? quiet + 1 : 0;
    yield record(history, { sweep: evaluations, rank: 0, error: error / Math.abs(best.value) });
    if (ranOut && quiet < 2) return { ...best, error: Infinity, stop: "iterations", history };
    if (ranOut || quiet === QUIET_SEARCHES) return { ...best, error, stop: "converged", history };
  }
}
