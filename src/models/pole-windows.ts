// A train is accurate to a share of its largest entry. On a fine grid, a pole at a wall such as 1 / r² then
// swamps the rest of the axis. So such a coefficient is sampled in windows that close in on the wall.
import { fromTemplate, substitute } from "../formula/compose.js";
import { freeNames, type Formula } from "../formula/formula.js";
import { parseFormula } from "../formula/parse.js";
import { largestPart } from "../tensor/dense/entries.js";
import { coordinate, isUniform, spacing } from "../tensor/grid/axis.js";
import { axisProduct, stepFactor } from "../tensor/grid/factors.js";
import { findAxis, onGrid, type Grid, type GridTrain } from "../tensor/grid/grid.js";
import { greatest, tabulate } from "../tensor/scalar.js";
import { addTrains, pointwise } from "../tensor/train/algebra.js";
import { samplesOf } from "./pde-scheme.js";

export interface Window {
  /** The coefficient, and 0 outside the window. The windows add up to the whole. */
  readonly formula: Formula;
  /** Of a window at a pole: its largest value over its least. Its error counts as relative to each value. */
  readonly contrast?: number;
  /** Clears the rounding that a train of the formula has left beyond the window. */
  confine(train: GridTrain): GridTrain;
}

/** A window ends where the coefficient has grown by this factor, but spans at least so many halvings. */
const WINDOW = { contrast: 1e4, halvings: 4 };

interface Edge {
  /** In points from the wall. */
  readonly distance: number;
  readonly contrast: number;
}

/** The outer edges of the windows at one wall, from far to near. */
function edgesAt(formula: Formula, grid: Grid, axis: number, end: number): Edge[] {
  const along = grid.axes[axis];
  const distances = tabulate(
    Math.floor(Math.log2(along.size)),
    (halving) => 2 ** halving,
  ).reverse();
  const sizes = distances.map((distance) => {
    const position = coordinate(along, end ? along.size - distance : distance - 1);
    return largestPart(samplesOf(substitute(formula, { [along.name]: position }), grid));
  });
  // A pole grows with every halving. A layer or a penalty levels off.
  if (!(sizes[sizes.length - 1] > Math.SQRT2 * sizes[sizes.length - 2])) return [];
  const places: number[] = [];
  let reached = greatest(sizes.slice(0, WINDOW.halvings));
  for (let place = WINDOW.halvings; place < sizes.length - 1; place++) {
    const isWide = place >= (places.at(-1) ?? 0) + WINDOW.halvings;
    if (!(reached > 0 && isWide && sizes[place + 1] > WINDOW.contrast * reached)) continue;
    places.push(place);
    reached = sizes[place];
  }
  return places.map((place, index) => ({
    distance: distances[place],
    contrast: sizes[places[index + 1] ?? sizes.length - 1] / sizes[place],
  }));
}

/** The windows' trains side by side, so that the rounding of one never reaches another. */
export function joinWindows(trains: readonly GridTrain[]): GridTrain {
  return trains.length > 1 ? onGrid(trains[0].grid, addTrains(trains)) : trains[0];
}

export const wholeWindow = (formula: Formula): Window => ({ formula, confine: (train) => train });

/** One window, unless the formula has a pole at a wall. Those of the first such axis are followed. */
export function windowsOf(formula: Formula, grid: Grid): Window[] {
  const names = freeNames(formula).map(({ name }) => name);
  for (const [axis, along] of grid.axes.entries()) {
    if (!names.includes(along.name) || !isUniform(along) || along.size > Number.MAX_SAFE_INTEGER)
      continue;
    const [low, high] = [0, 1].map((end) => edgesAt(formula, grid, axis, end));
    if (!low.length && !high.length) continue;
    const cuts = [
      0,
      ...low.map(({ distance }) => distance).reverse(),
      ...high.map(({ distance }) => along.size - distance),
      along.size,
    ];
    const edges = [...low.toReversed(), undefined, ...high];
    const before = (index: number): number => coordinate(along, 0) + (index - 0.5) * spacing(along);
    return edges.map((edge, place) => ({
      formula: fromTemplate("if(x > from, if(x < to, formula, 0), 0)", {
        formula,
        x: parseFormula(along.name),
        from: before(cuts[place]),
        to: before(cuts[place + 1]),
      }),
      contrast: edge?.contrast,
      confine(train) {
        if (!edge) return train;
        const [own, isLow] = [findAxis(train.grid, along.name), place < low.length];
        const mask = axisProduct(train.grid, (digits, other) =>
          other === own
            ? stepFactor(digits, BigInt(cuts[isLow ? place + 1 : place]), isLow)
            : undefined,
        );
        return onGrid(train.grid, pointwise(train, mask));
      },
    }));
  }
  return [wholeWindow(formula)];
}
