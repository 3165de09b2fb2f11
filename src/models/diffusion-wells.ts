// The wells of a diffusion: the places at which its drift comes to rest.
import { toCoordinates } from "../tensor/grid/axis.js";
import { axisProduct, unitFactor } from "../tensor/grid/factors.js";
import { onGrid, type Grid, type GridTrain } from "../tensor/grid/grid.js";
import { distinct, followDrift, type Drift, type Point } from "../tensor/markov/drift.js";
import { Random } from "../tensor/random.js";
import { greatest, tabulate } from "../tensor/scalar.js";
import { settle, type Steps } from "../tensor/steps.js";
import type { FieldReader } from "./diffusion-warnings.js";
import { fieldAlong, isParameter, type Diffusion } from "./diffusion.js";

const STARTS = 32;
/** The shares of an axis that a step may take, and that a well takes at least. */
const [STRIDE, SPREAD] = [1 / 16, 1 / 32];

function coordinatesAt({ axes }: Grid, points: Float64Array) {
  return axes.map((axis, index) => {
    const re = new Float64Array(points.length / axes.length).map(
      (_, place) => points[place * axes.length + index],
    );
    toCoordinates(axis, re);
    return { re, im: null };
  });
}

/** In points of the grid for each unit of time. */
function driftOf(diffusion: Diffusion, read: FieldReader): Drift {
  const { grid } = diffusion;
  const [width, lasts] = [grid.axes.length, grid.axes.map(({ size }) => size - 1)];
  const readers = lasts.map((_, axis) => {
    const field = fieldAlong(diffusion, axis);
    return field && read(field);
  });
  function* velocities(points: Float64Array): Steps<Float64Array> {
    const [found, coordinates] = [new Float64Array(points.length), coordinatesAt(grid, points)];
    for (const [axis, reader] of readers.entries()) {
      if (!reader) continue;
      const { min, max, size } = grid.axes[axis];
      const { re } = yield* settle(reader(coordinates, points.length / width));
      re.forEach((speed, place) => {
        const isWalled = points[place * width + axis] === (speed > 0 ? lasts[axis] : 0);
        found[place * width + axis] = isWalled ? 0 : (speed * size) / (max - min);
      });
    }
    return found;
  }
  return {
    lasts,
    velocities,
    stride: (_, axis) => Math.max(1, STRIDE * lasts[axis]),
    spread: (_, axis) => (readers[axis] ? Math.max(1, SPREAD * lasts[axis]) : Infinity),
  };
}

/** Wells on many axes can combine in countless ways. These few have all the places of each axis among them. */
function spanning(drift: Drift, places: readonly { point: Point }[]): { point: Point }[] {
  const kept = places.slice(0, 1);
  const noveltyOf = ({ point }: { point: Point }): number =>
    point.filter((index, axis) =>
      kept.every((known) => Math.abs(known.point[axis] - index) > drift.spread(index, axis)),
    ).length;
  for (;;) {
    const novelties = places.map(noveltyOf);
    if (!greatest(novelties)) return kept;
    kept.push(places[novelties.indexOf(greatest(novelties))]);
  }
}

/** A density in each well, even over the parameters. There is none if all values of those have one well. */
export function* wellsOfDiffusion(diffusion: Diffusion, read: FieldReader): Steps<GridTrain[]> {
  const { grid } = diffusion;
  const [drift, random] = [driftOf(diffusion, read), new Random()];
  const isHeld = grid.axes.map((_, axis) => isParameter(diffusion, axis));
  // Each axis has starts all along it.
  const columns = drift.lasts.map((last) =>
    tabulate(STARTS, (start) => ({ index: ((start + 0.5) / STARTS) * last, key: random.uniform() }))
      .sort((a, b) => a.key - b.key)
      .map(({ index }) => index),
  );
  const starts = tabulate(STARTS, (start) => columns.map((column) => column[start]));
  const settings = isHeld.includes(true)
    ? [drift.lasts.map(() => 0), drift.lasts, ...starts.slice(0, STARTS / 2)]
    : [[]];
  const places: { point: Point }[] = [];
  for (const setting of settings) {
    const ends = yield* followDrift(
      drift,
      starts.map((start) =>
        start.map((index, axis) => (isHeld[axis] ? Math.round(setting[axis]) : index)),
      ),
    );
    const own = distinct(
      drift,
      ends.filter(({ end }) => end === "rest"),
    );
    if (own.length > places.length) places.splice(0, places.length, ...own);
  }
  return (places.length > 1 ? spanning(drift, places) : []).map(({ point }) =>
    onGrid(
      grid,
      axisProduct(grid, (digits, axis) =>
        isHeld[axis] ? undefined : unitFactor(digits, BigInt(Math.round(point[axis]))),
      ),
    ),
  );
}
