// Orthogonal forms, and the norm that they reveal.
import { backend, type Backend } from "../dense/backend.js";
import { euclideanNorm, scaled } from "../dense/entries.js";
import { identityMatrix, type Matrix } from "../dense/matrix.js";
import { timesPowerOfTwo } from "../scalar.js";
import {
  absorbLeft,
  absorbRight,
  foldLeft,
  foldRight,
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
    const orthogonal = orthogonalizeRight({ cores, exponent: 0 });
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
  const cores: Core[] = [];
  let factor = identityMatrix(1);
  let exponent = train.exponent;
  for (const core of train.cores) {
    const { q, r } = backend().qr(unfoldLeft(absorbLeft(factor, core)));
    const carry = normalized(r);
    cores.push(foldLeft(q, core.size));
    factor = carry.array;
    exponent += carry.exponent;
  }
  return { basis: { cores, exponent: 0 }, factor, exponent };
}
