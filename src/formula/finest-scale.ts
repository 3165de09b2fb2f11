// The finest detail of a formula. Grids that miss it agree with each other, and are all wrong.
import type { Axis } from "../tensor/grid/axis.js";
import { entry } from "../tensor/dense/entries.js";
import { Random } from "../tensor/random.js";
import { minus, modulus, plus, sum, tabulate, times, type Scalar } from "../tensor/scalar.js";
import type { Steps } from "../tensor/steps.js";
import { compileFormula } from "./evaluate.js";
import type { Formula } from "./formula.js";
import { featuresInBox } from "./landmarks.js";

const RANDOM_POINTS = 48;
const MOST_FEATURES = 64;
/** Probing starts at this many halvings of the axis. The factor keeps steps off the periods that people choose. */
const [FINEST_BITS, STEP_FACTOR] = [46, 0.7549];
/** Doublings of the step over which a bend must grow fourfold. At a jump or in noise it does not. */
const SMOOTH_RUN = 3;

/** The first step at which the second difference, after growing as on a smooth function, grows no more. */
function saturation(bends: readonly number[]): number | undefined {
  for (let place = 1, run = 0; place < bends.length; place++) {
    const growth = bends[place] / bends[place - 1];
    if (run >= SMOOTH_RUN && growth < 2) return place - 1;
    if (run < SMOOTH_RUN) run = Math.abs(growth - 4) < 0.5 ? run + 1 : 0;
  }
  return undefined;
}

/**
 * For each axis, the width of the formula's finest smooth feature, as a share of the axis. Features under
 * `threshold` of the formula's mean size do not count. All its names must be among the axes.
 */
export function* finestScales(
  formula: Formula,
  axes: readonly Axis[],
  threshold: number,
): Steps<number[]> {
  const random = new Random();
  const evaluate = compileFormula(
    formula,
    axes.map(({ name }) => name),
  );
  const valuesAt = (points: readonly number[][]): Scalar[] => {
    const columns = axes.map((_, axis) => ({
      re: Float64Array.from(points, (point) => point[axis]),
      im: null,
    }));
    const values = evaluate(columns, points.length);
    return points.map((_, point) => entry(values, point));
  };
  const anywhere = tabulate(RANDOM_POINTS, () =>
    axes.map(({ min, max }) => min + random.uniform() * (max - min)),
  );
  const features = (yield* featuresInBox(formula, axes, random))
    .slice(0, MOST_FEATURES)
    .map(({ point }) => point);
  const typical = sum(valuesAt(anywhere).map(modulus).filter(Number.isFinite)) / RANDOM_POINTS;
  const shares = tabulate(FINEST_BITS, (place) => STEP_FACTOR * 2 ** (place - FINEST_BITS));

  return axes.map(({ min, max }, axis) => {
    const scaleAt = (point: number[], isFeature: boolean): number => {
      // Near a wall the three points lie to one side.
      const triples = shares.flatMap((share) => {
        const step = share * (max - min);
        const middle = Math.min(max - step, Math.max(min + step, point[axis]));
        return [-step, 0, step].map((offset) => point.with(axis, middle + offset));
      });
      const values = valuesAt(triples);
      const bends = shares.map((_, place) =>
        modulus(
          minus(plus(values[3 * place], values[3 * place + 2]), times(2, values[3 * place + 1])),
        ),
      );
      const place = saturation(bends);
      if (place === undefined) return 1;
      // A detail that a random point has met is all over the axis. A feature counts by its width.
      return bends[place] * (isFeature ? shares[place] : 1) > threshold * typical
        ? shares[place]
        : 1;
    };
    return Math.min(
      ...anywhere.map((point) => scaleAt(point, false)),
      ...features.map((point) => scaleAt(point, true)),
    );
  });
}
