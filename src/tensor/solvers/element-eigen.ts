// The eigenpairs at the smooth end of a form's spectrum.
import { solveDense } from "../dense/backend.js";
import { listEntries, scaled } from "../dense/entries.js";
import { matrixFrom } from "../dense/matrix.js";
import { onGrid } from "../grid/grid.js";
import { relayout } from "../grid/layout.js";
import { rightmostPairs, type PencilPairs } from "../pencil/eigen.js";
import { Random } from "../random.js";
import { greatest, minus, modulus, times, type Scalar } from "../scalar.js";
import { gapsBetween, type EigenOptions, type Eigenpairs } from "./sweep-eigen.js";
import type { Approximation, Steps } from "../steps.js";
import { addTrains, dot, relativeDifference } from "../train/algebra.js";
import { unitTrain } from "../train/orthogonalize.js";
import { largestRank, type Train } from "../train/train.js";
import { adaptElements, type Job } from "../elements/adapt.js";
import type { Posed } from "../elements/posed.js";
import type { Probe } from "../elements/indicators.js";
import { Lift } from "../elements/lift.js";

interface Pairs {
  readonly values: Scalar[];
  readonly trains: Train[];
  /** Values this near each other count as one, whose vectors may mix. */
  readonly blur: number;
}

/** Of vectors that nobody has asked for. */
const ROUGH = 1e-3;
/** The most equal values that are followed past the last one asked for. */
const MOST_TIES = 12;

/** How far a vector is from the span of some others. */
function distanceFromSpan(vector: Train, others: readonly Train[]): number {
  const gram = matrixFrom(others.length, others.length, (row, column) =>
    dot(others[row], others[column]),
  );
  const overlaps = matrixFrom(others.length, 1, (row) => dot(others[row], vector));
  return relativeDifference(addTrains(others, listEntries(solveDense(gram, overlaps))), vector);
}

/** The values of greatest real part, negated as the other solvers give them. The form must have no parameters. */
export function* eigenOnElements(posed: Posed, options: EigenOptions): Steps<Eigenpairs> {
  const { count, vectors = true, tolerance, maxRank } = options;
  const { growth, rate } = posed.survey;
  const scaleOf = (values: readonly Scalar[]): number =>
    Math.max(greatest(values.slice(0, count).map(modulus)), rate);
  const blurOf = (values: readonly Scalar[], level: number): number => 10 * level * scaleOf(values);

  const job: Job<PencilPairs & { probes: Probe[] }, Pairs> = {
    sources: [],
    *solve(pencil, _projection, _digits, level) {
      // The error of a symmetric problem's value is the square of its vector's.
      const aim = (vectors || !pencil.hermitian ? level : Math.sqrt(level)) / 30;
      for (let wanted = count; ; wanted += 2) {
        const found = yield* rightmostPairs(pencil, {
          count: wanted,
          bound: growth + rate,
          spacing: rate,
          tolerance: aim,
          random: new Random(options.seed),
        });
        const values = found.pairs.map(({ value }) => value);
        const endsInTie =
          values.length > wanted &&
          modulus(minus(values[wanted], values[count - 1])) <=
            blurOf(values, Math.sqrt(level) / 10);

        if (vectors && endsInTie && wanted < count + MOST_TIES) continue;
        const probes = found.pairs.slice(0, count).map(({ vector }) => ({
          vector,
          dual: scaled(vector, 1 / scaleOf(values)),
          isStationary: !vectors,
        }));
        return { ...found, residual: Math.max(0, found.residual - aim), probes };
      }
    },
    *conclude({ pairs, residual }, projection, level) {
      const lift = new Lift(projection, vectors ? level : ROUGH, maxRank);
      const lifted: Approximation<Train>[] = [];
      for (const { vector } of pairs) lifted.push(yield* lift.vector(vector));
      const values = pairs.map(({ value }) => value);
      const trains = lifted.map(({ value }) => unitTrain(value));
      return {
        state: { values, trains, blur: blurOf(values, level) },
        known: [
          residual,
          ...(vectors ? lifted.slice(0, count).map(({ error }) => error + residual) : []),
        ],
        limit: vectors && lifted.some(({ stop }) => stop === "maxRank") ? "maxRank" : undefined,
        rank: greatest(trains.map(largestRank)),
      };
    },
    distances({ values, trains }, coarser) {
      const moves = values
        .slice(0, count)
        .map((value, index) => modulus(minus(value, coarser.values[index])));
      const turns = trains.slice(0, vectors ? count : 0).map((train, index) => {
        const isPeer = (other: number): boolean =>
          modulus(minus(coarser.values[other], coarser.values[index])) <= coarser.blur;
        return distanceFromSpan(
          train,
          coarser.trains.filter((_, other) => isPeer(other)),
        );
      });
      return [greatest(moves) / scaleOf(values), ...turns];
    },
  };

  const { last, stop, history } = yield* adaptElements(
    posed,
    job,
    0.8 * tolerance,
    options.outermost ? {} : undefined,
  );
  const { values, trains, blur } = last.state.result;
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
      vectors ? last.errors[index + 1] + error : Math.SQRT2,
    ),
    gaps: gapsBetween(values, count, blur),
    stop,
    history,
  };
}
