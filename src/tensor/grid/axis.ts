// One axis of a grid: its points, weights and the maps between indices and coordinates.
import { ProblemError } from "../errors.js";
import { besselRule } from "./bessel.js";
import {
  barycentricWeights,
  chebyshevRule,
  fejerRule,
  gaussRule,
  kronrodRule,
  lagrangeValues,
  type Rule,
} from "./rules.js";
import { FEWEST_SPLINES, splineRule } from "./spline.js";

const RULES = {
  gauss: gaussRule,
  kronrod: kronrodRule,
  chebyshev: chebyshevRule,
  fejer: fejerRule,
  spline: splineRule,
  bessel: besselRule,
};

/** For each kind of equally spaced points: the first one in steps from `min`, and steps - size. */
const UNIFORM = {
  left: { offset: 0, extraSteps: 0 },
  interior: { offset: 1, extraSteps: 1 },
  midpoint: { offset: 0.5, extraSteps: 0 },
  closed: { offset: 0, extraSteps: -1 },
};

export const POINT_KINDS = [
  "left",
  "interior",
  "midpoint",
  "closed",
  "gauss",
  "kronrod",
  "chebyshev",
  "fejer",
  "spline",
  "bessel",
] as const;
export type PointKind = (typeof POINT_KINDS)[number];

export interface Axis {
  readonly name: string;
  /** The number of points. Beyond 2^53 it is a power of two, and so still exact. */
  readonly size: number;
  readonly min: number;
  readonly max: number;
  readonly points: PointKind;
  /** Set where the runtime has chosen the number of points, as bits or as one site. */
  readonly auto?: "bits" | "size";
  /** Set where only this many of the points are real, and the rest are padding. */
  readonly states?: number;
}

export interface AxisOptions {
  readonly name: string;
  readonly min?: number;
  readonly max?: number;
  readonly bits?: number;
  readonly size?: number;
  readonly points?: PointKind;
  /** @internal */
  readonly auto?: Axis["auto"];
}

export const MAX_BITS = 1000;
export const MAX_SITE_SIZE = 2 ** 24;
/** Rules take quadratic time to build (cubic for Kronrod), and converge long before this. */
const MAX_RULE_SIZE = {
  gauss: 4096,
  kronrod: 401,
  chebyshev: 4097,
  fejer: 4096,
  spline: 512,
  bessel: 512,
};

export function createAxis(options: AxisOptions): Axis {
  const { name, min, max, bits, points = "left" } = options;
  const refuse = (reason: string): never => {
    throw new ProblemError(`axis "${name}" ${reason}`);
  };
  if ((bits === undefined) === (options.size === undefined))
    refuse('needs one of "bits" and "size"');
  if ((min === undefined) !== (max === undefined)) refuse('needs both "min" and "max", or neither');
  const size = options.size ?? 2 ** (bits ?? 0);
  if (min === undefined || max === undefined) {
    if (points !== "left") refuse(`needs "min" and "max" for ${points} points`);
    return { name, size, min: 0, max: size, points };
  }
  if (!(min < max)) refuse(`needs min < max, and has ${min} and ${max}`);
  if (!isUniformKind(points) && size > MAX_RULE_SIZE[points]) {
    refuse(`has ${size} ${points} points, over the limit of ${MAX_RULE_SIZE[points]}`);
  }
  if (points === "kronrod" && (size % 2 === 0 || size < 3))
    refuse("needs an odd size of 3 or more for kronrod points, such as 15 or 21");
  if (points === "spline" && size < FEWEST_SPLINES)
    refuse(`needs at least ${FEWEST_SPLINES} spline points`);
  if (["chebyshev", "closed"].includes(points) && size < 2)
    refuse(`needs at least 2 ${points} points`);
  return { name, size, min, max, points, ...(options.auto && { auto: options.auto }) };
}

/** Past this many points, their coordinates are no longer distinct doubles, but for those near 0. */
const MOST_AUTO_BITS = 64;

/** The most points that an `auto` axis is given. */
export function largestSize({ points, auto }: Axis): number {
  if (isUniformKind(points)) return auto === "bits" ? 2 ** MOST_AUTO_BITS : MAX_SITE_SIZE;
  return auto === "bits"
    ? 2 ** Math.floor(Math.log2(MAX_RULE_SIZE[points]))
    : MAX_RULE_SIZE[points];
}

export function isUniformKind(points: PointKind): points is keyof typeof UNIFORM {
  return points === "left" || points === "interior" || points === "midpoint" || points === "closed";
}

/** Whether the polynomial through its points stands for a function, which then has a derivative. */
export const hasDerivative = ({ points }: Axis): boolean =>
  points !== "spline" && points !== "bessel";

/** Whether its points are 0, 1, 2, ... */
export const isCounting = ({ points, min, max, size }: Axis): boolean =>
  points === "left" && min === 0 && max === size;

export const isUniform = (axis: Axis): boolean => isUniformKind(axis.points);

/** The distance between neighbours on a uniform axis, which is also each point's weight. */
export function spacing({ points, min, max, size }: Axis): number {
  return (max - min) / (size + (isUniformKind(points) ? UNIFORM[points].extraSteps : 0));
}

const offsetOf = ({ points }: Axis): number => (isUniformKind(points) ? UNIFORM[points].offset : 0);

export type AxisRule = Required<Rule>;

const rules = new WeakMap<Axis, AxisRule>();

/** All points and weights of an axis that is short enough to list. */
export function axisRule(axis: Axis): AxisRule {
  let rule = rules.get(axis);
  if (rule) return rule;
  const { points, size, min, max } = axis;
  let nodes: Float64Array;
  let weights: Float64Array;
  let own: Rule["cardinal"];
  if (isUniformKind(points)) {
    nodes = new Float64Array(size).map((_, index) => coordinate(axis, index));
    weights = new Float64Array(size).fill(spacing(axis));
  } else {
    const standard = RULES[points](size);
    nodes = standard.nodes.map((x) => (min * (1 - x) + max * (1 + x)) / 2);
    own = standard.cardinal;
    weights = standard.weights.map((weight) => (weight * (max - min)) / 2);
  }
  let barycentric: Float64Array | undefined;
  const cardinal = (x: number): Float64Array =>
    own?.((2 * x - min - max) / (max - min)) ??
    lagrangeValues(nodes, (barycentric ??= barycentricWeights(nodes)), x);
  rule = { nodes, weights, cardinal };
  rules.set(axis, rule);
  return rule;
}

export function coordinate(axis: Axis, index: number): number {
  if (!isUniform(axis)) return axisRule(axis).nodes[index];
  return axis.min + (index + offsetOf(axis)) * spacing(axis);
}

/** Replaces each index by its coordinate. */
export function toCoordinates(axis: Axis, indices: Float64Array): void {
  if (isUniform(axis)) {
    const [step, offset] = [spacing(axis), offsetOf(axis)];
    for (let point = 0; point < indices.length; point++)
      indices[point] = axis.min + (indices[point] + offset) * step;
    return;
  }
  const { nodes } = axisRule(axis);
  for (let point = 0; point < indices.length; point++) indices[point] = nodes[indices[point] | 0];
}

/** Where x lies on a uniform axis, in steps from the first point. */
export function position(axis: Axis, x: number): number {
  return (x - axis.min) / spacing(axis) - offsetOf(axis);
}

export function requireInside(axis: Axis, x: number): void {
  const slack = 1e-12 * (axis.max - axis.min);
  if (x >= axis.min - slack && x <= axis.max + slack) return;
  throw new ProblemError(
    `${axis.name} = ${x} is outside the axis, which runs from ${axis.min} to ${axis.max}`,
  );
}

export function clampIndex(axis: Axis, index: bigint): bigint {
  const last = BigInt(axis.states ?? axis.size) - 1n;
  return index < 0n ? 0n : index > last ? last : index;
}

export function nearestIndex(axis: Axis, x: number): bigint {
  requireInside(axis, x);
  if (isUniform(axis)) return clampIndex(axis, BigInt(Math.round(position(axis, x))));
  const distances = axisRule(axis).nodes.map((node) => Math.abs(node - x));
  return BigInt(distances.indexOf(distances.reduce((a, b) => Math.min(a, b))));
}

export function weightAt(axis: Axis, index: bigint): number {
  return isUniform(axis) ? spacing(axis) : axisRule(axis).weights[Number(index)];
}

/** The 2-norm of the axis's weights. */
export function weightNorm(axis: Axis): number {
  if (isUniform(axis)) return spacing(axis) * Math.sqrt(axis.size);
  return Math.sqrt(axisRule(axis).weights.reduce((total, weight) => total + weight * weight, 0));
}
