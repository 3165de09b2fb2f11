// Where a formula jumps or bends along one axis, and how fast it oscillates there.
import { coordinate, spacing, type Axis } from "../tensor/grid/axis.js";
import { findAxis, type Grid } from "../tensor/grid/grid.js";
import { Random } from "../tensor/random.js";
import { greatest, imaginaryPart, modulus, tabulate } from "../tensor/scalar.js";
import { linearForms } from "./encode.js";
import { freeNames, type Formula } from "./formula.js";
import { point, rangeOf, type Interval } from "./interval.js";
import { sidesOf } from "./seams.js";
import { valueAtPoint } from "./slopes.js";

/** More changes than this along one line are a pattern, and not single features. */
const MOST_CHANGES = 48;
/** Lines on which a seam of several axes is looked for. */
const LINES = 48;

/** The indices i at which a formula that is constant in pieces differs from its value at i - 1. */
function changesOn(
  side: Formula,
  axis: Axis,
  others: ReadonlyMap<string, Interval>,
): number[] | undefined {
  const over = (from: number, to: number): Interval =>
    rangeOf(
      side,
      new Map([
        ...others,
        [axis.name, { low: coordinate(axis, from), high: coordinate(axis, to) }],
      ]),
    );
  const [found, pending] = [[] as number[], [[0, axis.size - 1]]];
  let visits = 4 * MOST_CHANGES * Math.log2(2 * axis.size);
  for (let next = pending.pop(); next; next = pending.pop()) {
    const [from, to] = next;
    const { low, high } = over(from, to);
    if (low === high || from === to) continue;
    if (found.length > MOST_CHANGES || --visits < 0) return undefined;
    const middle = Math.floor((from + to) / 2);
    const valueAt = (index: number): number =>
      modulus(
        valueAtPoint(side, {
          ...Object.fromEntries([...others].map(([name, { low }]) => [name, low])),
          [axis.name]: coordinate(axis, index),
        }),
      );
    if (to - from > 1) pending.push([middle, to], [from, middle]);
    else if (valueAt(from) !== valueAt(to)) found.push(to);
  }
  return found;
}

export interface Seams {
  /** The first index after each seam that runs straight across the axis. */
  readonly straight: number[];
  /** Whether there are others: slanted or curved ones, or too many to list. */
  readonly hasOthers: boolean;
}

/** All the formula's names must be axes of the grid. Without `creases`, only jumps count. */
export function seamsAlong(
  formula: Formula,
  { axes }: Pick<Grid, "axes">,
  along: Axis,
  creases = true,
): Seams {
  const [straight, random] = [new Set<number>(), new Random()];
  let hasOthers = false;
  for (const { side, isCrease } of sidesOf(formula)) {
    const names = freeNames(side).map(({ name }) => name);
    if (!names.includes(along.name) || (isCrease && !creases)) continue;
    const others = axes.filter(({ name }) => name !== along.name && names.includes(name));
    const counts = new Map<number, number>();
    for (let line = 0; line < (others.length ? LINES : 1); line++) {
      const place = others.map(
        ({ name, min, max }) => [name, point(min + random.uniform() * (max - min))] as const,
      );
      const changes = changesOn(side, along, new Map(place));
      hasOthers ||= !changes && !isCrease;
      if (!changes) break;
      for (const index of changes) counts.set(index, (counts.get(index) ?? 0) + 1);
    }
    for (const [index, count] of counts) {
      if (count > 1 || !others.length) straight.add(index);
      else hasOthers ||= !isCrease;
    }
  }
  return { straight: [...straight].sort((a, b) => a - b), hasOthers };
}

/** Frequencies this many times under the fastest are left to the mesh. */
const FAMILY = 8;

/** The angular frequencies of the periodic functions whose arguments are linear in the axis. */
function frequenciesOf(formula: Formula, grid: Grid, axis: number): number[] {
  const forms = linearForms(formula, grid);
  return formula.steps.flatMap((step) => {
    if (step.kind !== "call") return [];
    const [first, second] = step.operands.map((operand) => forms[operand]);
    const slope = first?.slopes.get(axis) ?? 0;
    if (step.name === "exp") return Math.abs(imaginaryPart(slope));
    if (step.name === "mod" && second && !second.slopes.size)
      return (2 * Math.PI * modulus(slope)) / modulus(second.constant);
    const factor = {
      sin: 1,
      cos: 1,
      tan: 2,
      floor: 2 * Math.PI,
      ceil: 2 * Math.PI,
      round: 2 * Math.PI,
    }[step.name];
    return factor ? factor * modulus(slope) : [];
  });
}

/** The frequency of which the fastest oscillations along an axis are harmonics, in radians a step. */
export function baseFrequency(
  formulas: readonly Formula[],
  grid: Grid,
  along: Axis,
): number | undefined {
  const all = formulas.flatMap((formula) =>
    frequenciesOf(formula, grid, findAxis(grid, along.name)),
  );
  const fastest = greatest(all.filter(Number.isFinite));
  const family = all.filter((frequency) => frequency >= fastest / FAMILY);
  const isBase = (base: number): boolean =>
    family.every((frequency) => Math.abs(frequency / base - Math.round(frequency / base)) < 1e-12);
  const base = tabulate(FAMILY, (divisor) => fastest / (divisor + 1)).find(isBase) ?? fastest;
  const turn = base * spacing(along);
  const seen = turn <= Math.PI ? turn : Math.acos(Math.cos(turn));
  // With its last bits cleared, a harmonic's frequency is an exact multiple.
  const unit = 2 ** (Math.ceil(Math.log2(seen)) - 44);
  return seen ? Math.round(seen / unit) * unit : undefined;
}
