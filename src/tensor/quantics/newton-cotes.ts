// Composite rules on equally spaced points, from the first point to the last.
import { ProblemError } from "../errors.js";
import { isUniform, spacing, type Axis } from "../grid/axis.js";
import { sparseFactor } from "../grid/factors.js";
import type { Digit } from "../grid/grid.js";
import { addTrains } from "../train/algebra.js";
import { scaleTrain, zeroCore, type Train } from "../train/train.js";

/** The weights of one panel, in steps. */
const PANELS = {
  trapezoid: [1 / 2, 1 / 2],
  simpson: [3 / 8, 9 / 8, 9 / 8, 3 / 8],
  fifth: [19, 75, 50, 50, 75, 19].map((weight) => (5 * weight) / 288),
};

export const COMPOSITE_RULES = ["trapezoid", "simpson", "fifth"] as const;
export type CompositeRule = (typeof COMPOSITE_RULES)[number];

export function requireRuleFits(axis: Axis, rule: CompositeRule): void {
  const period = PANELS[rule].length - 1;
  if (!isUniform(axis))
    throw new ProblemError(
      `axis "${axis.name}" has ${axis.points} points, which bring their own rule`,
    );
  if (axis.size > 1 && (BigInt(axis.size) - 1n) % BigInt(period) === 0n) return;
  const bits =
    period === 3
      ? ", as for an even number of bits"
      : period === 5
        ? ", as for a multiple of 4 bits"
        : "";
  throw new ProblemError(
    `the rule "${rule}" needs a multiple of ${period} steps${bits}, and axis "${axis.name}" has ${BigInt(axis.size) - 1n}`,
  );
}

/** The weights repeat with the index modulo the panel, which the bond carries. The two ends differ. */
export function compositeWeights(axis: Axis, digits: readonly Digit[], rule: CompositeRule): Train {
  requireRuleFits(axis, rule);
  const panel = PANELS[rule];
  const period = panel.length - 1;
  const cores = digits.map(({ size }, place) => {
    const last = place === digits.length - 1;
    const core = zeroCore(place ? period : 1, size, last ? 1 : period);
    for (let line = 0; line < core.left * size; line++) {
      const rest = line % period;
      core.re[line * core.right + (last ? 0 : rest)] = !last
        ? 1
        : rest
          ? panel[rest]
          : 2 * panel[0];
    }
    return core;
  });
  const ends = sparseFactor(digits, [0n, BigInt(axis.size) - 1n], [-panel[0], -panel[0]]);
  return scaleTrain(addTrains([{ cores, exponent: 0 }, ends]), spacing(axis));
}
