// How thin the layers of a solution can be. No single coefficient shows that: it follows from their ratios.
import { compileFormula } from "../formula/evaluate.js";
import type { Formula } from "../formula/formula.js";
import { entrySize } from "../tensor/dense/entries.js";
import { axisNames } from "../tensor/grid/grid.js";
import { Random } from "../tensor/random.js";
import { tabulate } from "../tensor/scalar.js";
import type { Pde } from "./pde.js";

const SAMPLES = 64;

/** By space axis, the shortest length over which diffusion balances the velocity or the reaction. */
export function layerWidths({
  grid,
  space,
  diffusion,
  velocity,
  reaction,
}: Pde): Map<string, number> {
  const random = new Random();
  const points = grid.axes.map(({ min, max }) => ({
    re: new Float64Array(SAMPLES).map(() => min + random.uniform() * (max - min)),
    im: null,
  }));
  const sizesOf = (formula: Formula): number[] => {
    const values = compileFormula(formula, axisNames(grid))(points, SAMPLES);
    return tabulate(SAMPLES, (sample) => entrySize(values, sample));
  };
  const rates = sizesOf(reaction);
  return new Map(
    space.map((axis, place) => {
      const speeds = sizesOf(velocity[place]);
      const widths = sizesOf(diffusion[place][place]).flatMap((spread, sample) => [
        spread / speeds[sample],
        Math.sqrt(spread / rates[sample]),
      ]);
      return [grid.axes[axis].name, Math.min(...widths.filter((width) => width > 0))];
    }),
  );
}
