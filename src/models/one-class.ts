// Whether a network ends in one closed class, without listing its states: walks that have wandered
// off from the start must all find their way to one state.
import { Random } from "../tensor/random.js";
import { sum, tabulate } from "../tensor/scalar.js";
import type { Steps } from "../tensor/steps.js";
import type { Network } from "./network.js";
import { PointFormulas } from "./point-formulas.js";

const WALKS = 6;
const TRIES_PER_REACTION = { wander: 40, home: 1500 };
const MAX_TRIES = 150_000;
/** The chance that a walk on its way home takes a step away from it. */
const DETOUR = 0.1;

/** `sizes` is a box that the walks keep to, and `homes` has the states to try. */
export function* endsInOneClass(
  network: Network,
  sizes: readonly number[],
  homes: readonly (readonly number[])[],
  seed = 0,
): Steps<boolean> {
  const { species, reactions } = network;
  const [formulas, random] = [new PointFormulas(network), new Random(seed)];
  const tries = (each: number): number =>
    Math.min(MAX_TRIES, each * reactions.length * Math.ceil(Math.max(...sizes) / 8));

  /** Tries a random reaction, whatever its rate is, and returns how much nearer that came to `home`. */
  const tryStep = (point: Int32Array, home?: readonly number[]): number => {
    const { change, rate } = reactions[random.below(reactions.length)];
    const gain = home
      ? sum(
          change.map(
            ([axis, step]) =>
              Math.abs(point[axis] - home[axis]) - Math.abs(point[axis] + step - home[axis]),
          ),
        )
      : 0;
    const inside = change.every(
      ([axis, step]) => point[axis] + step >= 0 && point[axis] + step < sizes[axis],
    );
    if (
      !inside ||
      (gain < 0 && random.uniform() > DETOUR / species.length) ||
      !(formulas.values(rate, point, [0])[0] > 0)
    )
      return 0;
    for (const [axis, step] of change) point[axis] += step;
    return gain;
  };
  const getsHome = (from: Int32Array, home: readonly number[]): boolean => {
    const point = from.slice();
    let distance = sum(
      species.map(({ values }, axis) => (values ? 0 : Math.abs(point[axis] - home[axis]))),
    );
    for (let left = tries(TRIES_PER_REACTION.home); distance && left; left--)
      distance -= tryStep(point, home);
    return distance === 0;
  };

  const ends = tabulate(WALKS, () =>
    Int32Array.from(species, ({ initial, values }) =>
      values ? random.below(values.size) : initial,
    ),
  );
  for (const point of ends) {
    for (let left = tries(TRIES_PER_REACTION.wander) / WALKS; left > 0; left--) tryStep(point);
    yield { sweep: 0, rank: 0 };
  }
  for (const home of homes) {
    if (ends.every((point) => getsHome(point, home))) return true;
    yield { sweep: 0, rank: 0 };
  }
  return false;
}
