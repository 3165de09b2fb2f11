// The stationary state of a generator with few states, from its rates. Elimination subtracts nothing,
// so it weighs wells however rarely they switch.
import { normalizingGain } from "../grid/expectation.js";
import { onGrid, pointCount, siteSizes, type GridTrain } from "../grid/grid.js";
import { closedClasses, type GrowingChain } from "../markov/chain.js";
import { longRun } from "../markov/long-run.js";
import type { Diagonals } from "../operator/diagonals.js";
import { bandsOf } from "../operator/on-entries.js";
import { toPaired, type Operator } from "../operator/operator.js";
import { greatest, product, tabulate } from "../scalar.js";
import type { Accuracy, Approximation, Steps } from "../steps.js";
import { fromDense } from "../train/dense.js";
import { isComplex } from "../train/train.js";

const MOST_STATES = 2 ** 16;
/** A negative rate, or a column's sum, may be rounding if it is this far under the fastest rate. */
const ROUNDING = 1e-12;
/** Rounding leaves rates of both signs where there are none. Those within this factor of the most negative go. */
const NOISE_MARGIN = 30;

type Move = { readonly target: number; readonly rate: number };

/** Undefined unless the entries are the rates of a chain. `noise` is what rounding has done to each. */
function movesOf(bands: Diagonals, count: number): { moves: Move[][]; noise: number } | undefined {
  const moves = tabulate(count, (): Move[] => []);
  const sums = new Float64Array(count);
  let noise = 0;
  for (const [offset, { re }] of bands) {
    re.forEach((rate, target) => {
      if (!rate) return;
      sums[target + offset] += rate;
      if (!offset) return;
      if (rate < 0) noise = Math.max(noise, -rate);
      else moves[target + offset].push({ target, rate });
    });
  }
  const fastest = greatest(bands.get(0)?.re.map(Math.abs) ?? []);
  if (greatest(sums.map(Math.abs), noise) > ROUNDING * fastest) return undefined;
  return {
    moves: moves.map((own) => own.filter(({ rate }) => rate > NOISE_MARGIN * noise)),
    noise,
  };
}

function chainOf(moves: readonly Move[][], sizes: readonly number[]): GrowingChain {
  const [count, width, all] = [moves.length, sizes.length, moves.flat()];
  const strides = sizes.map((_, site) => product(sizes.slice(site + 1)));
  let place = 0;
  const ends = Int32Array.from(moves, ({ length }) => (place += length));
  return {
    count,
    width,
    starts: ends.map((end, state) => end - moves[state].length),
    ends,
    targets: Int32Array.from(all, ({ target }) => target),
    rates: Float64Array.from(all, ({ rate }) => rate),
    exits: Float64Array.from(moves, (own) => own.reduce((total, { rate }) => total + rate, 0)),
    points: new Int32Array(count * width).map(
      (_, entry) => Math.floor(entry / width / strides[entry % width]) % sizes[entry % width],
    ),
    isOpen: new Uint8Array(count).fill(1),
    moves: all.length,
    open: () => undefined,
  };
}

/** The chain of an operator with few states and one closed class. */
export function singleChainOf(
  operator: Operator,
): { chain: GrowingChain; noise: number } | undefined {
  const count = pointCount(operator.grid);
  const bands = count <= MOST_STATES && !isComplex(operator) && bandsOf(toPaired(operator));
  const listed = bands && movesOf(bands, count);
  if (!listed) return undefined;
  const chain = chainOf(listed.moves, siteSizes(operator.grid));
  return closedClasses(chain).length === 1 ? { chain, noise: listed.noise } : undefined;
}

/** Undefined for an operator that this does not suit, as one with several closed classes. */
export function* stationaryFromRates(
  operator: Operator,
  accuracy: Accuracy,
): Steps<Approximation<GridTrain> | undefined> {
  const { grid } = operator;
  const [count, sizes] = [pointCount(grid), siteSizes(grid)];
  const listed = singleChainOf(operator);
  if (!listed) return undefined;
  const { chain } = listed;
  const slowest = chain.rates.reduce((least, rate) => Math.min(least, rate), Infinity);
  // A share is a ratio of sums of products, each with one rate from every state.
  const noisy = (2 * count * listed.noise) / slowest;
  const allowed = accuracy.tolerance / 4;
  if (noisy > allowed) return undefined;
  const { values, error } = yield* longRun(chain, Float64Array.of(1), true, allowed);
  if (error === Infinity) return undefined;
  const entries = { re: values, im: null };
  const gain = normalizingGain(entries);
  const found = fromDense(entries, sizes, {
    ...accuracy,
    tolerance: (2 * allowed) / gain,
    absoluteTolerance: 0,
  });
  return {
    ...found,
    value: onGrid(grid, found.value),
    error: gain * found.error + error + noisy,
    errorKind: "estimate",
  };
}
