// Changes the number of bits of an axis with `left` points: coarse read-out, and refinement.
import { identityMatrix } from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { withPassingBonds } from "../grid/factors.js";
import {
  arrange,
  axisDigits,
  digitsByAxis,
  onGrid,
  sameSites,
  type Grid,
  type GridTrain,
} from "../grid/grid.js";
import { relayout, serialGrid } from "../grid/layout.js";
import { onMoreBits } from "./transfer.js";
import { sum, tabulate } from "../scalar.js";
import { workingRank, type Approximation, type Steps } from "../steps.js";
import { addTrains } from "../train/algebra.js";
import type { CompressionOptions } from "../train/compress.js";
import { pointwiseCore } from "../train/lazy.js";
import { sumOut } from "../train/sums.js";
import {
  constantTrain,
  isComplex,
  realPartOf,
  scaleTrain,
  unitCore,
  type Train,
} from "../train/train.js";
import { roundOff, truncate } from "../train/truncate.js";
import { fourierTransform, withReversedBits } from "./fourier.js";

export const REFINEMENTS = ["linear", "constant", "fourier"] as const;
export type Refinement = (typeof REFINEMENTS)[number];

/** The grid with new numbers of bits, by axis, in the same order of sites. */
export function resampledGrid(grid: Grid, bits: ReadonlyMap<number, number>): Grid {
  const old = digitsByAxis(grid);
  const axes = grid.axes.map((axis, index) => {
    const count = bits.get(index);
    if (count === undefined) return axis;
    if (axis.points !== "left" || old[index].some(({ size }) => size !== 2)) {
      throw new ProblemError(
        `axis "${axis.name}" must have "bits" and left points, since only those lie inside each other`,
      );
    }
    return { ...axis, size: 2 ** count };
  });
  const isSerial = sameSites(grid, serialGrid(grid), true);
  const order = isSerial
    ? "serial"
    : grid.sites.some((site) => site.length > 1)
      ? "fused"
      : "interleaved";
  return arrange(
    axes,
    axes.map((axis, index) => axisDigits(axis, index, bits.has(index) || old[index].length > 1)),
    order,
  );
}

/** Puts `tail`, a train of its own, after the site `last`, with the bond there passing by. */
function inserted({ cores, exponent }: Train, last: number, tail: Train): Train {
  const passing = tail.cores.map((core) => withPassingBonds(core, cores[last].right, 1));
  return { cores: cores.toSpliced(last + 1, 0, ...passing), exponent: exponent + tail.exponent };
}

/** Pads the middle of the spectrum with zeros: new bits that repeat its sign bit. */
function* refineSpectrally(
  train: GridTrain,
  axis: number,
  last: number,
  finer: Grid,
  options: CompressionOptions,
): Steps<Approximation<Train>> {
  const added = finer.sites.length - train.grid.sites.length;
  const spectrum = yield* fourierTransform(train, [axis], false, options);
  // The spectrum is bit-reversed, so its sign bit is the axis's last site.
  const sign = spectrum.value.cores[last];
  const branches = [0, 1].map((bit) => {
    const cores = spectrum.value.cores.with(
      last,
      pointwiseCore(unitCore(2, bit), sign).absorb(identityMatrix(sign.left)),
    );
    return inserted({ ...spectrum.value, cores }, last, {
      cores: tabulate(added, () => unitCore(2, bit)),
      exponent: 0,
    });
  });
  const padded = truncate(scaleTrain(addTrains(branches), 2 ** (added / 2)), {
    tolerance: 0,
  }).value;
  const back = yield* fourierTransform(
    onGrid(withReversedBits(finer, [axis]), padded),
    [axis],
    true,
    options,
  );
  const stop = spectrum.stop === "converged" ? back.stop : spectrum.stop;
  return {
    ...back,
    stop,
    error: spectrum.error + back.error,
    value: isComplex(train) ? back.value : realPartOf(back.value),
  };
}

/** The same function with other numbers of bits. The error is relative to a result of the usual size. */
export function* resampleTrain(
  train: GridTrain,
  bits: ReadonlyMap<number, number>,
  method: Refinement,
  options: CompressionOptions,
): Steps<Approximation<GridTrain>> {
  const share = {
    ...options,
    tolerance: options.tolerance / (4 * bits.size + 4),
    maxRank: workingRank(options.maxRank),
  };
  const steps: Approximation<GridTrain>[] = [yield* relayout(train, serialGrid(train.grid), share)];
  for (const [axis, count] of bits) {
    const { value: current } = steps[steps.length - 1];
    const grid = resampledGrid(current.grid, new Map([[axis, count]]));
    const last = current.grid.sites.findLastIndex(([digit]) => digit.axis === axis);
    const added = grid.sites.length - current.grid.sites.length;
    let next: Approximation<Train>;
    if (added <= 0) {
      next = truncate(
        sumOut(
          current,
          current.cores.map((_, site) =>
            site > last + added && site <= last ? unitCore(2, 0) : undefined,
          ),
        ),
        share,
      );
    } else if (method === "fourier") {
      next = roundOff(yield* refineSpectrally(current, axis, last, grid, share), {
        ...share,
        tolerance: 3 * share.tolerance,
      });
    } else {
      const flat = constantTrain(
        tabulate(added, () => 2),
        1,
      );
      next = truncate(
        method === "linear" ? onMoreBits(current, axis, grid) : inserted(current, last, flat),
        share,
      );
    }
    steps.push({ ...next, value: onGrid(grid, next.value) });
  }
  steps.push(
    yield* relayout(steps[steps.length - 1].value, resampledGrid(train.grid, bits), share),
  );
  const { value } = steps[steps.length - 1];
  const stop = steps.find((step) => step.stop !== "converged")?.stop ?? "converged";
  const rounded = roundOff(
    { value, error: sum(steps.map(({ error }) => error)), errorKind: "estimate", stop },
    options,
  );
  return { ...rounded, value: onGrid(value.grid, rounded.value) };
}
