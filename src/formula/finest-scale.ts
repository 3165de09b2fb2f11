// The finest detail of a formula. Grids that miss it agree with each other, and are all wrong.
import { coordinate, type Axis } from "../tensor/grid/axis.js";
import { entry } from "../tensor/dense/entries.js";
import { Random } from "../tensor/random.js";
import {
  greatest,
  minus,
  modulus,
  plus,
  sum,
  tabulate,
  times,
  type Scalar,
} from "../tensor/scalar.js";
import type { Steps } from "../tensor/steps.js";
import { compileFormula } from "./evaluate.js";
import type { Formula } from "./formula.js";
import { seamsAlong } from "./jumps.js";
import { featuresInBox } from "./landmarks.js";
import { patchAround } from "./patches.js";
import { steepRises } from "./steep.js";

const RANDOM_POINTS = 48;
const MOST_FEATURES = 64;
/** Probing starts at this many halvings of the axis. The factor keeps steps off the periods that people choose. */
const [FINEST_BITS, STEP_FACTOR] = [46, 0.3774];
/** Doublings of the step over which a bend must grow at least fourfold. At a jump or in noise it does not. */
const SMOOTH_RUN = 3;

/** A bend must be this many times the noise of the values. */
const CLEAR = 100;
/** The search for features ends at about this share of an axis. What is finer there is a singular point. */
const SINGULAR = 2 ** -28;

/** The steps at which the second difference, after growing as on a smooth function, grows no more. */
function saturations(bends: readonly number[]): number[] {
  const found: number[] = [];
  for (let place = 1, run = 0; place < bends.length; place++) {
    const growth = bends[place] / bends[place - 1];
    const isSmooth = run >= SMOOTH_RUN ? growth >= 2 : growth > 3.5 && growth < 8.5;
    // Near a point of inflection the bend passes through 0, and then grows on.
    const growsOn = greatest(bends.slice(place, place + SMOOTH_RUN)) > 8 * bends[place - 1];
    const goesOn = isSmooth || (run >= SMOOTH_RUN && growsOn);
    if (!goesOn && run >= SMOOTH_RUN) found.push(place - 1);
    run = goesOn ? run + 1 : 0;
  }
  return found;
}

/** Places and widths are shares of the axis. */
export interface Detail {
  /** The width of the finest smooth feature. */
  readonly scale: number;
  /** Smooth steps that are too thin to count for `scale`. A grid sees them as jumps. The thinnest is first. */
  readonly ramps: readonly { readonly share: number; readonly width: number }[];
}

/** Given the rise across ever wider spans, the first span beyond which there is no more rise. */
const plateauOf = (rises: readonly number[], least: number): number =>
  rises.findIndex(
    (rise, place) =>
      rise > least &&
      tabulate(SMOOTH_RUN, (ahead) => rises[place + ahead + 1] / rise).every(
        (growth) => Math.abs(growth - 1) < 0.1,
      ),
  );

/**
 * The formula's detail along each axis. Features under `threshold` of the formula's mean size do not count.
 * All its names must be among the axes.
 */
export function* finestDetails(
  formula: Formula,
  axes: readonly Axis[],
  threshold: number,
): Steps<Detail[]> {
  const random = new Random();
  const evaluate = compileFormula(
    formula,
    axes.map(({ name }) => name),
  );
  const valuesAt = (points: readonly number[][], disturbance?: Random): Scalar[] => {
    const columns = axes.map((_, axis) => ({
      re: Float64Array.from(points, (point) => point[axis]),
      im: null,
    }));
    const values = evaluate(columns, points.length, disturbance);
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
  const patches = features.flatMap((point) => {
    const widths = patchAround(formula, axes, point, anywhere);
    return widths ? [widths] : [];
  });

  return axes.map((along, axis) => {
    const { min, max } = along;
    const fine = { ...along, size: 2 ** FINEST_BITS, points: "left" } as const;
    const seams = seamsAlong(formula, { axes }, fine).straight.map((index, place) =>
      anywhere[place % RANDOM_POINTS].with(axis, coordinate(fine, index)),
    );
    const scaleAt = (point: number[], isFeature: boolean): number => {
      const reach = point[axis] < (min + max) / 2 ? max - min : min - max;
      const triples = shares.flatMap((share) =>
        [0, 1, 2].map((steps) => point.with(axis, point[axis] + steps * share * reach)),
      );
      const [values, disturbed] = [valuesAt(triples), valuesAt(triples, random)];
      const bends = shares.map((_, place) =>
        modulus(
          minus(plus(values[3 * place], values[3 * place + 2]), times(2, values[3 * place + 1])),
        ),
      );
      // A detail that a random point has met is all over the axis. A feature counts by its width.
      const noiseAt = (place: number): number =>
        greatest(
          tabulate(9, (back) => Math.max(0, 3 * place + 2 - back)).map((at) =>
            modulus(minus(values[at], disturbed[at])),
          ),
        );
      const matters = (place: number): boolean =>
        bends[place] > CLEAR * noiseAt(place) &&
        (isFeature
          ? shares[place] > SINGULAR && bends[place] * shares[place] > threshold * typical
          : bends[place] > threshold * typical);
      return shares[saturations(bends).find(matters) ?? -1] ?? 1;
    };
    const steep = steepRises(formula, axes, axis, anywhere[0]).map(({ centre }) =>
      anywhere[0].with(axis, centre),
    );
    const scale = Math.min(
      ...patches.map((widths) => widths[axis]),
      ...anywhere.map((point) => scaleAt(point, false)),
      ...[...features, ...seams, ...steep].map((point) => scaleAt(point, true)),
    );
    // A ramp is measured on a second line, so that only one that runs straight across the axis counts.
    const ramps = steep.flatMap(({ [axis]: centre }) => {
      const share = (centre - min) / (max - min);
      const spans = shares.filter((span) => span < Math.min(share, 1 - share));
      const [below, above] = [min - max, max - min].map((reach) =>
        valuesAt(spans.map((span) => anywhere[1].with(axis, centre + span * reach))),
      );
      const rises = spans.map((_, span) => modulus(minus(above[span], below[span])));
      const width = spans[plateauOf(rises, threshold * typical)] ?? Infinity;
      return width < scale ? [{ share, width }] : [];
    });
    return { scale, ramps: ramps.sort((a, b) => a.width - b.width) };
  });
}
