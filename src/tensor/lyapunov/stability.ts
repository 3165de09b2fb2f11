// Whether every eigenvalue of A has a negative real part, and by how much.
import { ProblemError } from "../errors.js";
import { KroneckerFlow } from "../kronecker/kronecker-flow.js";
import { addOperators, adjointOperator } from "../operator/algebra.js";
import { isHermitian, type Operator } from "../operator/operator.js";
import { realPart } from "../scalar.js";
import { findEigenpairs } from "../solvers/eigen.js";
import type { Steps } from "../steps.js";

/** Returns the slowest rate of decay, given the largest real part of an eigenvalue and its error. */
export function requireStable(abscissa: number, blur: number): number {
  if (abscissa < -blur) return -abscissa;
  const found =
    abscissa > blur
      ? `the real part ${Number(abscissa.toPrecision(4))}`
      : "a real part that cannot be told from 0";
  throw new ProblemError(
    `A is not stable: it has an eigenvalue with ${found}. A Gramian needs every real part to be negative`,
  );
}

export interface Decay {
  /** The slowest rate. */
  readonly rate: number;
  /** Whether norms fall at that rate from the start, with no transient growth. */
  readonly dissipative: boolean;
}

/** The slowest decay, roughly, by sweeps. */
export function* decayRate(a: Operator, seed?: number): Steps<Decay> {
  const request = {
    count: 1,
    which: "largest",
    vectors: false,
    maxRank: 32,
    maxSweeps: 30,
    seed,
  } as const;
  // A negative Hermitian part proves stability, and is the easier problem.
  const hermitian = isHermitian(a);
  const part = hermitian
    ? a
    : { ...addOperators([a, adjointOperator(a)], [0.5, 0.5]), hermitian: true };
  const bound = yield* findEigenpairs(part, { ...request, tolerance: 1e-2 });
  const growth = realPart(bound.values[0]);
  if (hermitian || growth < -bound.valueError)
    return { rate: requireStable(growth, bound.valueError), dissipative: true };
  const { values, valueError } = yield* findEigenpairs(a, { ...request, tolerance: 1e-3 });
  return { rate: requireStable(realPart(values[0]), valueError), dissipative: false };
}

export function decayOfFlow({ abscissa, blur, growth }: KroneckerFlow): Decay {
  const rate = requireStable(abscissa, blur);
  // A Hermitian part that is barely negative says less about the decay than the eigenvalues do.
  return -growth > rate / 100 ? { rate: -growth, dissipative: true } : { rate, dissipative: false };
}
