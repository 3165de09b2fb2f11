// How thin the layers of a solution can be. No single coefficient shows that: it follows from their ratios.
import { fromTemplate, substitute } from "../formula/compose.js";
import { compileFormula } from "../formula/evaluate.js";
import type { Formula } from "../formula/formula.js";
import { moduli, type Entries } from "../tensor/dense/entries.js";
import { axisNames } from "../tensor/grid/grid.js";
import { Random } from "../tensor/random.js";
import type { Pde } from "./pde.js";

const SAMPLES = 64;

/** By space axis, the shortest length over which diffusion balances the velocity, the reaction, or a wall that feeds the solution. */
export function layerWidths({
  grid,
  space,
  diffusion,
  velocity,
  reaction,
  walls,
}: Pde): Map<string, number> {
  const random = new Random();
  const points = grid.axes.map(({ min, max }) => ({
    re: new Float64Array(SAMPLES).map(() => min + random.uniform() * (max - min)),
    im: null,
  }));
  const valuesOf = (formula: Formula): Entries =>
    compileFormula(formula, axisNames(grid))(points, SAMPLES);
  const sizesOf = (formula: Formula): number[] => [...moduli(valuesOf(formula)).re];
  const rates = sizesOf(reaction);
  return new Map(
    space.map((axis, place) => {
      const speeds = sizesOf(velocity[place]);
      const widths = sizesOf(diffusion[place][place]).flatMap((spread, sample) => [
        spread / speeds[sample],
        Math.sqrt(spread / rates[sample]),
      ]);
      const { name, min, max } = grid.axes[axis];
      const atWalls = (walls[place] ?? []).flatMap((wall, end) => {
        if ("value" in wall) return [];
        const width = fromTemplate("-a / k", { a: diffusion[place][place], k: wall.transfer });
        return [...valuesOf(substitute(width, { [name]: end ? max : min })).re];
      });
      return [name, Math.min(...[...widths, ...atWalls].filter((width) => width > 0))];
    }),
  );
}
