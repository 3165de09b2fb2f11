// Finite volumes for a `Pde`, term by term, with the coefficients still formulas.
// Each point stands for the cell around it. A wall is joined to the nearest point across the gap between them.
import { fromTemplate, shiftedAlong, substitute } from "../formula/compose.js";
import { compileFormula } from "../formula/evaluate.js";
import { constantFormula, type Formula } from "../formula/formula.js";
import { parseFormula } from "../formula/parse.js";
import { moduli, type Entries } from "../tensor/dense/entries.js";
import type { Action } from "../tensor/operator/form.js";
import { coordinate, spacing, type Axis } from "../tensor/grid/axis.js";
import { axisNames, type Grid } from "../tensor/grid/grid.js";
import { Random } from "../tensor/random.js";
import { isZero, type Pde, type Wall } from "./pde.js";

export interface SchemeTerm {
  readonly formula: Formula;
  readonly factor: number;
  /** By axis, where that is not `value`. */
  readonly actions: ReadonlyMap<number, Action>;
  readonly transposed?: readonly number[];
  /** Whether it only ties a point on a wall to the wall's value. */
  readonly pins?: boolean;
}

const SAMPLES = 256;

/** The formula at the same random points of the grid's box, whatever the formula. */
export function samplesOf(formula: Formula, grid: Grid): Entries {
  const random = new Random();
  const columns = grid.axes.map((axis) => ({
    re: new Float64Array(SAMPLES).map(() => coordinate(axis, random.below(axis.size))),
    im: null,
  }));
  return compileFormula(formula, axisNames(grid))(columns, SAMPLES);
}

/** The gaps between the walls and the outermost points, in steps. */
export const gapsOf = ({ points }: Axis): [number, number] =>
  (({ interior: [1, 1], midpoint: [0.5, 0.5], closed: [0, 0] })[points as string] as [
    number,
    number,
  ]) ?? [0, 1];

/** A point on a wall with a value is joined to it across this share of the axis. */
const CONTACT = 2 ** -52;

/** The part of an end point's cell that lies towards the wall, in steps. A wall with a value has a cell of its own. */
const stripOf = (wall: Wall, gap: number): number => ("value" in wall ? Math.min(gap, 0.5) : gap);

export function endWeightsOf({ grid, space, walls }: Pde, place: number): [number, number] {
  const [pair, gaps] = [walls[place], gapsOf(grid.axes[space[place]])];
  // A point that is held at its wall's value can have any weight.
  const weightAt = (end: number): number =>
    !pair || ("value" in pair[end] && !gaps[end]) ? 1 : 0.5 + stripOf(pair[end], gaps[end]);
  return [weightAt(0), weightAt(1)];
}

/** Above this ratio of drift to diffusion over half a step, central differences are near to wiggling. */
const MOST_PECLET = 0.25;

/** The diffusion along an axis, raised where the grid is too coarse for the flow (Il'in, 1969; Scharfetter and Gummel, 1969). */
function fittedDiffusion({ grid, space, diffusion, velocity }: Pde, place: number): Formula {
  const [a, b] = [diffusion[place][place], velocity[place]];
  const drift = fromTemplate("b * h", { b, h: spacing(grid.axes[space[place]]) / 2 });
  const peclet = samplesOf(fromTemplate("drift / a", { drift, a }), grid);
  if (peclet.im || !moduli(peclet).re.some((ratio) => ratio > MOST_PECLET)) return a;
  return fromTemplate("if(drift == 0, a, drift / tanh(drift / a))", { a, drift });
}

/** Two points this share of the axis from a wall, and twice that, show how the diffusion vanishes there. */
const NEAR_WALL = 2 ** -30;
/** Rounding and higher terms blur the power of that vanishing by less than this. */
const POWER_BLUR = 1e-5;

/**
 * The share of its plain conductance that joins a wall to the nearest point. The resistance up to the wall is the
 * integral of exp(integral of inflow / diffusion) / diffusion. Where the diffusion vanishes, that goes as
 * distance^-p. From p = 1 on it is infinite, and nothing reaches the wall (Feller, 1952).
 */
function reachOf({ grid, space, diffusion, velocity }: Pde, place: number, end: number): Formula {
  const { name, min, max } = grid.axes[space[place]];
  const step = (end ? -NEAR_WALL : NEAR_WALL) * (max - min);
  const at = (formula: Formula, steps: number): Formula =>
    substitute(formula, { [name]: (end ? max : min) + steps * step });
  const [there, near, far] = [0, 1, 2].map((steps) => at(diffusion[place][place], steps));
  const power = fromTemplate("log(abs(far / near)) / log(2)", { far, near });
  const inflow = fromTemplate("real(b * step / near)", { b: at(velocity[place], 1), step, near });
  const share = fromTemplate(
    "if(power - inflow > most, 0, if(power < most, (1 - power) * 2^power, 1))",
    {
      power,
      inflow,
      most: 1 - POWER_BLUR,
    },
  );
  return fromTemplate("if(abs(there) < blur * abs(near), share, 1)", {
    there,
    near,
    share,
    blur: POWER_BLUR,
  });
}

/** No value can be held at a wall that nothing reaches, and nothing flows through it. */
export function withReachableWalls(pde: Pde): Pde {
  const closed = { flux: constantFormula(0), transfer: constantFormula(0) };
  const walls = pde.walls.map((pair, place) =>
    pair?.map((wall, end) => {
      if (!("value" in wall)) return wall;
      const reach = reachOf(pde, place, end);
      const shares = samplesOf(reach, pde.grid).re;
      if (shares.every((share) => share === 0)) return closed;
      return shares.every((share) => share === 1) ? wall : { ...wall, reach };
    }),
  );
  return { ...pde, walls };
}

/** The wall takes conductance x u from its point and gives it `source`, both for a unit of area. */
function wallTerms(
  pde: Pde,
  place: number,
  end: number,
  along: Formula,
): { term: SchemeTerm; source: SchemeTerm } {
  const axis = pde.grid.axes[pde.space[place]];
  const [wall, steps, h] = [(pde.walls[place] ?? [])[end], gapsOf(axis)[end], spacing(axis)];
  const [position, outward] = end ? [axis.max, 1] : [axis.min, -1];
  const near = (formula: Formula, inward: number): Formula =>
    substitute(formula, { [axis.name]: position - outward * inward * h });
  const pins = "value" in wall && !steps;
  // A diffusion that vanishes at the wall itself would pin nothing.
  const middle = pins && wall.reach ? 0.5 : steps / 2;
  const [a, b] = [near(along, middle), near(pde.velocity[place], middle)];
  const gap = pins ? CONTACT * (axis.max - axis.min) : steps * h;
  // The flow carries the gradient at the wall through the strip beside it.
  const strip = outward * h * stripOf(wall, steps);
  const carried = isZero(b) || !strip ? 1 : fromTemplate("1 - b * strip / a", { b, strip, a });
  const actions = new Map<number, Action>([[pde.space[place], end ? "max" : "min"]]);
  if ("value" in wall) {
    const conductance = fromTemplate("a * carried * reach", { a, carried, reach: wall.reach ?? 1 });
    const value = near(wall.value, 0);
    const source = isZero(value)
      ? value
      : fromTemplate("value * conductance", { value, conductance });
    return {
      term: { formula: conductance, factor: -1 / gap, actions, pins },
      source: { formula: source, factor: 1 / gap, actions },
    };
  }
  const [flux, transfer] = [near(wall.flux, 0), near(wall.transfer, 0)];
  const share =
    isZero(transfer) || !gap
      ? carried
      : fromTemplate("carried / (1 + transfer * gap / a)", { transfer, carried, gap, a });
  const passed = (given: Formula): Formula =>
    isZero(given) ? given : fromTemplate("given * share", { given, share });
  return {
    term: { formula: passed(transfer), factor: -1, actions },
    source: { formula: passed(flux), factor: 1, actions },
  };
}

/** The formula at the middle of each link along these axes. */
function onLinks(
  formula: Formula,
  { grid, space, walls }: Pde,
  places: readonly number[],
): Formula {
  return places.reduce((moved, place) => {
    const axis = grid.axes[space[place]];
    const shifted = shiftedAlong(moved, axis.name, spacing(axis) / 2);
    // The last point has no link, but is sampled too. Its middle is at the wall, or beyond it.
    const last = samplesOf(
      substitute(shifted, { [axis.name]: coordinate(axis, axis.size - 1) }),
      grid,
    );
    if (!walls[place] || last.re.every(Number.isFinite)) return shifted;
    const limit = coordinate(axis, axis.size - 2);
    return substitute(shifted, {
      [axis.name]: fromTemplate("min(x, limit)", { x: parseFormula(axis.name), limit }),
    });
  }, formula);
}

export function schemeOf(pde: Pde): { terms: SchemeTerm[]; sources: SchemeTerm[] } {
  const terms: SchemeTerm[] = [{ formula: pde.reaction, factor: -1, actions: new Map() }];
  const sources: SchemeTerm[] = [{ formula: pde.source, factor: 1, actions: new Map() }];
  pde.space.forEach((axis, place) => {
    const along = fittedDiffusion(pde, place);
    const alone = (formula: Formula, action: Action): SchemeTerm => ({
      formula: onLinks(formula, pde, [place]),
      factor: -1,
      actions: new Map([[axis, action]]),
    });
    terms.push(alone(along, "stiffness"), alone(pde.velocity[place], "slope"));
    pde.space.forEach((other, column) => {
      if (other === axis) return;
      const formula = onLinks(pde.diffusion[place][column], pde, [place, column]);
      terms.push({
        formula,
        factor: -1,
        actions: new Map([axis, other].map((one) => [one, "slope"])),
        transposed: [axis],
      });
    });
    for (const end of pde.walls[place]?.keys() ?? []) {
      const { term, source } = wallTerms(pde, place, end, along);
      terms.push(term);
      sources.push(source);
    }
  });
  const counts = ({ formula }: SchemeTerm): boolean => !isZero(formula);
  return { terms: terms.filter(counts), sources: sources.filter(counts) };
}
