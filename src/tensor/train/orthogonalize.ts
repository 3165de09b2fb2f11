// Orthogonal forms, and the norm that they reveal.
import type { Backend } from "../dense/backend-interface.js";
import { backend, multiply } from "../dense/backend.js";
import { combined, euclideanNorm, scaled } from "../dense/entries.js";
import { identityMatrix, randomMatrix, type Matrix } from "../dense/matrix.js";
import { Random } from "../random.js";
import { EPSILON, timesPowerOfTwo } from "../scalar.js";
import {
  absorbLeft,
  absorbRight,
  foldLeft,
  foldRight,
  largestRank,
  normalized,
  unfoldLeft,
  unfoldRight,
  type Core,
  type Train,
} from "./train.js";

export type Lq = ReturnType<Backend["lq"]>;

/** Makes every core but the first right-orthonormal. The first, of order 1, holds the norm. */
export function orthogonalizeRight(
  train: Train,
  factor: (matrix: Matrix, site: number) => Lq = (matrix) => backend().lq(matrix),
): Train {
  const cores = [...train.cores];
  let exponent = train.exponent;
  for (let site = cores.length - 1; site > 0; site--) {
    const { l, q } = factor(unfoldRight(cores[site]), site);
    const carry = normalized(l);
    cores[site] = foldRight(q, cores[site].size);
    cores[site - 1] = absorbRight(cores[site - 1], carry.array);
    exponent += carry.exponent;
  }
  const first = normalized(cores[0]);
  cores[0] = first.array;
  return { cores, exponent: exponent + first.exponent };
}

/** From this rank on, a test for orthonormal cores costs next to nothing beside factoring them. */
const WORTH_TESTING = 128;

function isLeftOrthonormal(core: Core): boolean {
  const [matrix, probe] = [unfoldLeft(core), randomMatrix(core.right, 1, new Random())];
  const image = multiply(matrix, multiply(matrix, probe), "adjoint");
  return euclideanNorm(combined(image, -1, probe)) <= 32 * EPSILON * euclideanNorm(probe);
}

/** How many of the first cores of a large train are left-orthonormal already. The last one never counts. */
export function orthonormalStart(train: Train): number {
  if (largestRank(train) < WORTH_TESTING) return 0;
  const last = train.cores.length - 1;
  return train.cores.findIndex((core, site) => site === last || !isLeftOrthonormal(core));
}

interface ScaledNorm {
  mantissa: number;
  exponent: number;
}

/** Norms of core lists, which never change. Nodes and the runtime ask for the same ones often. */
const knownNorms = new WeakMap<Train["cores"], ScaledNorm>();

/** Records that the cores of `train` are orthonormal towards the one at `centre`. */
export function withCentre(train: Train, centre: number): Train {
  knownNorms.set(train.cores, { mantissa: euclideanNorm(train.cores[centre]), exponent: 0 });
  return train;
}

function scaledNorm({ cores, exponent }: Train): ScaledNorm {
  let known = knownNorms.get(cores);
  if (!known) {
    const rest = cores.slice(orthonormalStart({ cores, exponent }));
    const orthogonal = orthogonalizeRight({ cores: rest, exponent: 0 });
    known = { mantissa: euclideanNorm(orthogonal.cores[0]), exponent: orthogonal.exponent };
    knownNorms.set(cores, known);
  }
  return { mantissa: known.mantissa, exponent: known.exponent + exponent };
}

/** The 2-norm of the entries; infinite where it is beyond doubles. */
export function trainNorm(train: Train): number {
  const { mantissa, exponent } = scaledNorm(train);
  return timesPowerOfTwo(mantissa, exponent);
}

/** log2 of the 2-norm, which does not overflow. */
export function logNorm(train: Train): number {
  const { mantissa, exponent } = scaledNorm(train);
  return Math.log2(mantissa) + exponent;
}

/** The train divided by its norm, right-orthonormal throughout. A zero train stays zero. */
export function unitTrain(train: Train): Train {
  const [first, ...rest] = orthogonalizeRight(train).cores;
  return withCentre(
    { cores: [scaled(first, 1 / (euclideanNorm(first) || 1)), ...rest], exponent: 0 },
    0,
  );
}

/** For a train whose last bond is open and counts its columns: train = basis factor 2^exponent. */
export function orthonormalColumns(train: Train): {
  basis: Train;
  factor: Matrix;
  exponent: number;
} {
  const cores = train.cores.slice(0, orthonormalStart(train));
  let factor = identityMatrix(cores.at(-1)?.right ?? 1);
  let exponent = train.exponent;
  for (const core of train.cores.slice(cores.length)) {
    const { q, r } = backend().qr(unfoldLeft(absorbLeft(factor, core)));
    const carry = normalized(r);
    cores.push(foldLeft(q, core.size));
    factor = carry.array;
    exponent += carry.exponent;
  }
  return { basis: { cores, exponent: 0 }, factor, exponent };
}
