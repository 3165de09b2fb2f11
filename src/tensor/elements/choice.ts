// When an operator is solved through its form.
import { pointCount } from "../grid/grid.js";
import { DENSE_STATES, type Operator } from "../operator/operator.js";
import { greatest } from "../scalar.js";
import { pose, type Posed } from "./posed.js";
import { scaleTerm, type Form } from "../operator/form.js";
import { orientationOf, surveyOf } from "./survey.js";

export const MOST_SPACE_AXES = 3;
/** An index along a space axis is a double. */
export const MOST_SPACE_POINTS = 2 ** 50;
/** From this many points on an axis, sweeps over a stencil are the slower way: on a line, and in more dimensions. */
const FINE = { line: 2 ** 11, more: 2 ** 9 };

function isFine({ grid, space, outside }: Form, anyGrid: boolean): boolean {
  const longest = greatest(space.map(({ axis }) => grid.axes[axis].size));
  if (!space.length || space.length > MOST_SPACE_AXES || longest > MOST_SPACE_POINTS) return false;
  if (space.some(({ axis }) => grid.axes[axis].size < 2)) return false;
  return outside || anyGrid
    ? pointCount(grid) > DENSE_STATES
    : longest >= (space.length > 1 ? FINE.more : FINE.line);
}

/** The operator's form times `sign`, if its grid is fine and one of the two signs makes it diffuse. With `anyGrid`, all but a small grid will do. */
export function diffusingForm(
  { form }: Operator,
  anyGrid = false,
): { posed: Posed; sign: number } | undefined {
  if (!form || !isFine(form, anyGrid)) return undefined;
  const sign = orientationOf(surveyOf(form));
  if (!sign) return undefined;
  return { posed: pose({ ...form, terms: form.terms.map((term) => scaleTerm(term, sign)) }), sign };
}
