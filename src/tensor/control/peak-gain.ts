// The H-infinity norm: the largest gain over all frequencies (Bruinsma and Steinbuch, 1990).
import { multiply, solveDense } from "../dense/backend.js";
import { combined, euclideanNorm, scaled } from "../dense/entries.js";
import { adjoint, identityMatrix, stackColumns, stackRows, type Matrix } from "../dense/matrix.js";
import { diagonalOf, schur } from "../dense/schur.js";
import { EPSILON, imaginaryPart, realPart } from "../scalar.js";
import type { Steps } from "../steps.js";
import { balancedSystem, hankelValuesOf, orderWithin, responseBound } from "./balancing.js";
import { spectralNorm, StateSpace, type Matrices } from "./state-space.js";

/** [A, G; -Q, -A*] */
export const hamiltonian = (a: Matrix, g: Matrix, q: Matrix): Matrix =>
  stackRows([stackColumns([a, g]), stackColumns([scaled(q, -1), scaled(adjoint(a), -1)])]);

/** The frequencies at which a singular value of the response is `level`, with a few that only nearly are. */
function crossings({ a, b, c }: Matrices, d: Matrix, level: number): number[] {
  const direct = scaled(d, 1 / level);
  const room = combined(identityMatrix(d.columns), -1, multiply(direct, direct, "adjoint"));
  const cross = multiply(direct, c, "adjoint");
  const fed = solveDense(room, cross);
  const matrix = hamiltonian(
    combined(a, 1 / level, multiply(b, fed)),
    scaled(multiply(b, solveDense(room, adjoint(b))), 1 / level),
    scaled(combined(multiply(c, c, "adjoint"), 1, multiply(cross, fed, "adjoint")), 1 / level),
  );
  const blur = Math.sqrt(EPSILON) * euclideanNorm(matrix);
  const onAxis = diagonalOf(schur(matrix).t).filter((value) => Math.abs(realPart(value)) <= blur);
  return onAxis.map(imaginaryPart).sort((x, y) => x - y);
}

/** The slope is taken over this share of a peak's width. */
const SLOPE_STEP = 1e-5;
const MAX_LEVELS = 30;

/** The top of the peak that `start` lies on, where the slope changes its sign. */
function climb(gainAt: (frequency: number) => number, start: number, width: number): number {
  const step = SLOPE_STEP * width;
  const slopeAt = (frequency: number): number =>
    Math.sign(gainAt(frequency + step) - gainAt(frequency - step));
  const uphill = slopeAt(start);
  let [near, far] = [start, start + uphill * step];
  while (uphill && slopeAt(far) === uphill) [near, far] = [far, start + 4 * (far - start)];
  while (Math.abs(far - near) > SLOPE_STEP * step + EPSILON * Math.abs(far)) {
    if (slopeAt((near + far) / 2) === uphill) near = (near + far) / 2;
    else far = (near + far) / 2;
  }
  return near;
}

export interface Peak {
  readonly norm: number;
  readonly frequency: number;
  readonly error: number;
  readonly frequencyError: number;
}

/**
 * With the feedthrough `d`. The search for higher peaks runs on a balanced truncation that is within the
 * tolerance. The frequency is infinite if no peak stands above the gain of `d` alone.
 */
export function* peakGain(system: StateSpace, d: Matrix, tolerance: number): Steps<Peak> {
  const direct = spectralNorm(d);
  const values = hankelValuesOf(system);
  if (!values[0]) return { norm: direct, frequency: 0, error: 0, frequencyError: 0 };
  const order = orderWithin(values, (tolerance * values[0]) / 8, 64 * EPSILON * values[0]);
  const small = new StateSpace(balancedSystem(system, order));
  const [full, rough] = [system.responses(), small.responses()];
  const gainOf = ({ matrix }: { matrix: Matrix }): number => spectralNorm(combined(matrix, 1, d));
  const gainAt = (frequency: number): number => gainOf(full(frequency));
  const widthAt = (frequency: number): number => 1 / rough(frequency).resolventNorm;
  let candidates = [0, ...small.poles.map(imaginaryPart)];
  let best = { norm: direct, frequency: Infinity };
  for (let level = 0; level < MAX_LEVELS && candidates.length; level++) {
    const gains = candidates.map((frequency) => gainOf(rough(frequency)));
    const start = candidates[gains.indexOf(Math.max(...gains))];
    const frequency = climb(gainAt, start, widthAt(start));
    if (gainAt(frequency) > best.norm * (1 + 8 * EPSILON))
      best = { norm: gainAt(frequency), frequency };
    else if (level) break;
    const crossed = crossings(small, d, best.norm * (1 + tolerance / 4));
    candidates = crossed.slice(1).map((next, place) => (next + crossed[place]) / 2);
    yield { sweep: level, rank: order };
  }
  const isAtZero = gainAt(0) >= best.norm * (1 - 64 * EPSILON);
  const frequency = isAtZero ? 0 : system.complex ? best.frequency : Math.abs(best.frequency);
  const isInside = frequency !== 0 && frequency !== Infinity;
  const rounding = frequency === Infinity ? 0 : full(frequency).error();
  return {
    norm: best.norm,
    frequency,
    error: rounding + (best.norm * tolerance) / 4 + responseBound(values, order, 0),
    frequencyError: isInside ? 100 * SLOPE_STEP ** 2 * widthAt(frequency) : 0,
  };
}
