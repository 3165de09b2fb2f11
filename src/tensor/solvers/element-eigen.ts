// The eigenpairs at the smooth end of a form's spectrum.
import { solveDense } from "../dense/backend.js";
import { listEntries, scaled } from "../dense/entries.js";
import { matrixFrom } from "../dense/matrix.js";
import { axisNames, onGrid } from "../grid/grid.js";
import { relayout } from "../grid/layout.js";
import {
  APPROACH,
  rightmostPairs,
  type PencilEigenOptions,
  type PencilPairs,
} from "../pencil/eigen.js";
import { rightmostInStrip, type Strip } from "../pencil/strip.js";
import { isRealTerm, type SpaceAxis } from "../operator/form.js";
import { Random } from "../random.js";
import {
  EPSILON,
  greatest,
  isScalar,
  minus,
  modulus,
  realPart,
  sum,
  times,
  type Scalar,
} from "../scalar.js";
import {
  gapsBetween,
  mixingOf,
  movesOf,
  peersOf,
  ROUNDINGS_IN_LEVEL,
  spacingAt,
  UNKNOWN_VECTOR,
} from "./gaps.js";
import { type EigenOptions, type Eigenpairs } from "./sweep-eigen.js";
import type { Approximation, Steps } from "../steps.js";
import { addTrains, dot, relativeDifference } from "../train/algebra.js";
import { unitTrain } from "../train/orthogonalize.js";
import { largestRank, type Train } from "../train/train.js";
import { adaptElements, type Job } from "../elements/adapt.js";
import { crestsOf, elementsUnderCrests } from "../elements/crests.js";
import type { Posed } from "../elements/posed.js";
import type { Probe } from "../elements/indicators.js";
import { wallGrowth } from "../elements/survey.js";
import { Lift } from "../elements/lift.js";

interface Pairs {
  readonly values: Scalar[];
  readonly trains: Train[];
}

/** Of vectors that nobody has asked for. */
const ROUGH = 1e-3;
/** The most equal values that are followed past the last one asked for. */
const MOST_TIES = 12;
/** The share of a gap that the next level may be off by. */
const GAP_SHARE = 0.01;
/** Relative, of the values. */
const ROUNDING = 16 * EPSILON;
/** Values that agree to this share are one level. */
const TIE = ROUNDINGS_IN_LEVEL * ROUNDING;

/** How far a vector is from the span of some others. */
function distanceFromSpan(vector: Train, others: readonly Train[]): number {
  const gram = matrixFrom(others.length, others.length, (row, column) =>
    dot(others[row], others[column]),
  );
  const overlaps = matrixFrom(others.length, 1, (row) => dot(others[row], vector));
  return relativeDifference(addTrains(others, listEntries(solveDense(gram, overlaps))), vector);
}

/** Where the values can be, if some may be complex and so lie further right than those nearest to a real shift. */
function stripOf({ form, survey }: Posed, growth: number, count: number): Strip | undefined {
  // The first value of a real diffusion is real (Perron and Frobenius).
  if (count === 1 && form.terms.every(isRealTerm)) return undefined;
  // A flow that varies only along its own axis, between walls, is a gradient, and turns nothing.
  const canCirculate = ({ axis, periodic }: SpaceAxis): boolean =>
    periodic ||
    form.terms.some(
      ({ actions, coefficient }) =>
        ["central", "slope"].includes(actions[axis]) &&
        !isScalar(coefficient) &&
        axisNames(coefficient.grid).some((name) => name !== form.grid.axes[axis].name),
    );
  const speeds = survey.axes.map(({ speeds, diffusion }, place) =>
    canCirculate(form.space[place]) ? greatest(speeds) / Math.sqrt(diffusion) : 0,
  );
  const [speed, [low, high]] = [Math.hypot(...speeds), survey.turning];
  if (!speed && !low && !high) return undefined;
  return (real) => {
    const swing = speed * Math.sqrt(Math.max(0, growth - real));
    return [low - swing, high + swing];
  };
}

/** The values of greatest real part, negated as the other solvers give them. The form must have no parameters. */
export function* eigenOnElements(posed: Posed, options: EigenOptions): Steps<Eigenpairs> {
  const { count, vectors = true, tolerance, maxRank } = options;
  const { axes, rate } = posed.survey;
  const crests = crestsOf(posed);
  const highest = greatest(
    crests.map(({ height }) => height),
    -Infinity,
  );
  const growth = Math.max(posed.survey.growth, highest + sum(axes.map(wallGrowth)));
  const scaleOf = (values: readonly Scalar[]): number =>
    Math.max(greatest(values.slice(0, count).map(modulus)), rate);
  const blurOf = (values: readonly Scalar[], level: number): number => 10 * level * scaleOf(values);
  const strip = stripOf(posed, growth, count);
  let bound = growth + rate;

  /** The next level sets the gap, and may lie in a well of its own. It is resolved until that gap has a digit. */
  function probesOf({ pairs, partners }: PencilPairs, level: number): Probe[] {
    const values = pairs.map(({ value }) => value);
    const scale = scaleOf(values);
    return pairs.map(({ vector }, index) => {
      if (index < count)
        return { vector, dual: scaled(partners[index], 1 / scale), isStationary: !vectors };
      const gap = modulus(minus(values[index], values[count - 1]));
      const allowed = Math.max(GAP_SHARE * gap, (vectors ? TIE : level) * scale);
      return {
        vector,
        dual: scaled(partners[index], 1 / scale),
        isStationary: true,
        weight: (level * scale) / allowed,
      };
    });
  }

  const job: Job<PencilPairs & { probes: Probe[] }, Pairs> = {
    sources: [],
    changed: [{ snapshot: () => bound, restore: (saved: number) => (bound = saved) }],
    *solve(pencil, projection, _digits, level) {
      // The error of a symmetric problem's value is the square of its vector's.
      const aim = (vectors || !pencil.hermitian ? level : Math.sqrt(level)) / 30;
      for (let wanted = count; ;) {
        const settings: PencilEigenOptions = {
          count: wanted,
          bound,
          spacing: rate,
          tolerance: aim,
          random: new Random(options.seed),
          spread: (sizes) => projection.spread(sizes),
        };
        const found = yield* strip
          ? rightmostInStrip(pencil, strip, settings)
          : rightmostPairs(pencil, settings);
        const values = found.pairs.map(({ value }) => value);
        const first = realPart(values[0]);
        if (first > bound && bound < growth) {
          bound = growth + rate;
          continue;
        }
        const endsInTie =
          values.length > wanted &&
          modulus(minus(values[wanted], values[count - 1])) <=
            blurOf(values, Math.sqrt(level) / 10);

        if (vectors && endsInTie && wanted < count + MOST_TIES) {
          wanted += 2;
          continue;
        }
        // Balancing takes many short steps of the shift, and finer elements need not walk them again.
        if (found.isBalanced && first < growth) bound = first + APPROACH * (growth + rate - first);
        const probes = probesOf(found, level);
        return { ...found, residual: Math.max(0, found.residual - aim), probes };
      }
    },
    tooCoarse: ({ pairs }, spaces) =>
      elementsUnderCrests(
        posed,
        crests,
        spaces,
        realPart(pairs[Math.min(count, pairs.length) - 1].value),
      ),
    *conclude({ pairs, residual }, projection, level) {
      const lift = new Lift(projection, vectors ? level : ROUGH, maxRank);
      const lifted: Approximation<Train>[] = [];
      for (const { vector } of pairs) lifted.push(yield* lift.vector(vector));
      const values = pairs.map(({ value }) => value);
      const trains = lifted.map(({ value }) => unitTrain(value));
      const scale = scaleOf(values);
      // A gap that is under the values' own error may yet close.
      const isMixed = gapsBetween(values, count, TIE * scale).some(
        (gap) =>
          gap * tolerance < ROUNDING * scale &&
          Math.max(gap, ROUNDING * scale) > level ** 2 * scale,
      );
      const isCapped = lifted.some(({ stop }) => stop === "maxRank");
      return {
        state: { values, trains },
        known: [
          residual,
          ...(vectors ? lifted.slice(0, count).map(({ error }) => error + residual) : []),
        ],
        limit: vectors && isCapped ? "maxRank" : vectors && isMixed ? "precision" : undefined,
        rank: greatest(trains.map(largestRank)),
      };
    },
    distances({ values, trains }, coarser) {
      const scale = scaleOf(values);
      const moves = movesOf(values, coarser.values);
      const errors = moves.map((move) => move + ROUNDING * scale);
      const turns = trains.slice(0, vectors ? count : 0).map((train, index) => {
        const peers = peersOf(values, index, TIE * scale).flatMap(
          (peer) => coarser.trains[peer] ?? [],
        );
        return Math.max(
          distanceFromSpan(train, peers),
          mixingOf(values, errors, index, TIE * scale),
        );
      });
      return [greatest(moves.slice(0, count)) / scale, ...turns];
    },
  };

  const { last, stop, history } = yield* adaptElements(
    posed,
    job,
    0.8 * tolerance,
    options.outermost ? {} : undefined,
  );
  const { values, trains } = last.state.result;
  const blur = TIE * scaleOf(values);
  const gaps = gapsBetween(values, count, blur);
  const placed: Approximation<Train>[] = [];
  for (const train of trains.slice(0, count))
    placed.push(
      yield* relayout(onGrid(posed.grid, train), posed.form.grid, {
        tolerance: (vectors ? tolerance : ROUGH) / 10,
        maxRank,
      }),
    );
  return {
    values: values.slice(0, count).map((value) => times(-1, value)),
    vectors: placed.map(({ value }) => value),
    valueError: last.errors[0] * scaleOf(values),
    vectorErrors: placed.map(({ error }, index) =>
      vectors && last.errors[index + 1] < (last.share ?? 1)
        ? last.errors[index + 1] + error + (ROUNDING * scaleOf(values)) / gaps[index]
        : UNKNOWN_VECTOR,
    ),
    gaps,
    spacing: spacingAt(values, 0, blur),
    stop,
    history,
  };
}
