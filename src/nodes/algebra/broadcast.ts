import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import { broadcast as spread, partialGrid } from "../../tensor/grid/factors.js";
import {
  axesDifference,
  digitsByAxis,
  onGrid,
  subgrid,
  type Grid,
} from "../../tensor/grid/grid.js";
import { relayoutExactly } from "../../tensor/grid/layout.js";
import { sum } from "../../tensor/scalar.js";
import { roundingError } from "../../tensor/train/train.js";
import { axesNamed, perAxis } from "../arguments/axis-options.js";
import { asLog } from "../outcomes.js";

/** The train's grid with the target's axes in place of its own, and where those stand in the target. */
function placed(
  own: Grid,
  target: Grid,
  rename: Record<string, string>,
): { grid: Grid; places: number[] } {
  const names = perAxis<string | undefined>(own, rename, undefined).map(
    (name, axis) => name ?? own.axes[axis].name,
  );
  const places = axesNamed(target, names);
  const [mine, theirs] = [digitsByAxis(own), digitsByAxis(target)];
  for (const [axis, place] of places.entries()) {
    const sizes = [mine[axis], theirs[place]].map((digits) =>
      digits.map(({ size }) => size).join(),
    );
    const moved =
      !Object.hasOwn(rename, own.axes[axis].name) &&
      axesDifference(subgrid(own, [axis]), subgrid(target, [place]));
    if (sizes[0] !== sizes[1] || moved)
      throw new ProblemError(
        `the train's axis "${own.axes[axis].name}" does not match the grid's "${names[axis]}": ${moved || 'they need the same "size" or "bits"'}`,
      );
  }
  const sorted = places.toSorted((a, b) => a - b);
  const sites = own.sites.map((site) =>
    site.map((digit) => ({ ...digit, axis: sorted.indexOf(places[digit.axis]) })),
  );
  return {
    grid: { kind: "grid", axes: sorted.map((place) => target.axes[place]), sites },
    places: sorted,
  };
}

export const broadcast = defineNode({
  type: "broadcast",
  version: 1,
  summary:
    "A train on a grid with more axes, along which it is constant, or with other names for its axes.",
  inputs: {
    train: port.one("train", "Each of its axes is one of the grid's."),
    grid: port.one("grid", "Of the result."),
  },
  parameters: {
    rename: parameter
      .named(parameter.name())
      .default({})
      .describe("By the train's axis, the grid's axis that it becomes, index for index."),
  },
  gives: "a train",
  budget: { description: "Exact to rounding: a relative error carries over." },
  shape({ train, grid: { grid }, rename }) {
    if (train.grid && grid) placed(train.grid, grid, rename);
    return trainShape(grid);
  },
  run({ train, grid, rename }) {
    const { grid: renamed, places } = placed(train.grid, grid, rename);
    const value = spread(relayoutExactly(onGrid(renamed, train), partialGrid(grid, places)), grid);
    const copies = sum(
      grid.axes.map(({ size }, axis) => (places.includes(axis) ? 0 : Math.log2(size))),
    );
    return {
      value,
      relativeError: roundingError(train),
      sensitivity: { train: asLog(copies / 2) },
    };
  },
});
