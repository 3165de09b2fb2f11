// Sweeps improve one site at a time, so they can settle in a valley that is not the lowest, as in a
// spin glass. Scouts, which are short runs from other starts, look for a lower one, and for one
// that is nearly as low: its level would mix with the one found.
import { euclideanNorm, scaled } from "../dense/entries.js";
import { orthogonalizeAgainst } from "../dense/krylov.js";
import { toDigits, type GridTrain } from "../grid/grid.js";
import { diagonalOf, type Operator } from "../operator/operator.js";
import { findExtremum } from "../quantics/search.js";
import { Random } from "../random.js";
import { modulus, realPart, sum } from "../scalar.js";
import { orOutOfTime, type Steps } from "../steps.js";
import { dot } from "../train/algebra.js";
import {
  isComplex,
  largestRank,
  randomTrain,
  realPartOf,
  sizesOf,
  unfoldLeft,
  unitCore,
  type Train,
} from "../train/train.js";
import { truncate } from "../train/truncate.js";
import { UNKNOWN_VECTOR } from "./gaps.js";
import { eigenBySweeps, type EigenOptions, type Eigenpairs } from "./sweep-eigen.js";

/**
 * Valleys come with couplings over a distance, so the first starts are as many as the operator's rank
 * or its bonds, within bounds. Once two have ended apart, there are more.
 */
const STARTS = { least: 3, most: 12, rugged: 32 };
const SCOUT = { count: 1, vectors: false, tolerance: 1e-2, maxRank: 4 };
/** Half-sweeps of every scout, and further ones of a scout that may be in another valley. */
const SWEEPS = { first: 2, further: 6 };
/** Scouts cannot tell valleys apart whose values differ by a smaller share. */
const RESOLUTION = 1e-4;
/** A smaller share of a scout outside the vectors found may be only its own error. */
const LEAST_NEW = 0.25;

/** The state of the least diagonal entry, as far as a search finds it. The scout's sweeps do the climbing. */
function* lowestState(diagonal: GridTrain): Steps<Train> {
  const real = isComplex(diagonal) ? { ...diagonal, ...realPartOf(diagonal) } : diagonal;
  const { indices } = yield* findExtremum(real, "smallest", 0);
  const digits = toDigits(diagonal.grid, indices);
  return {
    cores: sizesOf(diagonal).map((size, site) => unitCore(size, digits[site])),
    exponent: 0,
  };
}

/** A product state that is orthogonal at every site to the one nearest to `vector`, as all spins down are to all up. */
function oppositeOf(vector: Train, random: Random): Train {
  const nearest = truncate(vector, { tolerance: 0, maxRank: 1 }).value.cores;
  const { cores } = randomTrain(sizesOf(vector), 1, random);
  cores.forEach((core, site) => {
    const own = scaled(nearest[site], 1 / euclideanNorm(nearest[site]));
    if (core.size > 1) orthogonalizeAgainst(unfoldLeft(core), [unfoldLeft(own)]);
  });
  return { cores, exponent: 0 };
}

/** Whether the part of a scout outside the vectors found lies nearer to them than half of their gap. */
function isNeighbour(scout: Eigenpairs, { values, vectors, gaps }: Eigenpairs): boolean {
  const shares = vectors.map((known) => modulus(dot(known, scout.vectors[0])) ** 2);
  const inside = sum(shares.map((share, index) => share * realPart(values[index])));
  const [rest, last] = [1 - sum(shares), values.length - 1];
  const level = (realPart(scout.values[0]) - inside) / rest;
  return (
    rest > LEAST_NEW && gaps[last] < Infinity && level < realPart(values[last]) + gaps[last] / 2
  );
}

/** Whether a scout's vector is mostly outside the span of those found. */
const isElsewhere = ({ vectors: [vector] }: Eigenpairs, { vectors }: Eigenpairs): boolean =>
  sum(vectors.map((known) => modulus(dot(known, vector)) ** 2)) < 0.5;

/** A lower Rayleigh quotient of a Hermitian operator proves that a state was missed. Of another, it has to have settled. */
function isLower(scout: Eigenpairs, found: Eigenpairs, hermitian: boolean): boolean {
  const rival = realPart(found.values[isElsewhere(scout, found) ? found.values.length - 1 : 0]);
  const unsettled =
    scout.stop === "converged" ? 3 * scout.valueError + RESOLUTION * Math.abs(rival) : Infinity;
  return realPart(scout.values[0]) < rival - 2 * found.valueError - (hermitian ? 0 : unsettled);
}

/** How far a scout is above the lowest value, if it is elsewhere and that is more than `blur`. Else 0. */
function heightOf(scout: Eigenpairs, found: Eigenpairs, blur = 3 * scout.valueError): number {
  const lowest = realPart(found.values[0]);
  const height = realPart(scout.values[0]) - lowest;
  const isClear = height > blur + found.valueError + RESOLUTION * Math.abs(lowest);
  return isClear && isElsewhere(scout, found) ? height : 0;
}

/** The eigenpairs of least real part of a paired operator whose spectral norm is about `norm`. */
export function* eigenFromManyStarts(
  operator: Operator,
  hermitian: boolean,
  norm: number,
  options: EigenOptions,
): Steps<Eigenpairs> {
  const found = yield* eigenBySweeps(operator, hermitian, norm, options);
  if (found.stop === "time") return found;
  return yield* orOutOfTime(scouted(operator, hermitian, norm, options, found), (signal) => {
    if (!options.outermost) throw signal;
    // Until the scouts are back, the pairs may be those of another valley.
    return {
      ...found,
      valueError: Infinity,
      vectorErrors: found.vectors.map(() => UNKNOWN_VECTOR),
      stop: "time",
    };
  });
}

function* scouted(
  operator: Operator,
  hermitian: boolean,
  norm: number,
  options: EigenOptions,
  found: Eigenpairs,
): Steps<Eigenpairs> {
  const [random, diagonal] = [new Random(options.seed), diagonalOf(operator)];
  const sweep = (settings: EigenOptions): Steps<Eigenpairs> =>
    eigenBySweeps(operator, hermitian, norm, settings);
  const brief = (start: readonly Train[], maxSweeps: number): Steps<Eigenpairs> =>
    sweep({ ...SCOUT, start, maxSweeps, seed: random.below(2 ** 31) });
  function* explore(start: Train): Steps<Eigenpairs> {
    const scout = yield* brief([start], SWEEPS.first);
    const isDoubtful = hermitian ? heightOf(scout, found, 0) : isElsewhere(scout, found);
    return isDoubtful ? yield* brief(scout.vectors, SWEEPS.further) : scout;
  }
  const joined = (scout: Eigenpairs): Steps<Eigenpairs> =>
    sweep({ ...options, start: [...scout.vectors, ...found.vectors] });

  // The rank of a differential operator is that of its coefficients, and no sign of distant couplings.
  const couplings = operator.diffusing?.length
    ? 0
    : Math.min(largestRank(operator), operator.cores.length - 1);
  const mayHaveTwin = hermitian && options.vectors !== false;
  const first = Math.min(
    STARTS.most,
    Math.max(Math.min(STARTS.least, operator.cores.length - 1), couplings, mayHaveTwin ? 2 : 1),
  );
  const scouts: Eigenpairs[] = [];
  let rugged = false;
  while (scouts.length < (rugged ? STARTS.rugged : first)) {
    // Where the vectors of a Hermitian operator are wanted, the last of the first scouts looks for a twin.
    const seeksTwin = mayHaveTwin && scouts.length === first - 1;
    const start = seeksTwin
      ? oppositeOf(found.vectors[0], random)
      : scouts.length
        ? randomTrain(sizesOf(diagonal), 1, random)
        : yield* lowestState(diagonal);
    const scout = yield* explore(start);
    if (isLower(scout, found, hermitian)) {
      rugged ||= isElsewhere(scout, found);
      found = yield* joined(scout);
    }
    // The first start may lie in another sector of a symmetry, and a generator's slow modes are no valleys either.
    const isRandom = scouts.length > 0 && !seeksTwin;
    if (hermitian && isRandom && scout.stop === "converged" && heightOf(scout, found))
      rugged = true;
    scouts.push(scout);
  }
  const neighbour = options.vectors !== false && scouts.find((scout) => isNeighbour(scout, found));
  if (neighbour) found = yield* joined(neighbour);
  if (!rugged) return found;

  const heights = scouts.map((scout) => heightOf(scout, found, 0)).filter((height) => height > 0);
  const starts = { tried: scouts.length, lowest: scouts.length - heights.length };
  if (starts.lowest >= 2 && !scouts.some((scout) => isLower(scout, found, hermitian)))
    return { ...found, starts };
  // The next valley down may be as far away as the typical one above.
  const valueError = Math.max(found.valueError, sum(heights) / heights.length || Infinity);
  const vectorErrors = found.vectors.map(() => UNKNOWN_VECTOR);
  return {
    ...found,
    starts,
    valueError,
    vectorErrors,
    stop: found.stop === "converged" ? "stalled" : found.stop,
  };
}
