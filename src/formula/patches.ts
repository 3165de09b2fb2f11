// The size of a patch that a formula's jumps cut out, such as a small disc or a hole. Lines at random miss it.
import type { Axis } from "../tensor/grid/axis.js";
import { minus, modulus, tabulate, type Scalar } from "../tensor/scalar.js";
import type { Formula } from "./formula.js";
import { sidesOf } from "./seams.js";
import { valueAtPoint } from "./slopes.js";

/** An edge is looked for from this many halvings of the axis on, and then located by as many more. */
const HALVINGS = { nearest: 40, locating: 6 };
/** Moving to the middle of its chords this many times takes a point away from the patch's edge. */
const CENTRINGS = 3;

/** By axis, the share of it that the patch around `start` takes. Undefined if a point of `elsewhere` lies in it too. */
export function patchAround(
  formula: Formula,
  axes: readonly Axis[],
  start: readonly number[],
  elsewhere: readonly (readonly number[])[],
): number[] | undefined {
  const sides = sidesOf(formula).flatMap(({ side, isCrease }) => (isCrease ? [] : side));
  if (axes.length < 2 || !sides.length) return undefined;
  const at = (own: Formula, point: readonly number[]): Scalar =>
    valueAtPoint(own, Object.fromEntries(axes.map(({ name }, axis) => [name, point[axis]])));
  const patternAt = (point: readonly number[]): string =>
    sides.map((side) => at(side, point)).join();
  const pattern = patternAt(start);
  if (elsewhere.some((point) => patternAt(point) === pattern)) return undefined;

  let [centre, height] = [start, 0];
  /** How far the pattern holds, up to the wall. */
  const reach = (axis: number, wall: number): number => {
    const moved = (share: number): number[] =>
      centre.with(axis, centre[axis] + share * (wall - centre[axis]));
    const shares = tabulate(HALVINGS.nearest + 1, (step) => 2 ** (step - HALVINGS.nearest));
    let far = shares.find((share) => patternAt(moved(share)) !== pattern);
    if (far === undefined) return wall - centre[axis];
    let near = far / 2;
    for (let step = 0; step < HALVINGS.locating; step++) {
      if (patternAt(moved((near + far) / 2)) === pattern) near = (near + far) / 2;
      else far = (near + far) / 2;
    }
    height = Math.max(
      height,
      modulus(minus(at(formula, moved(far)), at(formula, moved(near)))) || 0,
    );
    return near * (wall - centre[axis]);
  };
  const widths = axes.map(() => 1);
  for (let round = 0; round < CENTRINGS; round++) {
    axes.forEach(({ min, max }, axis) => {
      const [back, on] = [reach(axis, min), reach(axis, max)];
      centre = centre.with(axis, centre[axis] + (back + on) / 2);
      widths[axis] = (on - back) / (max - min);
    });
  }
  // A round patch is sure to hold a point only if the box inside it does.
  return height > 0 ? widths.map((width) => width / Math.sqrt(axes.length)) : undefined;
}
