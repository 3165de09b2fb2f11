// A real train as a sum of trains of rank 1 (the canonical, or CP, format), by alternating least squares.
import { multiply, solveDense } from "../dense/backend.js";
import { combined, euclideanNorm, innerProduct } from "../dense/entries.js";
import {
  asMatrix,
  matrixFrom,
  randomMatrix,
  rowRange,
  scaleRows,
  stackRows,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { Random } from "../random.js";
import { realPart, tabulate } from "../scalar.js";
import type { Accuracy, Approximation, Progress, Steps } from "../steps.js";
import { addTrains } from "./algebra.js";
import { trainNorm, unitTrain } from "./orthogonalize.js";
import {
  absorbLeft,
  constantTrain,
  foldRight,
  mirrorCore,
  onesCore,
  scaleTrain,
  sizesOf,
  type Core,
  type Train,
} from "./train.js";
import { truncate } from "./truncate.js";

const MAX_SWEEPS = 1000;
/** The squared error comes from a difference, and is blind below this. */
const SQUARE_NOISE = 1e-15;
/** Sweeps at one rank end when so many in a row lower the squared error by less than this share. */
const PATIENCE = 20;
const STAGNATION = 1e-3;
/** Keeps terms from growing to cancel each other, since a best approximation need not exist. */
const RIDGE = 1e-14;
const MAX_TERMS = 200;

/** Row t of the carry, times the core weighed by row t of the factor. */
function passed(carry: Matrix, core: Core, factor: Matrix): Matrix {
  const absorbed = asMatrix(absorbLeft(carry, core), carry.rows);
  return stackRows(
    tabulate(carry.rows, (term) =>
      multiply(
        rowRange(factor, term, term + 1),
        asMatrix(rowRange(absorbed, term, term + 1), core.size),
      ),
    ),
  );
}

const entrywise = (a: Matrix, b: Matrix): Matrix => ({
  ...a,
  re: a.re.map((value, place) => value * b.re[place]),
});

/** Renews each factor, a row per term, in turn. All but the last get rows of norm 1. Returns the squared error. */
function sweep(cores: readonly Core[], factors: Matrix[]): number {
  const count = factors[0].rows;
  const gram = (factor: Matrix): Matrix => multiply(factor, factor, "plain", "transpose");
  const start = {
    carry: asMatrix(onesCore(count), count),
    gram: asMatrix(onesCore(count * count), count),
  };
  const rights = [start];
  for (let site = cores.length - 1; site > 0; site--)
    rights.unshift({
      carry: passed(rights[0].carry, mirrorCore(cores[site]), factors[site]),
      gram: entrywise(rights[0].gram, gram(factors[site])),
    });
  let [left, explained] = [start, 0];
  cores.forEach((core, site) => {
    const absorbed = asMatrix(absorbLeft(left.carry, core), count);
    const side = stackRows(
      tabulate(count, (term) =>
        multiply(
          rowRange(rights[site].carry, term, term + 1),
          asMatrix(rowRange(absorbed, term, term + 1), core.size),
          "plain",
          "transpose",
        ),
      ),
    );
    const normal = entrywise(left.gram, rights[site].gram);
    const found = solveDense(
      matrixFrom(
        count,
        count,
        (row, column) =>
          normal.re[row * count + column] * (row === column ? 1 + RIDGE : 1) ||
          Number(row === column),
      ),
      side,
    );
    explained = realPart(innerProduct(found, side));
    factors[site] =
      site === cores.length - 1
        ? found
        : scaleRows(
            found,
            tabulate(count, (term) => 1 / (euclideanNorm(rowRange(found, term, term + 1)) || 1)),
          );
    left = {
      carry: passed(left.carry, core, factors[site]),
      gram: entrywise(left.gram, gram(factors[site])),
    };
  });
  return 1 - explained;
}

/** Plain sweeps crawl where terms are nearly alike, so each starts ahead of the last while that pays. */
function* settled(cores: readonly Core[], start: Matrix[]): Steps<Matrix[]> {
  let [older, factors] = [start, [...start]];
  let square = sweep(cores, factors);
  for (let sweeps = 1, streak = 0, idle = 0; sweeps < MAX_SWEEPS && idle < PATIENCE; sweeps++) {
    const momentum = streak / (streak + 2);
    const next = factors.map((factor, site) =>
      combined(factor, momentum, combined(factor, -1, older[site])),
    );
    const found = sweep(cores, next);
    const worse = streak > 0 && !(found <= square + SQUARE_NOISE);
    idle = found < square * (1 - STAGNATION) && square > SQUARE_NOISE ? 0 : idle + 1;
    streak = worse ? 0 : streak + 1;
    if (!worse) [older, factors, square] = [factors, next, found];
    yield { sweep: sweeps, rank: factors[0].rows };
  }
  return factors;
}

/** Adds one term at a time, until the sum is within the tolerance or has `maxRank` terms. */
export function* canonicalTerms(
  train: Train,
  { tolerance, maxRank = Infinity, seed }: Accuracy & { seed?: number },
): Steps<Approximation<Train[]>> {
  const [unit, random, norm] = [unitTrain(train), new Random(seed), trainNorm(train)];
  if (!norm)
    return {
      value: [constantTrain(sizesOf(train), 0)],
      error: 0,
      errorKind: "bound",
      stop: "converged",
    };
  let [factors, rest]: [Matrix[], Train] = [
    unit.cores.map(({ size }) => zeroMatrix(0, size)),
    unit,
  ];
  const history: Progress[] = [];
  for (let count = 1; ; count++) {
    const next = unitTrain(truncate(rest, { tolerance: 0, maxRank: 1 }).value);
    factors = factors.map((factor, site) =>
      stackRows([
        factor,
        combined(asMatrix(next.cores[site], 1), 1e-3, randomMatrix(1, factor.columns, random)),
      ]),
    );
    factors = yield* settled(unit.cores, factors);
    const terms = tabulate(count, (term) => ({
      cores: factors.map((factor) => foldRight(rowRange(factor, term, term + 1), factor.columns)),
      exponent: 0,
    }));
    rest = addTrains([unit, ...terms], [1, ...terms.map(() => -1)]);
    const error = trainNorm(rest);
    history.push({ sweep: count, rank: count, error });
    const stop =
      error <= tolerance
        ? "converged"
        : count >= maxRank
          ? "maxRank"
          : count >= MAX_TERMS
            ? "iterations"
            : error < 1e-13
              ? "precision"
              : undefined;
    if (stop)
      return {
        value: terms.map((term) => scaleTrain(term, norm)),
        error,
        errorKind: "bound",
        stop,
        history,
      };
  }
}
