// The order in which the axes of a box are summed, so that every sum is cut just where its integrand is rough
// (Saye, 2015). Each line along an axis meets a surface at most once. What is left is rough where a surface
// leaves the box, and where two surfaces cross, and those are the surfaces of the next axis.
import { sum, tabulate } from "../../tensor/scalar.js";
import { Random } from "../../tensor/random.js";
import { constantValue } from "../formula.js";
import { magnitude, point, rangeOf, widthOf, type Interval, type Ranges } from "../interval.js";
import { mayVanish, type Surface } from "./surfaces.js";

export type Box = readonly Interval[];

/** A surface, or its trace on a side of the box: `pins` holds the places of the axes that are summed already. */
export interface Cut {
  readonly surface: Surface;
  readonly pins: ReadonlyMap<number, number>;
  readonly isSingular: boolean;
}

export interface Stage {
  readonly axis: number;
  readonly cuts: readonly Cut[];
}

/** Along its axis, a level's slope may vary by this factor. Beyond it, the lines come near to touching the surface. */
const MOST_SLOPE_RATIO = 8;
const NEWTON_STEPS = 12;

export const middleOf = ({ low, high }: Interval): number => (low + high) / 2;

export const rangesOf = (names: readonly string[], box: Box): Ranges =>
  new Map(box.map((side, axis) => [names[axis], side]));

const pinned = (box: Box, { pins }: Cut): Box =>
  box.map((side, axis) => (pins.has(axis) ? point(pins.get(axis) as number) : side));

const freeAxes = ({ surface, pins }: Cut): number[] =>
  surface.axes.filter((axis) => !pins.has(axis));

const slopeOf = (cut: Cut, axis: number, box: Box): Interval =>
  cut.surface.slopeRange(axis, rangesOf(cut.surface.names, pinned(box, cut)));

export const levelAt = (cut: Cut, place: readonly number[]): number =>
  cut.surface.valueAt(place.map((x, axis) => cut.pins.get(axis) ?? x));

function changesSign(cut: Cut, box: Box): boolean {
  const { level, names } = cut.surface;
  const { low, high } = rangeOf(level, rangesOf(names, pinned(box, cut)));
  return low < 0 && high > 0;
}

/** A level that is constant in pieces changes only at the surfaces of those pieces. */
function isActive(cut: Cut, box: Box): boolean {
  const { surface } = cut;
  const moves = freeAxes(cut).some((axis) => {
    const slope = surface.slopeAlong(axis);
    return !slope || constantValue(slope) !== 0;
  });
  if (!moves) return false;
  if (!cut.isSingular) return changesSign(cut, box);
  return mayVanish(surface.level, rangesOf(surface.names, pinned(box, cut)));
}

/** The least slope over the largest, for the cut that is worst along this axis. */
function steadiness(cuts: readonly Cut[], axis: number, box: Box): number {
  // A trace that only touches the box has no root to find.
  const crossing = cuts.filter((cut) => !cut.pins.size || changesSign(cut, box));
  const ratios = crossing.map((cut) => {
    const { low, high } = magnitude(slopeOf(cut, axis, box));
    return low / high || 0;
  });
  return Math.min(1, ...ratios);
}

/** Whether a - ratio x b, which is 0 wherever both levels are, keeps clear of 0 in the box. */
function areApart(a: Cut, b: Cut, axis: number, box: Box): boolean {
  const centre = box.map(middleOf);
  const atCentre = (cut: Cut, along: number): number =>
    cut.pins.has(along) ? 0 : slopeOf(cut, along, centre.map(point)).low;
  const ratio = atCentre(a, axis) / atCentre(b, axis);
  const reach = box.map((side, along) => {
    const [first, second] = [a, b].map((cut) =>
      cut.pins.has(along) ? point(0) : slopeOf(cut, along, box),
    );
    const gaps = [first.low, first.high].flatMap((slope) =>
      [second.low, second.high].map((other) => Math.abs(slope - ratio * other)),
    );
    return (Math.max(...gaps) * widthOf(side)) / 2;
  });
  return Math.abs(levelAt(a, centre) - ratio * levelAt(b, centre)) > sum(reach);
}

/** Whether two levels have the same zeros, as x^2 + y^2 - 1 and 1 - hypot(x, y) do. */
function areOne(a: Cut, b: Cut, axis: number, box: Box): boolean {
  const random = new Random();
  const stepTo = (cut: Cut, place: readonly number[]): number =>
    levelAt(cut, place) / slopeOf(cut, axis, place.map(point)).low;
  const agreeing = (): boolean => {
    const place = box.map(({ low, high }) => low + random.uniform() * (high - low));
    for (let step = 0; step < NEWTON_STEPS; step++) place[axis] -= stepTo(a, place);
    const size = Math.abs(place[axis]) + widthOf(box[axis]);
    return Math.abs(stepTo(b, place)) <= 1e-14 * size;
  };
  return tabulate(6, agreeing).filter(Boolean).length >= 2;
}

const crossings = new WeakMap<Surface, Map<Surface, (Surface | undefined)[]>>();

function crossingOf(a: Surface, b: Surface, axis: number): Surface | undefined {
  const known = crossings.get(a) ?? new Map<Surface, (Surface | undefined)[]>();
  const byAxis = known.get(b) ?? [];
  crossings.set(a, known.set(b, byAxis));
  if (!(axis in byAxis)) byAxis[axis] = a.crossingWith(b, axis) ?? b.crossingWith(a, axis);
  return byAxis[axis];
}

const samePins = (a: Cut, b: Cut): boolean =>
  [...a.pins].every(([axis, place]) => (b.pins.get(axis) ?? place) === place);

/** The cuts along `axis` with each surface once, and the cuts that they leave. Undefined if a crossing cannot be followed. */
function eliminate(
  along: readonly Cut[],
  axis: number,
  box: Box,
  isLast: boolean,
): { cuts: Cut[]; left: Cut[] } | undefined {
  const [cuts, left]: Cut[][] = [[], []];
  for (const cut of along.toSorted((a, b) => Number(b.isSingular) - Number(a.isSingular))) {
    const near = cuts.filter((known) => samePins(known, cut) && !areApart(known, cut, axis, box));
    if (near.some((known) => areOne(known, cut, axis, box))) continue;
    for (const known of isLast ? [] : near) {
      const surface = crossingOf(known.surface, cut.surface, axis);
      if (!surface) return undefined;
      const pins = new Map([...known.pins, ...cut.pins]);
      left.push({ surface, pins, isSingular: known.isSingular || cut.isSingular });
    }
    cuts.push(cut);
    for (const end of [box[axis].low, box[axis].high])
      left.push({ ...cut, pins: new Map([...cut.pins, [axis, end]]) });
  }
  return { cuts, left };
}

/** More cuts than this along one axis are cheaper in smaller boxes. */
const MOST_CUTS = 24;

/** The innermost sum is first. Undefined where the box is too large for its surfaces. */
export function stagesOf(surfaces: readonly Surface[], box: Box): Stage[] | undefined {
  let open: Cut[] = surfaces.map((surface) => ({
    surface,
    pins: new Map(),
    isSingular: surface.isSingular,
  }));
  const [stages, axes] = [[] as Stage[], new Set(box.keys())];
  while (axes.size) {
    const active = open.filter((cut) => isActive(cut, box));
    const along = (axis: number): Cut[] => active.filter((cut) => freeAxes(cut).includes(axis));
    const candidates = [...axes]
      .map((axis) => ({ axis, score: steadiness(along(axis), axis, box) }))
      .filter(({ axis, score }) => score * MOST_SLOPE_RATIO >= 1 && along(axis).length <= MOST_CUTS)
      .sort((a, b) => b.score - a.score);
    let found: ReturnType<typeof eliminate>;
    const chosen = candidates.find(
      ({ axis }) => (found = eliminate(along(axis), axis, box, axes.size === 1)),
    );
    if (!chosen || !found) return undefined;
    const { axis } = chosen;
    axes.delete(axis);
    stages.push({ axis, cuts: found.cuts });
    open = [...active.filter((cut) => !freeAxes(cut).includes(axis)), ...found.left];
  }
  return stages;
}
