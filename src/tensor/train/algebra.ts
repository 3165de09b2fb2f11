// Exact sums, products and inner products of trains.
import { backend, multiply } from "../dense/backend.js";
import { entry, forPlanePairs, forPlanes } from "../dense/entries.js";
import { identityMatrix, type Matrix } from "../dense/matrix.js";
import {
  greatest,
  imaginaryPart,
  modulus,
  realPart,
  scalar,
  sum,
  timesPowerOfTwo,
  type Scalar,
} from "../scalar.js";
import { logNorm } from "./orthogonalize.js";
import {
  absorbLeft,
  coresWithScale,
  foldLeft,
  normalized,
  roundingError,
  scaleTrain,
  unfoldLeft,
  zeroCore,
  type Core,
  type Train,
} from "./train.js";

/** Places cores along the diagonal. A bond that is shared is not stacked, so the blocks add. */
export function stackCores(blocks: readonly Core[], shareLeft: boolean, shareRight: boolean): Core {
  const { size } = blocks[0];
  const left = shareLeft ? blocks[0].left : sum(blocks.map((block) => block.left));
  const right = shareRight ? blocks[0].right : sum(blocks.map((block) => block.right));
  const result = zeroCore(left, size, right);
  let corner = 0;
  for (const block of blocks) {
    forPlanes(result, block, (to, from) => {
      for (let row = 0; row < block.left * size; row++) {
        for (let column = 0; column < block.right; column++) {
          to[corner + row * right + column] += from[row * block.right + column];
        }
      }
    });
    corner += (shareLeft ? 0 : block.left * size * right) + (shareRight ? 0 : block.right);
  }
  return result;
}

function stackTrains(terms: readonly Train[], shareEnd: boolean): Train {
  const exponent = terms.reduce((most, term) => Math.max(most, term.exponent), -Infinity);
  const scaledTerms = terms.map((term) => coresWithScale(term.cores, term.exponent - exponent));
  const last = terms[0].cores.length - 1;
  const cores = terms[0].cores.map((_, site) => {
    const blocks = scaledTerms.map((term) => term[site]);
    return stackCores(blocks, site === 0, shareEnd && site === last);
  });
  return { cores, exponent };
}

/** The exact weighted sum. Ranks add. */
export function addTrains(terms: readonly Train[], weights?: readonly Scalar[]): Train {
  const weighted = terms.map((term, index) => scaleTrain(term, weights?.[index] ?? 1));
  return stackTrains(weighted, true);
}

/** Trains side by side, as one train whose last bond stays open and counts them. */
export function joinColumns(columns: readonly Train[]): Train {
  return stackTrains(columns, false);
}

/** log2 of a sum, from the log2 of its terms. */
export function logSum(logs: readonly number[]): number {
  const largest = logs.reduce((most, log) => Math.max(most, log), -Infinity);
  if (!Number.isFinite(largest)) return largest;
  return largest + Math.log2(sum(logs.map((log) => 2 ** (log - largest))));
}

/** log2 of the total size of a sum's terms, and of the noise that rounding them leaves in it. */
export interface SumScale {
  readonly logScale: number;
  readonly logNoise: number;
}

export function scaleOfSum(terms: readonly Train[], weights?: readonly Scalar[]): SumScale {
  const logScale = logSum(
    terms.map((term, index) => logNorm(term) + Math.log2(modulus(weights?.[index] ?? 1))),
  );
  return {
    logScale,
    logNoise: logScale + Math.log2(Math.SQRT2 * greatest(terms.map(roundingError))),
  };
}

/** The outer product: one train after another. */
export function concatenate(parts: readonly Train[]): Train {
  return {
    cores: parts.flatMap((part) => part.cores),
    exponent: sum(parts.map((part) => part.exponent)),
  };
}

/** value x 2^exponent */
export interface ScaledScalar {
  readonly value: Scalar;
  readonly exponent: number;
}

export function unscaled({ value, exponent }: ScaledScalar): Scalar {
  return scalar(
    timesPowerOfTwo(realPart(value), exponent),
    timesPowerOfTwo(imaginaryPart(value), exponent),
  );
}

/** The matrix a* b of trains whose last bonds may be open, as array x 2^exponent. */
export function blockOverlap(a: Train, b: Train): { array: Matrix; exponent: number } {
  let array = identityMatrix(1);
  let exponent = a.exponent + b.exponent;
  a.cores.forEach((core, site) => {
    const half = unfoldLeft(absorbLeft(array, b.cores[site]));
    const next = normalized(multiply(unfoldLeft(core), half, "adjoint"));
    array = next.array;
    exponent += next.exponent;
  });
  return { array, exponent };
}

/** conj(a) . b */
export function dot(a: Train, b: Train): Scalar {
  const { array, exponent } = blockOverlap(a, b);
  return unscaled({ value: entry(array, 0), exponent });
}

/** |a - b| / |b|, by orthogonalisation: inner products would lose half the digits. */
export function relativeDifference(a: Train, b: Train): number {
  const difference = logNorm(addTrains([a, b], [1, -1]));
  return difference === -Infinity ? 0 : 2 ** (difference - logNorm(b));
}

function pointwiseCores(a: Core, b: Core): Core {
  const { size } = a;
  const result = zeroCore(a.left * b.left, size, a.right * b.right);
  forPlanePairs(result, a, b, (to, first, second, sign) => {
    first.forEach((value, place) => {
      const [fibre, right] = [Math.floor(place / a.right), place % a.right];
      const [left, digit] = [Math.floor(fibre / size), fibre % size];
      for (let other = 0; value && other < b.left; other++) {
        const target = (((left * b.left + other) * size + digit) * a.right + right) * b.right;
        const source = (other * size + digit) * b.right;
        for (let index = 0; index < b.right; index++)
          to[target + index] += sign * value * second[source + index];
      }
    });
  });
  return result;
}

/** The exact product, entry by entry. Ranks multiply. */
export function pointwise(a: Train, b: Train): Train {
  return {
    cores: a.cores.map((core, site) => pointwiseCores(core, b.cores[site])),
    exponent: a.exponent + b.exponent,
  };
}

/** Applies a matrix to the digit of each site that has one. */
export function mapSites({ cores, exponent }: Train, maps: readonly (Matrix | undefined)[]): Train {
  const mapped = cores.map((core, site) => {
    const map = maps[site];
    return map ? foldLeft(backend().multiplyEach(map, unfoldLeft(core)), map.rows) : core;
  });
  return { cores: mapped, exponent };
}
