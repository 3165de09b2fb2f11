// Eigenpairs of an operator: from the middle bond of a split one, densely if small, else by sweeps.
import { multiply, solveDense } from "../dense/backend.js";
import { addToEntry, entry, euclideanNorm, scaled } from "../dense/entries.js";
import { adjoint, type Matrix } from "../dense/matrix.js";
import { hermitianPart, lowestEigenpairs } from "../dense/schur.js";
import { diffusingForm, type Grids } from "../elements/choice.js";
import type { Posed } from "../elements/posed.js";
import { eigenOnElements } from "./element-eigen.js";
import { ProblemError } from "../errors.js";
import { onGrid, pointCount, siteSizes, type GridTrain } from "../grid/grid.js";
import {
  halvesOf,
  isHermitian,
  isSmall,
  operatorMatrix,
  spectralNormBound,
  toPaired,
  type Operator,
} from "../operator/operator.js";
import { Random } from "../random.js";
import {
  conjugate,
  EPSILON,
  greatest,
  imaginaryPart,
  modulus,
  over,
  plus,
  realPart,
  scalar,
  tabulate,
  times,
  type Scalar,
} from "../scalar.js";
import { orOutOfTime, type Steps } from "../steps.js";
import { blockOverlap, dot, joinColumns } from "../train/algebra.js";
import { fromDense } from "../train/dense.js";
import { largestEntries } from "../train/draw.js";
import { orthonormalColumns, unitTrain } from "../train/orthogonalize.js";
import {
  absorbRight,
  conjugateTrain,
  constantTrain,
  isComplex,
  randomTrain,
  realPartOf,
  roundingError,
  scaleTrain,
  shifted,
  sizesOf,
  type Train,
} from "../train/train.js";
import { roundOff } from "../train/truncate.js";
import { gapsBetween, spacingAt, UNKNOWN_VECTOR } from "./gaps.js";
import { interiorOf } from "./interior.js";
import { checkedFromLeft } from "./left-check.js";
import { eigenFromManyStarts } from "./many-starts.js";
import { eigenBySubspace, SUBSPACE_METHODS } from "./subspace-eigen.js";
import { type EigenOptions, type Eigenpairs } from "./sweep-eigen.js";

export const EIGEN_METHODS = ["auto", "dense", "amen", "dmrg", ...SUBSPACE_METHODS] as const;

const MOST_BLUR = 100;

export interface EigenRequest extends EigenOptions {
  which: "smallest" | "largest";
  method?: (typeof EIGEN_METHODS)[number];
}

export interface EigenResult extends Eigenpairs {
  vectors: GridTrain[];
  method: string;
  /** How much the values magnify an error in the operator: 1 if it is Hermitian. */
  condition: number;
  /** The size against which a value can be told from zero. */
  scale: number;
  /** Whether a more extreme value could have been missed. A dense method sees them all. */
  searched: boolean;
}

/** 1 / |y* x| for the unit left and right vectors of a value, by a step of inverse iteration. */
function conditionOf(matrix: Matrix, value: Scalar, vector: Matrix): number {
  const nearlySingular = scaled(adjoint(matrix), 1);
  const shift = plus(conjugate(times(-1, value)), 1e-13 * euclideanNorm(matrix));
  for (let index = 0; index < matrix.rows; index++)
    addToEntry(nearlySingular, index * (matrix.rows + 1), shift);
  const left = solveDense(nearlySingular, vector);
  return euclideanNorm(left) / euclideanNorm(multiply(left, vector, "adjoint")) || 1;
}

/** The pairs of a small matrix, with `lift` to turn its vectors into trains. */
function smallEigenpairs(
  matrix: Matrix,
  hermitian: boolean,
  count: number,
  rounding: number,
  lift: (vector: Matrix) => Train,
): Eigenpairs & { condition: number } {
  const pairs = lowestEigenpairs(hermitian ? hermitianPart(matrix) : matrix, matrix.rows);
  const wanted = pairs.slice(0, count);
  const condition = hermitian
    ? 1
    : greatest(
        wanted.map(({ value, vector }) => conditionOf(matrix, value, vector)),
        1,
      );
  const valueError =
    rounding *
    condition *
    greatest(
      pairs.map(({ value }) => modulus(value)),
      euclideanNorm(matrix) / Math.sqrt(matrix.rows),
    );
  const values = pairs.map(({ value }) => value);
  // Values that only their condition blurs are no group of equals, whose vectors may mix freely.
  const blur = 16 * valueError * Math.min(1, MOST_BLUR / condition);
  const gaps = gapsBetween(values, count, blur);
  return {
    values: wanted.map(({ value }) => value),
    vectors: wanted.map(({ vector }) => lift(vector)),
    valueError,
    vectorErrors: gaps.map((gap) => valueError / gap + rounding),
    gaps,
    spacing: spacingAt(values, 0, blur),
    stop: "converged",
    condition,
  };
}

/** W = U M V^T has the eigenvalues of U* W U, and zeros. Spare columns of U stand for the zeros. */
function splitEigenpairs(
  operator: Operator,
  hermitian: boolean,
  { count, seed }: EigenOptions,
): Eigenpairs & { condition: number } {
  const { rows, columns } = halvesOf(operator);
  const random = new Random(seed);
  const spare = tabulate(count, () => randomTrain(sizesOf(rows), count > 1 ? 2 : 1, random));
  const basis = orthonormalColumns(joinColumns([orthonormalColumns(rows).basis, ...spare])).basis;
  const [left, right] = [blockOverlap(basis, rows), blockOverlap(conjugateTrain(columns), basis)];
  const projected = shifted(multiply(left.array, right.array), left.exponent + right.exponent);
  const lift = (vector: Matrix): Train => ({
    cores: basis.cores.with(-1, absorbRight(basis.cores[basis.cores.length - 1], vector)),
    exponent: 0,
  });
  return smallEigenpairs(projected, hermitian, count, roundingError(operator), lift);
}

/** Turns a unit vector so that its sum is positive, or else its largest entry. */
function withPositiveSum(vector: Train, error: number): Train {
  let lead = dot(unitTrain(constantTrain(sizesOf(vector), 1)), vector);
  if (modulus(lead) <= Math.min(1e-3, Math.max(error, 1e-13)))
    lead = entry(largestEntries(vector).values, 0);
  return scaleTrain(vector, over(conjugate(lead), modulus(lead)));
}

export function* findEigenpairs(given: Operator, request: EigenRequest): Steps<EigenResult> {
  const { operator, restrict, extend } = interiorOf(given);
  const { count, which } = request;
  const states = pointCount(operator.grid);
  if (count > states)
    throw new ProblemError(`${count} eigenvalues are asked of an operator that has ${states}`);
  const sign = which === "largest" ? -1 : 1;
  const oriented =
    sign > 0
      ? operator
      : { ...operator, ...scaleTrain(operator, sign), kronecker: undefined, form: undefined };
  const hermitian = isHermitian(operator);
  let method: string = request.method ?? "auto";
  if (method === "auto")
    method = operator.layout === "split" ? "middleBond" : isSmall(operator) ? "dense" : "amen";

  const posedOn = (grids: Grids): Posed | undefined => {
    const isFree = (request.method ?? "auto") === "auto" && !request.maxSweeps;
    const diffusing = isFree ? diffusingForm(operator, grids) : undefined;
    const suits = diffusing?.sign === -sign && !diffusing.posed.parameters.length;
    return suits ? diffusing.posed : undefined;
  };
  // Other methods lose the values of an operator that is far from normal, and shifted inverses keep them.
  const posed = posedOn(hermitian ? "fine" : "large");
  if (posed) method = "elements";

  let found: Eigenpairs & { condition?: number };
  const start = request.start?.map((vector) => restrict(vector));
  const subspace = SUBSPACE_METHODS.find((name) => name === method);
  if (posed) {
    found = yield* eigenOnElements(posed, request);
  } else if (subspace) {
    const roughly = {
      ...request,
      method: "auto",
      which: "smallest",
      count: Math.min(states, count + 1),
      vectors: false,
      tolerance: 1e-3,
      start: undefined,
      maxSweeps: undefined,
      outermost: false,
    } as const;
    // Of any other operator, the outermost search would also look from the left.
    const first = { ...roughly, outermost: request.outermost && hermitian };
    const rough = yield* findEigenpairs({ ...oriented, hermitian }, first);
    const polished = function* (): Steps<Eigenpairs> {
      const apart = { ...roughly, count, vectors: true, tolerance: 1e-2 };
      const { gaps } =
        request.vectors === false ? {} : yield* findEigenpairs({ ...oriented, hermitian }, apart);
      const options = { ...request, gaps, start, method: subspace, hermitian, rough };
      return yield* eigenBySubspace(oriented, options);
    };
    const unpolished: Eigenpairs = {
      ...rough,
      values: rough.values.slice(0, count),
      vectors: rough.vectors.slice(0, count),
      vectorErrors: tabulate(count, () => UNKNOWN_VECTOR),
      stop: "time",
    };
    found =
      rough.stop === "time"
        ? unpolished
        : yield* orOutOfTime(polished(), (signal) => {
            if (!request.outermost) throw signal;
            return unpolished;
          });
  } else if (method === "middleBond") {
    found = splitEigenpairs(oriented, hermitian, request);
  } else if (method === "dense") {
    const lift = (vector: Matrix): Train =>
      fromDense(vector, siteSizes(operator.grid), { tolerance: 0 }).value;
    found = smallEigenpairs(
      operatorMatrix(oriented),
      hermitian,
      count,
      4 * EPSILON * Math.sqrt(states),
      lift,
    );
    const shortfall = (pairs: Eigenpairs): number =>
      greatest(
        request.vectors === false ? [] : pairs.vectorErrors,
        pairs.valueError /
          greatest(pairs.values.map(modulus), Math.min(pairs.spacing, spectralNormBound(operator))),
      );
    const small = !hermitian && !(shortfall(found) <= request.tolerance) && posedOn("all");
    const balanced = small && (yield* eigenOnElements(small, request));
    if (balanced && balanced.valueError < found.valueError)
      [found, method] = [balanced, "elements"];
  } else {
    const growth = method === "dmrg" ? "twoSite" : "residual";
    found = yield* eigenFromManyStarts(toPaired(oriented), hermitian, spectralNormBound(operator), {
      ...request,
      growth,
      start,
    });
  }

  if (!hermitian && request.outermost && (subspace || ["amen", "dmrg"].includes(method)))
    found = yield* checkedFromLeft(toPaired(oriented), found, request);

  const real = !isComplex(operator);
  const isReal = (value: Scalar): boolean =>
    hermitian || (real && Math.abs(imaginaryPart(value)) <= found.valueError);
  let stop = found.stop;
  const vectorErrors = found.vectorErrors.map((error) => (error < 1 ? error : UNKNOWN_VECTOR));
  const vectors = found.vectors.map((vector, index) => {
    const turned = withPositiveSum(vector, vectorErrors[index]);
    const value =
      real && isComplex(turned) && isReal(found.values[index]) ? realPartOf(turned) : turned;
    const rounded = roundOff(
      { value, error: vectorErrors[index], errorKind: "estimate", stop },
      request,
    );
    vectorErrors[index] = rounded.error;
    if (rounded.stop === "maxRank") stop = "maxRank";
    return onGrid(given.grid, extend(unitTrain(rounded.value)));
  });
  const values = found.values.map((value) =>
    scalar(sign * realPart(value), isReal(value) ? 0 : sign * imaginaryPart(value)),
  );
  // A value lost in the rounding of a huge norm is not thereby zero, so the next value caps the scale.
  const scale = Math.min(spectralNormBound(operator), 1e8 * found.spacing);
  return {
    ...found,
    values,
    vectors,
    vectorErrors,
    stop,
    method,
    scale,
    searched: method !== "dense" && method !== "middleBond",
    condition: found.condition ?? (hermitian ? 1 : 10),
  };
}
