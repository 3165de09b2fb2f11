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

/** The grids on which elements are wanted. A large one has too many points for dense methods. */
export type Grids = "fine" | "large" | "all";

function isAmong({ grid, space, outside }: Form, grids: Grids): boolean {
  const longest = greatest(space.map(({ axis }) => grid.axes[axis].size));
  if (!space.length || space.length > MOST_SPACE_AXES || longest > MOST_SPACE_POINTS) return false;
  if (space.some(({ axis }) => grid.axes[axis].size < 2)) return false;
  if (grids === "all") return true;
  return outside || grids === "large"
    ? pointCount(grid) > DENSE_STATES
    : longest >= (space.length > 1 ? FINE.more : FINE.line);
}

/** The operator's form times `sign`, if its grid is among `grids` and one of the two signs makes it diffuse. */
export function diffusingForm(
  { form }: Operator,
  grids: Grids = "fine",
): { posed: Posed; sign: number } | undefined {
  if (!form || !isAmong(form, grids)) return undefined;
  const sign = orientationOf(surveyOf(form));
  if (!sign) return undefined;
  return { posed: pose({ ...form, terms: form.terms.map((term) => scaleTerm(term, sign)) }), sign };
}

/** The same on any large grid, if the form has waves. Sweeps settle slowly on those, and can miss a resonance. */
export function wavingForm(operator: Operator): ReturnType<typeof diffusingForm> {
  const found = diffusingForm(operator, "large");
  return found?.posed.survey.waving && !found.posed.parameters.length ? found : undefined;
}
