// A function of one variable on binary digits, by polynomial interpolation at every scale (Lindsey, 2023).

import { multiply } from "../dense/backend.js";
import { euclideanNorm, type Entries } from "../dense/entries.js";
import { asMatrix, pickColumns, stackRows, transposed, type Matrix } from "../dense/matrix.js";
import { axisRule, createAxis } from "../grid/axis.js";
import { EPSILON } from "../scalar.js";
import type { Steps } from "../steps.js";
import { foldLeft, foldRight, type Core, type Train } from "../train/train.js";
import { splitBySvd } from "../train/truncate.js";

/** `f` takes points of [0, 1]. The train's entries are at the multiples of 2^-bits. */
export function* multiscaleTrain(
  f: (points: Float64Array) => Steps<Entries>,
  bits: number,
  count: number,
): Steps<Train> {
  const axis = createAxis({ name: "share", min: 0, max: 1, size: count, points: "chebyshev" });
  const { nodes, cardinal } = axisRule(axis);
  const halves = Float64Array.from(
    [0, 1].flatMap((bit) => Array.from(nodes, (node) => (bit + node) / 2)),
  );
  const interpolating = (points: ArrayLike<number>): Matrix =>
    transposed(
      stackRows(Array.from(points, (point) => asMatrix({ re: cardinal(point), im: null }, 1))),
    );
  const [refining, cores] = [interpolating(halves), [] as Core[]];
  // Each row holds a function's values at the nodes of both halves. Only independent rows go on.
  let rows = asMatrix(yield* f(halves), 1);
  for (let bit = 0; bit < bits - 1; bit++) {
    const unfolded = asMatrix(rows, 2 * rows.rows);
    const { basis, carry } = splitBySvd(unfolded, 4 * EPSILON * euclideanNorm(unfolded));
    cores.push(foldLeft(basis, 2));
    rows = multiply(carry, refining);
    yield { sweep: 0, rank: rows.rows };
  }
  return { cores: [...cores, foldRight(pickColumns(rows, [0, count]), 2)], exponent: 0 };
}
