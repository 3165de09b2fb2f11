// How much a function of trains magnifies their errors, from its slopes at sample points.
import { uniformPoints } from "../tensor/cross/check.js";
import { combined, entrySize, largestPart, type Entries } from "../tensor/dense/entries.js";
import { pointCount, siteSizes, toDigits, toIndices } from "../tensor/grid/grid.js";
import { Random } from "../tensor/random.js";
import { greatest, sum, tabulate } from "../tensor/scalar.js";
import { settle, type Steps } from "../tensor/steps.js";
import { drawFromSquare } from "../tensor/train/draw.js";
import { trainNorm } from "../tensor/train/orthogonalize.js";
import { listPoints, pointsOf } from "../tensor/train/read.js";
import { argumentsAt, type Applier, type GridFunction } from "./grid-function.js";
import { findLandmarks } from "./landmarks.js";

const POINTS_OF_EACH_KIND = 128;
/** The step of the finite differences, relative to a train's largest sample. */
const STEP = 1e-7;

const FLANKS = tabulate(9, (power) => 4 ** power);

const finite = (size: number): number => (Number.isFinite(size) ? size : 0);

/** Of the function's values, when its argument at `place` moves by `step`. */
function* largestSecant(
  inputs: readonly Entries[],
  values: Entries,
  place: number,
  step: number,
  apply: Applier,
): Steps<number> {
  const count = values.re.length;
  const ones = { re: new Float64Array(count).fill(1), im: null };
  const moved = yield* settle(
    apply(inputs.with(place, combined(inputs[place], step, ones)), count),
  );
  const change = combined(moved, -1, values);
  return greatest(tabulate(count, (point) => finite(entrySize(change, point) / step)));
}

/** The function's 2-norm, and for each train the largest slope with respect to its value. */
export function* sensitivity(
  sampled: GridFunction,
  apply: Applier,
  random: Random,
): Steps<{ norm: number; slopes: Record<string, number> }> {
  const { grid } = sampled;
  const trains = Object.entries(sampled.trains);
  const drawn = trains.flatMap(([, train]) =>
    listPoints(drawFromSquare(train, POINTS_OF_EACH_KIND, random)).map((point) =>
      toDigits(grid, toIndices(train.grid, point)),
    ),
  );
  const marks = sampled.whole ? yield* findLandmarks(sampled.whole, grid, new Random()) : [];
  const points = pointsOf([
    ...uniformPoints(siteSizes(grid), POINTS_OF_EACH_KIND, random),
    ...drawn,
  ]);
  const inputs = argumentsAt(sampled, points);
  const values = yield* settle(apply(inputs, points.count));
  const marked = pointsOf(marks.map(({ point }) => point));
  const markInputs = marks.length ? argumentsAt(sampled, marked) : undefined;
  const atMarks =
    markInputs && ([markInputs, yield* settle(apply(markInputs, marked.count))] as const);

  const slopes: [string, number][] = [];
  for (const [index, [name]] of trains.entries()) {
    const place = grid.axes.length + index;
    const step = STEP * (largestPart(inputs[place]) || 1);
    let slope = yield* largestSecant(inputs, values, place, step, apply);
    // A peak is flat on top, so longer steps must find its flanks.
    if (atMarks)
      for (const length of FLANKS)
        slope = Math.max(slope, yield* largestSecant(...atMarks, place, step * length, apply));
    slopes.push([name, slope]);
  }
  const norms = trains.map(([, train]) => trainNorm(train) || 1);
  const squares = tabulate(points.count, (point) => {
    const densities = norms.map(
      (norm, index) => (entrySize(inputs[grid.axes.length + index], point) / norm) ** 2,
    );
    return finite(entrySize(values, point)) ** 2 / (1 / pointCount(grid) + sum(densities));
  });
  return {
    norm: Math.sqrt(sum(squares) / POINTS_OF_EACH_KIND),
    slopes: Object.fromEntries(slopes),
  };
}
