// The H-infinity norm: the largest gain over all frequencies (Bruinsma and Steinbuch, 1990).
import { multiply } from "../dense/backend.js";
import { euclideanNorm, scaled } from "../dense/entries.js";
import { adjoint, stackColumns, stackRows, type Matrix } from "../dense/matrix.js";
import { diagonalOf, schur } from "../dense/schur.js";
import { EPSILON, imaginaryPart, realPart } from "../scalar.js";
import type { Steps } from "../steps.js";
import { balancedSystem, hankelValuesOf, orderWithin, responseBound } from "./balancing.js";
import { spectralNorm, StateSpace, type Matrices } from "./state-space.js";

/** [A, G; -Q, -A*] */
export const hamiltonian = (a: Matrix, g: Matrix, q: Matrix): Matrix =>
  stackRows([stackColumns([a, g]), stackColumns([scaled(q, -1), scaled(adjoint(a), -1)])]);

/** The frequencies at which a singular value of the response is `level`, with a few that only nearly are. */
function crossings({ a, b, c }: Matrices, level: number): number[] {
  const matrix = hamiltonian(
    a,
    scaled(multiply(b, b, "plain", "adjoint"), 1 / level),
    scaled(multiply(c, c, "adjoint"), 1 / level),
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

/** The search for higher peaks runs on a balanced truncation that is within the tolerance. */
export function* peakGain(system: StateSpace, tolerance: number): Steps<Peak> {
  const values = hankelValuesOf(system);
  if (!values[0]) return { norm: 0, frequency: 0, error: 0, frequencyError: 0 };
  const order = orderWithin(values, (tolerance * values[0]) / 8, 64 * EPSILON * values[0]);
  const small = new StateSpace(balancedSystem(system, order));
  const [full, rough] = [system.responses(), small.responses()];
  const gainAt = (frequency: number): number => spectralNorm(full(frequency).matrix);
  const widthAt = (frequency: number): number => 1 / rough(frequency).resolventNorm;
  let [candidates, best] = [[0, ...small.poles.map(imaginaryPart)], { norm: 0, frequency: 0 }];
  for (let level = 0; level < MAX_LEVELS && candidates.length; level++) {
    const gains = candidates.map((frequency) => spectralNorm(rough(frequency).matrix));
    const start = candidates[gains.indexOf(Math.max(...gains))];
    const frequency = climb(gainAt, start, widthAt(start));
    if (!(gainAt(frequency) > best.norm * (1 + 8 * EPSILON))) break;
    best = { norm: gainAt(frequency), frequency };
    const crossed = crossings(small, best.norm * (1 + tolerance / 4));
    candidates = crossed.slice(1).map((next, place) => (next + crossed[place]) / 2);
    yield { sweep: level, rank: order };
  }
  const isAtZero = gainAt(0) >= best.norm * (1 - 64 * EPSILON);
  return {
    norm: best.norm,
    frequency: isAtZero ? 0 : system.complex ? best.frequency : Math.abs(best.frequency),
    error:
      full(best.frequency).error() + (best.norm * tolerance) / 4 + responseBound(values, order, 0),
    frequencyError: isAtZero ? 0 : 100 * SLOPE_STEP ** 2 * widthAt(best.frequency),
  };
}
