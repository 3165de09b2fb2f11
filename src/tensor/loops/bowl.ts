// The bottom of a smooth minimum, by Newton's method on differences. The stencil is shaped so that the
// function rises alike along all its arms. So neither units nor a narrow valley matter.
import { backend } from "../dense/backend.js";
import { matrixFrom } from "../dense/matrix.js";
import { EPSILON, greatest, sum, tabulate, ZERO_LEVEL } from "../scalar.js";
import type { Steps } from "../steps.js";
import type { Allowance, Objective, Vertex } from "./simplex.js";

/** A minimum, and how well it is known. */
export interface Located {
  readonly best: Vertex;
  /** How much lower the least value may be, apart from the noise. */
  readonly error: number;
  readonly pointErrors: readonly number[];
  /** The values from which the point is known. */
  readonly witnesses: readonly Vertex[];
  /** How far each variable's best value can move, per unit of error in those values. */
  readonly drifts: readonly number[];
}

export interface Goal {
  readonly allowed: Allowance;
  /** The error that each variable may have, at a point that is known to within `errors`. */
  allowedAt(point: readonly number[], errors: readonly number[]): number[];
}

type Vector = readonly number[];

/** Derivatives by the stencil's arms, which count as 1 long. */
interface Differences {
  readonly slopes: Vector;
  /** The error of each slope from the length of the arms. */
  readonly doubts: Vector;
  /** The third derivative along each arm. */
  readonly skews: Vector;
  readonly hessian: readonly Vector[];
  readonly noise: number;
  readonly witnesses: readonly Vertex[];
  /** Whether the curvatures are the same on arms twice as long, as they are not at a kink. */
  readonly isSmooth: boolean;
}

const MOST_STENCILS = 40;
/** So many stencils in a row may show no bowl, or bring no progress. */
const PATIENCE = { shapeless: 8, idle: 3 };
/** A curvature counts from this many times the noise on. */
const CLEAR = 100;
/** The most that an arm grows or shrinks at once. */
const STRETCH = 8;

const combined = (arms: readonly Vector[], weights: Vector): number[] =>
  arms.map((_, index) => sum(arms.map((arm, which) => weights[which] * arm[index])));

const shifted = (point: Vector, by: Vector, times: number): number[] =>
  point.map((own, index) => own + times * by[index]);

/** Central differences at 1, 2 and 4 arms give two extrapolations, and their distance the doubt. */
function* differences(
  at: (point: Vector) => Steps<Vertex>,
  centre: Vertex,
  arms: readonly Vector[],
): Steps<Differences> {
  let { noise } = centre;
  const witnesses = [centre];
  function* across(arm: Vector, length: number): Steps<{ slope: number; curvature: number }> {
    const ahead = yield* at(shifted(centre.point, arm, length));
    const behind = yield* at(shifted(centre.point, arm, -length));
    witnesses.push(ahead, behind);
    noise = Math.max(noise, ahead.noise, behind.noise);
    return {
      slope: (ahead.value - behind.value) / (2 * length),
      curvature: (ahead.value - centre.value + (behind.value - centre.value)) / length ** 2,
    };
  }
  const hessian = arms.map(() => arms.map(() => 0));
  const [slopes, doubts, skews]: number[][] = [[], [], []];
  for (const [row, arm] of arms.entries()) {
    const [near, middle, far] = [
      yield* across(arm, 1),
      yield* across(arm, 2),
      yield* across(arm, 4),
    ];
    const mismatch = (of: "slope" | "curvature"): number =>
      Math.abs(4 * near[of] - 5 * middle[of] + far[of]) / 3;
    const bend = Math.abs(near.curvature - middle.curvature);
    if (!(bend + mismatch("curvature") <= Math.abs(near.curvature) / 10 + 8 * noise))
      return { slopes, doubts, skews, hessian, noise, witnesses, isSmooth: false };
    slopes.push((4 * near.slope - middle.slope) / 3);
    skews.push(2 * (middle.slope - near.slope));
    // A faint kink between the points shows in the curvatures alone.
    doubts.push(mismatch("slope") / 4 + mismatch("curvature"));
    hessian[row][row] = near.curvature;
    for (let column = 0; column < row; column++) {
      const { curvature } = yield* across(shifted(arm, arms[column], 1), 1);
      const mixed = (curvature - near.curvature - hessian[column][column]) / 2;
      hessian[row][column] = hessian[column][row] = mixed;
    }
  }
  return {
    slopes,
    doubts,
    skews,
    hessian,
    noise,
    witnesses,
    isSmooth: hessian.flat().every(Number.isFinite),
  };
}

/** The Hessian's eigenvalues, ascending, and its eigenvectors. */
function principalAxes(hessian: readonly Vector[]): { curvatures: number[]; axes: number[][] } {
  const order = hessian.length;
  const unit = greatest(hessian.flat().map(Math.abs)) || 1;
  const matrix = matrixFrom(order, order, (row, column) => hessian[row][column] / unit);
  const { values, vectors } = backend().hermitianEigen(matrix);
  return {
    curvatures: Array.from(values, (value) => value * unit),
    axes: tabulate(order, (axis) => tabulate(order, (row) => vectors.re[row * order + axis])),
  };
}

/** What a stencil with alike curvatures says of the minimum. `move` is Newton's step, in arms. */
function locatedBy(
  best: Vertex,
  arms: readonly Vector[],
  { slopes, doubts, noise, witnesses }: Differences,
  leastCurvature: number,
  move: Vector,
): Located {
  const reaches = arms.map((_, index) => Math.hypot(...arms.map((arm) => arm[index])));
  const slopeError = Math.hypot(...doubts.map((doubt) => doubt + 1.5 * noise));
  const distance = 1.5 * Math.hypot(...move) + slopeError / leastCurvature;
  return {
    best,
    error: distance * (Math.hypot(...slopes) + slopeError),
    pointErrors: reaches.map(
      (reach, index) => reach * distance + EPSILON * Math.abs(best.point[index]),
    ),
    witnesses,
    drifts: reaches.map((reach) => (1.5 * Math.sqrt(arms.length) * reach) / leastCurvature),
  };
}

/** The rounding of the values around a minimum, which limits how well a least value of 0 is known. */
export const noiseAround = ({ witnesses }: Located): number =>
  greatest(witnesses.map(({ noise }) => noise));

/** The error of the value over what it may be. */
export function valueExcess(located: Located, goal: Goal): number {
  const { best, error } = located;
  const atZero = (ZERO_LEVEL * noiseAround(located)) / 2;
  return error / Math.max(goal.allowed(best), best.noise, atZero) || 0;
}

/** The same for the worst of all errors. */
export function excessOf(located: Located, goal: Goal): number {
  const allowed = goal.allowedAt(located.best.point, located.pointErrors);
  return greatest(
    located.pointErrors.map((own, index) => own / allowed[index] || 0),
    valueExcess(located, goal),
  );
}

/** Undefined unless a stencil shows a bowl with its bottom inside. `steps` are lengths over which the function changes. */
export function* bottomOfBowl(
  f: Objective,
  start: Vertex,
  steps: Vector,
  goal: Goal,
): Steps<Located | undefined> {
  let arms: Vector[] = steps.map((step, arm) =>
    steps.map((_, index) => (index === arm ? step / STRETCH : 0)),
  );
  let [centre, finer, shapeless, idle] = [start, 1, 0, 0];
  let found: { located: Located; excess: number } | undefined;
  let hasReachedNoise = false;
  const at = (point: Vector): Steps<Vertex> => f.at(point, finer);
  for (let count = 0; count < MOST_STENCILS && !f.isSpent(); count++) {
    if (++shapeless > PATIENCE.shapeless || idle >= PATIENCE.idle) break;
    const seen = yield* differences(at, centre, arms);
    if (!seen.isSmooth) {
      arms = arms.map((arm) => arm.map((part) => part / STRETCH));
      continue;
    }
    const { curvatures, axes } = principalAxes(seen.hessian);
    const [least, most] = [curvatures[0], greatest(curvatures.map(Math.abs))];
    const clear = CLEAR * seen.noise;
    const sizes = curvatures.map((own) => Math.max(Math.abs(own), clear, Number.MIN_VALUE));
    const move = combined(
      axes,
      axes.map(
        (axis, which) => -sum(axis.map((part, arm) => part * seen.slopes[arm])) / sizes[which],
      ),
    );
    let rise = Math.max(most, 4 * clear);
    // Newton's step measures the way that is left only if the curvature holds along it (Kantorovich).
    const isNear = Math.hypot(...move) * Math.max(least, 4 * Math.hypot(...seen.skews)) < least;
    const isBowl = least > clear && least > most / 4 && isNear;
    if (isBowl) {
      const located = locatedBy(centre, arms, seen, least, move);
      const excess = excessOf(located, goal);
      idle = found && excess > found.excess / 2 ? idle + 1 : 0;
      const isNoise = greatest(seen.doubts) < 2 * seen.noise;
      if (!found || excess < found.excess) found = { located, excess };
      hasReachedNoise ||= isNoise;
      if (excess <= 1) break;
      shapeless = 0;
      // The next stencil is to leave a quarter of the error allowed to its arms, and as much to the noise.
      const shareOf = (part: Partial<Differences>): number =>
        excessOf(locatedBy(centre, arms, { ...seen, ...part }, least, [0]), goal);
      const ofArms = shareOf({ noise: 0, slopes: [0] });
      const ofNoise = shareOf({ doubts: arms.map(() => 0), slopes: [0] });
      const stretch = isNoise
        ? ofNoise > 1 / 4
          ? 2
          : 1
        : Math.min(1, Math.max(1 / STRETCH, (4 * ofArms) ** -0.25));
      rise = Math.max(rise * stretch ** 2, 4 * clear);
      finer *= Math.max(1, Math.min(STRETCH ** 4, (4 * ofNoise) / stretch));
    }

    const way = combined(arms, move);
    const before = centre;
    for (let share = 1; centre === before && share > STRETCH ** -2; share /= 4) {
      const next = yield* at(shifted(before.point, way, share));
      if (next.value <= before.value + 2 * seen.noise) centre = next;
    }
    if (centre.value < before.value - clear && least > clear) shapeless = 0;
    arms = axes.map((axis, which) => {
      const stretch = Math.min(
        STRETCH ** 2,
        Math.sqrt(rise / Math.abs(curvatures[which])) || STRETCH,
      );
      return combined(arms, axis).map((part) => stretch * part);
    });
  }
  // Errors that are too large, and not from noise, are those of a kink.
  return found && (found.excess <= 1 || hasReachedNoise) ? found.located : undefined;
}
