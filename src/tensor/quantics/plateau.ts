// How far the points reach that are all but as high as a peak. Any of them may be the true one.
import { Random } from "../random.js";
import { tabulate } from "../scalar.js";

/** Whole steps from the peak, along each axis. */
export type Move = readonly number[];

export interface Surroundings {
  /** By axis, the least and the greatest move. */
  readonly limits: readonly (readonly [number, number])[];
  /** How far below the peak each point is. */
  falls(moves: readonly Move[]): number[];
}

export interface Plateau {
  /** The points found on it, from the peak itself on. */
  readonly members: readonly Move[];
  /** The points found beyond it, with their falls. */
  readonly outside: readonly { move: Move; fall: number }[];
}

const MOST_GENERATIONS = 100;
/** So many generations in a row may fail to widen the plateau by this factor. */
const PATIENCE = { generations: 8, widening: 1.1 };
const TRIALS = 32;

/**
 * Leaps along each axis find a plateau that lies along them. Differences of its members lead along one
 * that runs across them, as in differential evolution (Storn and Price, 1997). `rivals` are other peaks.
 */
export function plateauAround(
  { limits, falls }: Surroundings,
  drop: number,
  rivals: readonly Move[],
): Plateau {
  const random = new Random();
  const peak = limits.map(() => 0);
  const [members, outside] = [[peak] as Move[], [] as { move: Move; fall: number }[]];
  const seen = new Set([peak.join()]);
  const visit = (wanted: readonly Move[]): void => {
    const moves = wanted
      .map((move) =>
        limits.map(([low, high], axis) => Math.min(high, Math.max(low, Math.round(move[axis])))),
      )
      .filter((move) => !seen.has(move.join()) && seen.add(move.join()));
    falls(moves).forEach((fall, index) => {
      if (fall <= drop) members.push(moves[index]);
      else outside.push({ move: moves[index], fall });
    });
  };
  const leaps = limits.flatMap(([low, high], axis) =>
    tabulate(1 + Math.ceil(Math.log2(Math.max(1, high - low))), (power) =>
      [1, -1].map((sign) => peak.with(axis, sign * 2 ** power)),
    ).flat(),
  );
  visit([...rivals, ...leaps]);

  const furthest = (axis: number, sign: number): Move =>
    members.reduce((best, move) => (sign * move[axis] > sign * best[axis] ? move : best));
  let widths = peak;
  for (
    let [count, idle] = [0, 0];
    count < MOST_GENERATIONS && idle < PATIENCE.generations;
    count++
  ) {
    const ends = limits.flatMap((_, axis) => [furthest(axis, -1), furthest(axis, 1)]);
    const before = widths;
    widths = limits.map((_, axis) => ends[2 * axis + 1][axis] - ends[2 * axis][axis]);
    const hasGrown = widths.some((width, axis) => width > PATIENCE.widening * before[axis]);
    idle = hasGrown ? 0 : idle + 1;
    const parents = [...ends, ...members.slice(-TRIALS)];
    const parent = (): Move => parents[random.below(parents.length)];
    visit(
      tabulate(TRIALS, () => {
        const [from, ahead, behind] = [parent(), parent(), parent()];
        const share = 1.5 * random.uniform();
        const jitter = (): number => (random.below(limits.length) < 2 ? random.below(3) - 1 : 0);
        return from.map((own, axis) => own + share * (ahead[axis] - behind[axis]) + jitter());
      }),
    );
  }
  return { members, outside };
}
