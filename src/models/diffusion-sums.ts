// Weighted sums over the density of a Fokker-Planck equation in a few dimensions, to the digits of the
// sum itself. The stencil is local, so its rounding stays small beside each entry, far out in a tail too.
import { valuesOn, wholeBox } from "../formula/separate.js";
import {
  NEGLIGIBLE,
  weighEntries,
  weightAtTime,
  type Weight,
  type WeightedSum,
} from "../formula/weight.js";
import { euclideanNorm } from "../tensor/dense/entries.js";
import { axisRule, spacing } from "../tensor/grid/axis.js";
import { axisNames, type Grid, type GridTrain } from "../tensor/grid/grid.js";
import { gridValues } from "../tensor/grid/layout.js";
import { asColumn } from "../tensor/markov/resolvent.js";
import { pulledThrough } from "../tensor/markov/uniformization.js";
import { EPSILON, greatest, product, sum } from "../tensor/scalar.js";
import type { Steps } from "../tensor/steps.js";
import { trainNorm } from "../tensor/train/orthogonalize.js";
import { isComplex, largestRank } from "../tensor/train/train.js";
import type { FieldReader } from "./diffusion-warnings.js";
import { dependsOnTime, keepsMass, type Diffusion } from "./diffusion.js";
import { stencilAxes, StencilChain } from "./stencil-chain.js";

/** Steps times moves. */
const MAX_WORK = 5e9;
/** Two runs that round differently differ by about their errors. */
const MARGIN = 4;

function chainOf(diffusion: Diffusion, read: FieldReader): StencilChain | undefined {
  const moving = stencilAxes(diffusion);
  return moving?.length === diffusion.grid.axes.length
    ? new StencilChain(diffusion, moving, read, true)
    : undefined;
}

/** The weights of each sum at all points, the last axis fastest. */
function listed(weight: Weight, grid: Grid): Float64Array[] {
  const sizes = grid.axes.map(({ size }) => size);
  if ("formula" in weight) {
    const nodes = new Map(grid.axes.map((axis) => [axis.name, axisRule(axis).nodes]));
    return [valuesOn(weight.formula, nodes, axisNames(grid), wholeBox(sizes))];
  }
  return weight.indices.map((index) => {
    const weights = new Float64Array(product(sizes));
    weights[index.reduce((place, digit, axis) => place * sizes[axis] + Number(digit), 0)] = 1;
    return weights;
  });
}

/** Each run gives the sums, or their numerators, and the denominator that they share. */
function compared(
  weight: Weight,
  runs: { sums: ReturnType<typeof weighEntries>[]; over: number }[],
): WeightedSum {
  const [values, others] = runs.map(({ sums, over }) => sums.map(({ total }) => total / over));
  const scale = greatest(runs[0].sums.map(({ terms }) => terms)) / Math.abs(runs[0].over);
  const change = greatest(values.map((value, place) => Math.abs(value - others[place])));
  return {
    value: "formula" in weight ? values[0] : values,
    error: MARGIN * (change + EPSILON * scale) + NEGLIGIBLE,
    scale,
  };
}

/** Undefined for an equation that this does not suit. */
export function* restingDensitySum(
  diffusion: Diffusion,
  read: FieldReader,
  weight: Weight,
): Steps<WeightedSum | undefined> {
  const chain = chainOf(diffusion, read);
  const values = chain && (yield* chain.solve([]));
  if (!values || !chain.disturbed) return undefined;
  const { grid } = diffusion;
  const [lists, over] = [
    listed(weight, grid),
    "formula" in weight ? 1 : product(grid.axes.map(spacing)),
  ];
  return compared(
    weight,
    [values, chain.disturbed].map((p) => ({
      sums: lists.map((weights) => weighEntries(weights, p)),
      over,
    })),
  );
}

/** One sum for each time, by the adjoint equation: the weight is moved back to the start. */
export function* evolvedDensitySums(
  diffusion: Diffusion,
  read: FieldReader,
  start: GridTrain,
  weight: Weight,
  times: readonly number[],
): Steps<WeightedSum[] | undefined> {
  const stencil =
    dependsOnTime(diffusion) || isComplex(start) ? undefined : chainOf(diffusion, read);
  if (!stencil) return undefined;
  const { grid } = diffusion;
  const chain = yield* stencil.at([]);
  const fastest = greatest(chain.exits) + greatest(chain.rates.map(Math.abs));
  const isMean = "formula" in weight;
  if (fastest * sum(times) * chain.rates.length * (isMean ? 1 : weight.indices.length) > MAX_WORK)
    return undefined;
  const p = gridValues(start).re;
  const sums: WeightedSum[] = [];
  for (const time of times) {
    const lists = listed(weightAtTime(weight, axisNames(grid), time), grid);
    const ones = new Float64Array(p.length).fill(1);
    const surviving =
      keepsMass(diffusion) || !isMean ? ones : yield* pulledThrough(chain, ones, time, fastest);
    const over = isMean ? weighEntries(surviving, p).total : 1;
    const runs: Parameters<typeof compared>[1] = [];
    let reach = 0;
    for (const rate of [fastest, 1.25 * fastest]) {
      const pulled: Float64Array[] = [];
      for (const weights of lists) pulled.push(yield* pulledThrough(chain, weights, time, rate));
      runs.push({ sums: pulled.map((weights) => weighEntries(weights, p)), over });
      reach = greatest(pulled.map((weights) => euclideanNorm(asColumn(weights))));
    }
    const found = compared(weight, runs);
    const gain =
      (reach + (isMean ? found.scale * euclideanNorm(asColumn(surviving)) : 0)) / Math.abs(over);
    // The entries of a train of rank 1 are products, in which nothing cancels.
    const unfolding = largestRank(start) > 1 ? gain * EPSILON * trainNorm(start) : 0;
    sums.push({ ...found, error: found.error + unfolding, gain });
  }
  return sums;
}
