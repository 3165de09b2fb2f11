// The errors that a grid makes at a pole, or at an edge that runs across its axes. They shrink slowly or by
// fits, and can be too faint to show in the change from level to level. So they are taken from the formulas.
import { boxOf } from "../../formula/cubature/integral.js";
import { surfacesOf } from "../../formula/cubature/surfaces.js";
import { STEPPED } from "../../formula/between.js";
import { fromTemplate } from "../../formula/compose.js";
import { bind, type Formula } from "../../formula/formula.js";
import {
  divergence,
  noBound,
  pinched,
  pointPoles,
  polesAlong,
  type Pole,
} from "../../formula/cubature/poles.js";
import { endlessRise, type Place } from "../../formula/singular-points.js";
import { formulaOf } from "../../graph/formula-twin.js";
import type { CompiledNode } from "../../graph/compiled-node.js";
import { resolutionKey, type Sizes } from "../../graph/resolution.js";
import { isUniform, type Axis } from "../../tensor/grid/axis.js";
import { greatest } from "../../tensor/scalar.js";
import type { Steps } from "../../tensor/steps.js";
import { SLOWEST_ORDER } from "./grid-error.js";
import { axesAround, continuousNodes, ownFormulas } from "./grid-nodes.js";

/** A slow pole gives up its mass more slowly still as it is neared. */
const MARGIN = 2;

interface Rough {
  readonly axis: Axis;
  readonly pole?: Omit<Pole, "place">;
  /** Set where the node's value does not exist. */
  readonly advice?: string;
}

/** The time, or a train's values, are not known yet. */
export const ofAxesAlone = (formula: Formula, axes: readonly Axis[]): Formula =>
  bind(formula, (name) => (axes.some((axis) => axis.name === name) ? undefined : 1));

/** The axes across which the formula jumps along a slanted or curved edge. */
function axesOfEdges(formula: Formula, axes: readonly Axis[]): Axis[] {
  const jumps = (place: number): boolean => {
    const step = formula.steps[place];
    return step.kind === "call" && (STEPPED.has(step.name) || step.name === "mod");
  };
  return surfacesOf(formula, boxOf(formula, axes)).flatMap(({ steps, names, axes: read }) => {
    const crossed = axes.filter(({ name, auto }) => auto && read.includes(names.indexOf(name)));
    return read.length > 1 && steps.some(jumps) ? crossed : [];
  });
}

/** None if the place needs an axis whose points are given, since those may never come near it. */
function autoAxesAt(place: Place, axes: readonly Axis[]): Axis[] {
  const pinned = axes.filter(({ name }) => place.has(name));
  return pinned.every(({ auto }) => auto) ? pinned : [];
}

/** Where a diffusion vanishes as |x|^p inside the domain, the flux through that place converges at the order |1 - p|. */
function* pinchesOf(divisor: Formula, axes: readonly Axis[], axis: Axis): Steps<Rough[]> {
  const roots = yield* polesAlong(fromTemplate("abs(divisor)^(-1/2)", { divisor }), axes, axis);
  return roots
    .filter(({ isAtEnd, order }) => order && !isAtEnd)
    .map((root) => {
      const order = Math.abs(2 * root.order - 1);
      const advice =
        order < SLOWEST_ORDER ? pinched(new Map([[axis.name, root.place]])) : undefined;
      return { axis, pole: { ...root, weight: 1, order }, advice };
    });
}

/**
 * A node sums over the trains that it reads. Its own formulas are coefficients or weights: its method
 * follows their edges, and what they multiply may vanish at a pole on a wall.
 */
function* roughnessOf(node: CompiledNode): Steps<Rough[]> {
  if (formulaOf(node)) return [];
  const axes = axesAround(node);
  const read = node.edges.flatMap(({ source }) => formulaOf(source) ?? []);
  const { sums = [], peaks, divisors = [] } = node.definition.reads?.(node.parameters) ?? {};
  const sampled = read.flatMap((f) => [f, ...sums.map((own) => fromTemplate(own, { f }))]);
  const isSummed = node.shape.kind === "function";
  const found: Rough[] = [];
  for (const given of [...sampled, ...ownFormulas(node)]) {
    const [formula, isSampled] = [ofAxesAlone(given, axes), sampled.includes(given)];
    if (isSampled || isSummed) found.push(...axesOfEdges(formula, axes).map((axis) => ({ axis })));
    for (const axis of axes.filter(({ auto }) => auto)) {
      const poles = yield* polesAlong(formula, axes, axis);
      for (const pole of poles.filter(({ isAtEnd }) => isSampled || !isAtEnd)) {
        const advice = pole.order ? undefined : divergence(new Map([[axis.name, pole.place]]));
        found.push({ axis, pole, advice });
      }
    }
    for (const { place, ...pole } of isSampled ? pointPoles(formula, axes) : []) {
      const advice = pole.order ? undefined : divergence(place);
      for (const axis of autoAxesAt(place, axes))
        found.push({ axis, pole: { ...pole, isAtEnd: false }, advice });
    }
  }
  for (const divisor of divisors)
    for (const axis of axes.filter(({ auto }) => auto))
      found.push(...(yield* pinchesOf(ofAxesAlone(divisor, axes), axes, axis)));
  for (const f of peaks ? read : []) {
    const formula = ofAxesAlone(fromTemplate(peaks ?? "f", { f }), axes);
    const place = endlessRise(formula, boxOf(formula, axes));
    if (place)
      found.unshift(...autoAxesAt(place, axes).map((axis) => ({ axis, advice: noBound(place) })));
  }
  return found;
}

/** What the nodes above one output hold. */
export class Roughness {
  private constructor(private readonly found: readonly Rough[]) {}

  static *above(output: CompiledNode, known: Map<CompiledNode, Rough[]>): Steps<Roughness> {
    const nodes = continuousNodes([output]);
    for (const node of nodes) if (!known.has(node)) known.set(node, yield* roughnessOf(node));
    return new Roughness(nodes.flatMap((node) => known.get(node) ?? []));
  }

  /** What to say of a pole that leaves the output with no value. */
  get divergence(): string | undefined {
    return this.found.find(({ advice }) => advice)?.advice;
  }

  /** The relative error at these sizes. `finest` is the share of an axis that its finest feature takes. */
  share(sizes: Sizes, finest: (axis: Axis) => number): number {
    const shares = this.found.map(({ axis, pole }) => {
      const step = 1 / (sizes.get(resolutionKey(axis)) ?? axis.size);
      if (!pole) return step / finest(axis);
      // The points of a rule crowd at its ends.
      const gap = pole.isAtEnd && !isUniform(axis) ? step ** 2 : step;
      return MARGIN * pole.weight * gap ** pole.order;
    });
    return greatest(shares);
  }
}
