// Eigenpairs from a growing or turning subspace of trains: Lanczos, Arnoldi, power and inverse
// iteration, and gradient descent. Rounding spoils orthogonality, so the overlaps are kept too.
import { backend, multiply } from "../dense/backend.js";
import { listEntries } from "../dense/entries.js";
import { columnRange, matrixFrom, scaleColumns } from "../dense/matrix.js";
import { hermitianPart, lowestEigenpairs } from "../dense/schur.js";
import { ProblemError } from "../errors.js";
import { siteSizes } from "../grid/grid.js";
import { stage, type Place } from "../journal.js";
import { addOperators } from "../operator/algebra.js";
import { identityOperator, spectralNormBound, type Operator } from "../operator/operator.js";
import { Random } from "../random.js";
import {
  EPSILON,
  greatest,
  minus,
  modulus,
  realPart,
  tabulate,
  times,
  type Scalar,
} from "../scalar.js";
import { orOutOfTime, record, workingRank, type Steps } from "../steps.js";
import { addTrains, dot } from "../train/algebra.js";
import { sumTrains } from "../train/compress.js";
import { trainNorm, unitTrain } from "../train/orthogonalize.js";
import { constantTrain, largestRank, randomTrain, type Train } from "../train/train.js";
import { applying, inverting } from "./preconditioner.js";
import { spacingAt } from "./gaps.js";
import { type EigenOptions, type Eigenpairs } from "./sweep-eigen.js";

export const SUBSPACE_METHODS = ["lanczos", "arnoldi", "power", "inverse", "gradient"] as const;
export type SubspaceMethod = (typeof SUBSPACE_METHODS)[number];

export interface SubspaceOptions extends EigenOptions {
  method: SubspaceMethod;
  hermitian: boolean;
  /** Rough eigenvalues, lowest first and one more than are wanted, and their error. */
  rough: Pick<Eigenpairs, "values" | "valueError">;
  /** Where vectors are wanted, the gap from each level to the next. */
  gaps?: readonly number[];
}

const DEFAULT_MAX_ITERATIONS = 2000;
/** Vectors that a Krylov method gathers, beyond those wanted, before it restarts. */
const KRYLOV_ROOM = 16;
const PATIENCE = 60;

class Subspace {
  readonly vectors: Train[] = [];
  readonly images: Train[] = [];
  private readonly overlaps: Scalar[][] = [];
  private readonly elements: Scalar[][] = [];

  add(vector: Train, image: Train): void {
    this.vectors.push(vector);
    this.images.push(image);
    this.vectors.slice(0, -1).forEach((known, row) => {
      this.overlaps[row].push(dot(known, vector));
      this.elements[row].push(dot(known, image));
    });
    this.overlaps.push(this.vectors.map((known) => dot(vector, known)));
    this.elements.push(this.images.map((known) => dot(vector, known)));
  }

  snapshot(): unknown {
    const tables = [this.overlaps, this.elements].map((rows) => rows.map((row) => [...row]));
    return {
      vectors: [...this.vectors],
      images: [...this.images],
      overlaps: tables[0],
      elements: tables[1],
    };
  }

  /** The lowest Ritz values, with their vectors' weights. Nearly dependent directions are left out. */
  ritz(count: number, hermitian: boolean): { value: Scalar; weights: Scalar[] }[] {
    const size = this.vectors.length;
    const { values, vectors } = backend().hermitianEigen(
      matrixFrom(size, size, (i, j) => this.overlaps[i][j]),
    );
    const first = values.findIndex((value) => value > 1e-10 * values[size - 1]);
    const basis = scaleColumns(
      columnRange(vectors, first, size),
      values.slice(first).map((value) => value ** -0.5),
    );
    const projected = multiply(
      basis,
      multiply(
        matrixFrom(size, size, (i, j) => this.elements[i][j]),
        basis,
      ),
      "adjoint",
    );
    return lowestEigenpairs(hermitian ? hermitianPart(projected) : projected, count).map(
      ({ value, vector }) => ({ value, weights: listEntries(multiply(basis, vector)) }),
    );
  }
}

/** The eigenpairs of least real part. */
export function* eigenBySubspace(operator: Operator, options: SubspaceOptions): Steps<Eigenpairs> {
  let latest: Eigenpairs | undefined;
  const steps = stage("subspace", [operator, options], (place: Place<Standing>) =>
    iterated(operator, options, place, (pairs) => (latest = pairs)),
  );
  return yield* orOutOfTime(steps, (signal) => {
    // Until the pairs beat the rough values, those are the best that there is.
    if (!options.outermost || !latest || !beats(latest, options.rough)) throw signal;
    return latest;
  });
}

const beats = ({ values, valueError }: Eigenpairs, rough: SubspaceOptions["rough"]): boolean =>
  valueError < rough.valueError &&
  values.every((value, index) => modulus(minus(value, rough.values[index])) <= rough.valueError);

/** Where the iteration stands before a step. */
interface Standing {
  readonly pairs: Eigenpairs;
  readonly space: unknown;
  readonly fresh: Train[];
  readonly best: number;
  readonly bestAt: number;
}

function* iterated(
  operator: Operator,
  options: SubspaceOptions,
  { saved, save }: Place<Standing>,
  onPairs: (pairs: Eigenpairs) => void,
): Steps<Eigenpairs> {
  const {
    method,
    count,
    hermitian,
    rough,
    seed,
    vectors: withVectors = true,
    maxIterations = DEFAULT_MAX_ITERATIONS,
  } = options;
  if (!hermitian && (method === "lanczos" || method === "gradient"))
    throw new ProblemError(`the method "${method}" needs a Hermitian operator. Use "arnoldi"`);
  const limits = { maxRank: workingRank(options.maxRank), seed };
  const [random, norm, sizes] = [
    new Random(seed),
    spectralNormBound(operator),
    siteSizes(operator.grid),
  ];
  const scale = greatest(rough.values.slice(0, count).map(modulus), EPSILON * norm);
  const blur = 4 * rough.valueError + 16 * EPSILON * norm;
  const spacings = tabulate(count, (index) => spacingAt(rough.values, index, blur));
  const gaps = spacings.map((gap, index) =>
    Math.min(Math.min(gap, options.gaps?.[index] ?? Infinity) / 2, norm),
  );
  const allowed = (gap: number): number =>
    hermitian && !withVectors
      ? Math.sqrt(options.tolerance * scale * gap) / 2
      : (options.tolerance * Math.min(gap, scale)) / 3;
  const tolerance = Math.max(
    EPSILON,
    Math.min(1e-4, ...gaps.map((gap) => allowed(gap) / (10 * norm))),
  );
  const apply = applying(operator, limits);
  const shift = realPart(rough.values[0]) - Math.min(spacings[0] / 2, norm) / 2 - rough.valueError;
  const invert =
    method === "inverse"
      ? inverting(addOperators([operator, identityOperator(operator.grid)], [1, -shift]), limits)
      : undefined;
  function* sum(
    terms: readonly Train[],
    weights: readonly Scalar[],
    within = tolerance,
  ): Steps<Train> {
    return (yield* sumTrains(terms, weights, { ...limits, tolerance: within })).value;
  }

  const history = [...(saved?.pairs.history ?? [])];
  let space: Subspace = Object.assign(new Subspace(), saved?.space);
  let fresh =
    saved?.fresh ??
    tabulate(
      count,
      (index) =>
        options.start?.[index] ??
        addTrains([unitTrain(constantTrain(sizes, 1)), randomTrain(sizes, 2, random)]),
    );
  let { best = Infinity, bestAt = 0 } = saved ?? {};
  let latest: Eigenpairs | undefined;
  if (saved) onPairs(saved.pairs);
  for (let sweep = history.length; ; sweep++) {
    const reached = latest && { pairs: latest, space: space.snapshot(), fresh, best, bestAt };
    if (reached) save(() => reached);
    for (const vector of fresh.map(unitTrain)) space.add(vector, yield* apply(vector, tolerance));
    const pairs = space.ritz(count, hermitian);
    // Far from normal, the vectors of different values can be nearly parallel.
    if (pairs.length < count)
      throw new ProblemError(
        `the method "${method}" cannot keep ${count} vectors of this operator apart. Use "auto"`,
      );
    const [vectors, residuals]: Train[][] = [[], []];
    for (const { value, weights } of pairs) {
      const vector = unitTrain(yield* sum(space.vectors, weights));
      vectors.push(vector);
      residuals.push(
        yield* sum([yield* apply(vector, tolerance), vector], [1, times(-1, value)], 1e-3),
      );
    }
    const sizesLeft = residuals.map((residual) => trainNorm(residual) + 4 * EPSILON * norm);
    const excess = greatest(sizesLeft.map((size, index) => size / allowed(gaps[index])));
    // A small residual proves an eigenvalue, and the rough values say whether it is the right one.
    const astray = greatest(
      pairs.map(
        ({ value }, index) =>
          modulus(minus(value, rough.values[index])) - 10 * rough.valueError - sizesLeft[index],
      ),
    );
    const rank = greatest(vectors.map(largestRank));
    const progress = record(history, { sweep, rank, error: excess * options.tolerance });
    if (excess < 0.9 * best) [best, bestAt] = [excess, sweep];
    const stop =
      excess <= 1 && astray <= 0
        ? "converged"
        : sweep + 1 >= maxIterations
          ? "iterations"
          : sweep - bestAt > PATIENCE
            ? "stalled"
            : undefined;
    const valueError =
      astray +
      greatest(
        sizesLeft.map((size, index) =>
          hermitian ? Math.min(size, size ** 2 / gaps[index]) : size,
        ),
      ) +
      2 * EPSILON * norm;
    latest = {
      values: pairs.map(({ value }) => value),
      vectors,
      valueError,
      vectorErrors: sizesLeft.map((size, index) => (size + astray) / gaps[index]),
      gaps,
      spacing: Math.min(spacings[0] / 2, norm),
      stop: stop ?? "time",
      history: [...history],
    };
    onPairs(latest);
    yield progress;
    if (stop) return latest;

    const open = residuals.filter(
      (_, index) => sizesLeft[index] > allowed(gaps[index]) || astray > 0,
    );
    const isKrylov = method === "lanczos" || method === "arnoldi";
    if (isKrylov && space.vectors.length < count + KRYLOV_ROOM) {
      // A Ritz residual is the next Krylov vector, already orthogonal to all the earlier ones.
      fresh = open;
      continue;
    }
    space = new Subspace();
    fresh = isKrylov || method === "gradient" ? [...vectors, ...open] : [];
    for (const [index, vector] of fresh.length ? [] : vectors.entries()) {
      fresh.push(
        yield* invert
          ? invert(vector, tolerance)
          : sum(
              [vector, residuals[index]],
              [minus(operator.layout === "split" ? 0 : norm, pairs[index].value), -1],
            ),
      );
    }
  }
}
