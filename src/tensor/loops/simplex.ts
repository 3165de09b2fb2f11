// A local minimum of a function of a few numbers, without derivatives (Nelder and Mead, 1965).
import { Random } from "../random.js";
import { sum, tabulate } from "../scalar.js";
import type { Steps } from "../steps.js";

export interface Vertex {
  readonly point: readonly number[];
  readonly value: number;
  /** The error of the value. */
  readonly noise: number;
}

/** The function under search. `finer` asks for that many times less error than usual. */
export interface Objective {
  at(point: readonly number[], finer?: number): Steps<Vertex>;
  /** Whether the evaluations are used up. */
  isSpent(): boolean;
}

/** The error that a value at this vertex may have. */
export type Allowance = (vertex: Vertex) => number;

/** So many fresh searches in a row must gain nothing. All but the first start from a random simplex. */
const QUIET_SEARCHES = 3;
/** A search ends when its values agree to this share of the error allowed. One looks closely enough for a narrow valley. */
const FLAT = { usual: 1 / 8, close: 1 / 200 };

const along = (from: readonly number[], to: readonly number[], share: number): number[] =>
  from.map((own, index) => own + share * (to[index] - own));

export const cornersBeside = ({ point }: Vertex, steps: readonly number[]): number[][] =>
  steps.map((step, index) => point.with(index, point[index] + step));

/** One search from a simplex, until its values agree to within `flat`. It gives their spread too. */
export function* descend(
  f: Objective,
  start: Vertex,
  corners: readonly number[][],
  flat: Allowance,
): Steps<{ best: Vertex; spread: number }> {
  const [simplex, last] = [[start], corners.length];
  for (const corner of corners) simplex.push(yield* f.at(corner));
  for (let moves = 0; ; moves++) {
    simplex.sort((a, b) => a.value - b.value);
    const [lowest, worst] = [simplex[0], simplex[last]];
    const spread = worst.value - lowest.value;
    if (f.isSpent() || (moves > 4 * last && spread <= Math.max(flat(lowest), lowest.noise)))
      return { best: lowest, spread };
    const centre = tabulate(
      last,
      (index) => sum(simplex.slice(0, -1).map(({ point }) => point[index])) / last,
    );
    const mirror = yield* f.at(along(worst.point, centre, 2));
    const other =
      mirror.value < lowest.value
        ? yield* f.at(along(worst.point, centre, 3))
        : mirror.value < simplex[last - 1].value
          ? mirror
          : yield* f.at(along(worst.point, centre, 0.5));
    const next = other.value < mirror.value ? other : mirror;
    if (next.value < worst.value) simplex[last] = next;
    else
      for (let index = 1; index <= last; index++)
        simplex[index] = yield* f.at(along(lowest.point, simplex[index].point, 0.5));
  }
}

/**
 * A simplex can collapse away from any minimum, as in a kinked valley, so the search starts anew until
 * that gains nothing. The error is what the last searches still gained, and unknown if they ran out.
 */
export function* descendAnew(
  f: Objective,
  start: Vertex,
  stepsAt: (vertex: Vertex) => Steps<readonly number[]>,
  allowed: Allowance,
): Steps<{ best: Vertex; error: number }> {
  const random = new Random();
  for (let [from, quiet, gained] = [start, 0, 0]; ;) {
    const steps = yield* stepsAt(from);
    const corners = quiet
      ? steps.map(() => from.point.map((own, index) => own + steps[index] * random.normal()))
      : cornersBeside(from, steps);
    const share = quiet === 1 ? FLAT.close : FLAT.usual;
    const { best, spread } = yield* descend(f, from, corners, (at) => share * allowed(at));
    gained = from.value - best.value + (quiet ? gained : 0);
    const error = Math.max(gained, f.isSpent() ? 0 : spread);
    quiet = error <= Math.max(allowed(best), 2 * best.noise) ? quiet + 1 : 0;
    if (f.isSpent() && quiet < 2) return { best, error: Infinity };
    if (f.isSpent() || quiet === QUIET_SEARCHES) return { best, error };
    from = best;
  }
}
