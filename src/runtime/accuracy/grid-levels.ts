// The sizes through which the `auto` axes of a request go, and what its formulas say about them.
import { finestDetails } from "../../formula/finest-scale.js";
import { freeNames, type Formula } from "../../formula/formula.js";
import { seamsAlong } from "../../formula/jumps.js";
import { formulaOf, shapeArguments } from "../../graph/formula-twin.js";
import type { CompiledNode } from "../../graph/compiled-node.js";
import { resolutionKey, type Sizes } from "../../graph/resolution.js";
import { isUniform, largestSize, type Axis } from "../../tensor/grid/axis.js";
import { sum } from "../../tensor/scalar.js";
import type { Steps } from "../../tensor/steps.js";
import type { Convergence } from "./grid-error.js";
import { axesAround, ownFormulas } from "./grid-nodes.js";
import { ofAxesAlone } from "./grid-roughness.js";

/** A level puts this many points across the finest feature. */
const POINTS_IN_A_FEATURE = 4;
/** Where fine grids are free, an oscillation gets this many times more. */
const GENEROUS = 16;
/** Features under this share of the tolerance are ignored. */
const NEGLIGIBLE = 0.01;
/** Under a derivative or in a variance, only those that rounding hides are. */
const FAINTEST = 1e-14;
/** A quadrature rule converges so fast that it grows by only this much for each halving of a uniform step. */
const RULE_GROWTH = 1.4;
/** Jumps are found to this many bits. */
const JUMP_BITS = 50;
/** The levels after the first must still have points that doubles tell apart. */
const FINEST_START = 2 ** (JUMP_BITS - 4);

interface AutoAxis {
  readonly axis: Axis;
  /** The share of the axis that its finest feature takes. */
  finest: number;
  /** Where formulas jump, as shares of the axis. */
  readonly jumps: Set<number>;
}

export class GridLevels {
  private readonly axes = new Map<string, AutoAxis>();
  /** Whether the graph costs about the same on any grid, so that it can start on a fine one. */
  private isFineFree = false;
  private mostPoints = Infinity;
  /** Features under this share of their function are ignored. */
  private negligible = 0;

  private constructor(private readonly tolerance: number) {}

  static *of(nodes: readonly CompiledNode[], tolerance: number): Steps<GridLevels> {
    const levels = new GridLevels(tolerance);
    const limits = nodes.flatMap(
      (node) => node.definition.mostPoints?.(shapeArguments(node)) ?? [],
    );
    levels.mostPoints = Math.min(...limits);
    const isMagnified = nodes.some(
      ({ definition, parameters }) => definition.reads?.(parameters).faint,
    );
    levels.negligible = isMagnified ? FAINTEST : NEGLIGIBLE * tolerance;
    levels.isFineFree = limits.length > 0 && levels.mostPoints === Infinity;
    for (const node of nodes) {
      const axes = axesAround(node);
      for (const axis of axes)
        if (axis.auto && !levels.axes.has(resolutionKey(axis)))
          levels.axes.set(resolutionKey(axis), { axis, finest: 1, jumps: new Set() });
      const lengths = node.definition.finestLengths?.(shapeArguments(node));
      for (const axis of axes) {
        const auto = levels.axes.get(resolutionKey(axis));
        const share = (lengths?.get(axis.name) ?? Infinity) / (axis.max - axis.min);
        if (auto) auto.finest = Math.min(auto.finest, share);
      }
      // With its named parts put in, a sampler's formula shows features that no part has alone.
      const whole = node.shape.kind === "function" ? formulaOf(node) : undefined;
      for (const formula of whole ? [whole] : ownFormulas(node))
        yield* levels.study(formula, axes, node.definition.placesJumps);
    }
    return levels;
  }

  /** The most halvings that one step can take. An axis that is one site, or whose points are listed, is only ever doubled. */
  room(now: Sizes): number {
    const leaping = [...this.axes].filter(
      ([, { axis }]) => axis.auto === "bits" && isUniform(axis),
    );
    const rooms = leaping.map(([key, { axis }]) =>
      Math.log2(largestSize(axis) / (now.get(key) ?? axis.size)),
    );
    return rooms.length && this.mostPoints === Infinity ? Math.min(...rooms) : 1;
  }

  /** A rule's errors fall fast but swing in sign and size, so its last change is not extrapolated. */
  get convergence(): Convergence {
    return [...this.axes.values()].some(({ axis }) => isUniform(axis))
      ? { highestOrder: 2, mostGain: 9 }
      : { highestOrder: 4, mostGain: 2 };
  }

  first(): Sizes {
    return this.sizes(({ axis, finest }) => {
      const isFree = this.isFineFree && axis.auto === "bits" && isUniform(axis);
      const resolving = finest < 1 ? POINTS_IN_A_FEATURE / finest : 0;
      const wanted = isFree
        ? Math.max(
            Math.min(FINEST_START, GENEROUS * resolving),
            Math.min(2 ** 40, 1 / this.tolerance),
          )
        : resolving;
      const start = Math.max(axis.size, isUniform(axis) ? wanted : wanted / POINTS_IN_A_FEATURE);
      // Room is left for the levels that show the error.
      const share = 2 ** Math.floor(Math.log2(this.mostPoints) / this.axes.size);
      const least = Math.min(1 / finest, share / 2);
      return Math.min(start, largestSize(axis) / 4, Math.max(8, share / 8, least));
    });
  }

  /** The sizes after about `bits` halvings of the step, or undefined if an axis cannot grow. */
  after(now: Sizes, bits: number): Sizes | undefined {
    const sizeOf = ({ axis }: AutoAxis): number => now.get(resolutionKey(axis)) ?? axis.size;
    const wanted = (auto: AutoAxis): number => {
      const { axis } = auto;
      const growth = !isUniform(axis) ? RULE_GROWTH : axis.auto === "bits" ? 2 ** bits : 2;
      return growth * sizeOf(auto);
    };
    // A step that was cut short would pass for faster convergence.
    const fits = [...this.axes.values()].every((auto) => wanted(auto) <= largestSize(auto.axis));
    return fits ? this.sizes(wanted) : undefined;
  }

  /** Whether every step is under the tolerance. Two levels then cannot agree by chance. */
  isFine(now: Sizes): boolean {
    return [...now.values()].every((size) => size * this.tolerance >= 1);
  }

  finestOf(axis: Axis): number {
    return this.axes.get(resolutionKey(axis))?.finest ?? 1;
  }

  /** Whether a feature of the formulas is still between the points. */
  missesDetail(now: Sizes): boolean {
    return [...this.axes].some(([key, { finest }]) => (now.get(key) ?? 0) * finest < 1);
  }

  /**
   * The relative error from putting jumps at the nearest edges of cells. It can stay the same over many
   * levels, so their differences do not show it.
   */
  misplacement(now: Sizes): number {
    return sum(
      [...this.axes].map(([key, { axis, jumps }]) => {
        const [size, places] = [
          now.get(key) ?? axis.size,
          [0, ...[...jumps].sort((a, b) => a - b), 1],
        ];
        const offsets = [...jumps].map((jump) =>
          isUniform(axis) ? Math.abs(jump * size - Math.round(jump * size)) : 1,
        );
        const gaps = places.slice(1).map((place, index) => place - places[index]);
        return sum(offsets) / size / Math.min(...gaps);
      }),
    );
  }

  private sizes(wanted: (auto: AutoAxis) => number): Sizes {
    return new Map(
      [...this.axes].map(([key, auto]) => {
        const { axis } = auto;
        const size =
          axis.auto === "bits" || isUniform(axis)
            ? 2 ** Math.ceil(Math.log2(wanted(auto)))
            : Math.ceil(wanted(auto));
        return [key, axis.points === "kronrod" ? size | 1 : size];
      }),
    );
  }

  private *study(given: Formula, all: readonly Axis[], isPlaced = false): Steps<void> {
    const names = freeNames(given).map(({ name }) => name);
    const axes = all.filter(({ name }) => names.includes(name));
    if (!axes.some(({ auto }) => auto)) return;
    const formula = ofAxesAlone(given, axes);
    const details = yield* finestDetails(formula, axes, this.negligible);
    axes.forEach((axis, place) => {
      const auto = this.axes.get(resolutionKey(axis));
      if (!auto) return;
      const fine = { ...axis, size: 2 ** JUMP_BITS, points: "midpoint" } as const;
      const jumps = seamsAlong(formula, { axes }, fine, false).straight.map(
        (index) => index / fine.size,
      );
      const found = [...jumps.map((share) => ({ share, width: 1e-13 })), ...details[place].ramps];
      for (const { share, width } of isPlaced ? [] : found)
        if ([...auto.jumps].every((known) => Math.abs(known - share) > width))
          auto.jumps.add(share);
      auto.finest = Math.min(
        auto.finest,
        details[place].scale,
        ...jumps.slice(1).map((jump, index) => jump - jumps[index]),
      );
    });
  }
}
