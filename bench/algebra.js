// Rounding (a1, a2) and apply (b1, b2), each beside a plain numpy rounding where Python has numpy.

import {
  addTrains,
  applyOperator,
  createGrid,
  drain,
  onGrid,
  pairedOperator,
  ranksOf,
  trainNorm,
  truncate,
} from "ttflow/tensor";
import { useBackend } from "ttflow";
import { randomTrain } from "./inputs.js";
import { fastest, figure, row, small } from "./measure.js";
import { askPeer } from "./peer.js";

function besideNumpy(name, seconds) {
  const peer = askPeer("rounding", { name }, { OPENBLAS_NUM_THREADS: "1", OMP_NUM_THREADS: "1" });
  return peer ? `${figure(seconds / peer.seconds)} x numpy` : "no numpy here";
}

const rankOf = (train) => Math.max(...ranksOf(train));
const distance = (found, exact) => trainNorm(addTrains([found, exact], [1, -1])) / trainNorm(exact);

async function rounding(name, ...shape) {
  const x = randomTrain(...shape);
  const sum = addTrains([x, x]);
  const { seconds, result } = await fastest(5, () => truncate(sum, { tolerance: 1e-10 }).value);
  row(
    `${name}: round x + x`,
    seconds,
    `${besideNumpy(name, seconds)}; rank ${rankOf(sum)} to ${rankOf(result)}, error ${small(distance(result, sum))}`,
  );
}

async function applying(name, maxRank) {
  const grid = createGrid([{ name: "x", bits: 40 }]);
  const apply = (cap) =>
    drain(
      applyOperator(
        pairedOperator(grid, randomTrain(3, 40, 4, 8)),
        onGrid(grid, randomTrain(4, 40, 2, 32)),
        { tolerance: 1e-10, maxRank: cap },
      ),
    ).value;
  const { seconds, result } = await fastest(2, () => apply(maxRank));
  const check =
    maxRank < 256
      ? `error ${distance(result, apply(512)).toFixed(4)} (an SVD sweep leaves 0.9126)`
      : `norm off by ${small(trainNorm(result) / 1.5579246091586e-6 - 1)}`;
  row(
    `${name}: apply, cap ${maxRank}`,
    seconds,
    `${besideNumpy(name, seconds)}; rank ${rankOf(result)}, ${check}`,
  );
}

async function scaling() {
  const timeOf = async (sites, rank) => {
    const x = randomTrain(1, sites, 2, rank / 2);
    const sum = addTrains([x, x]);
    return (await fastest(3, () => truncate(sum, { tolerance: 1e-10 }))).seconds;
  };
  // The ends of a train have lower ranks, so the sites in between are what counts.
  const base = await timeOf(100, 128);
  for (const [sites, rank, law] of [
    [1000, 128, 10],
    [100, 256, 8],
    [100, 512, 64],
  ]) {
    const seconds = await timeOf(sites, rank);
    row(
      `round ${sites} sites of rank ${rank}`,
      seconds,
      `${figure(seconds / base / law)} x what sites x rank^3 predicts from 100 sites of rank 128`,
    );
  }
}

function memory() {
  const idle = process.memoryUsage().rss;
  const x = randomTrain(1, 200, 2, 256);
  const size = x.cores.reduce((total, { re }) => total + re.byteLength, 0);
  const started = performance.now();
  truncate(x, { tolerance: 1e-10 });
  row(
    `round ${Math.round(size / 1e6)} MB, nothing cut`,
    (performance.now() - started) / 1000,
    `peak ${figure((1024 * process.resourceUsage().maxRSS - idle) / size)} x the input, which counts too`,
  );
}

const plain = {
  a1: () => rounding("a1", 1, 30, 2, 64),
  a2: () => rounding("a2", 2, 10, 32, 50),
  b1: () => applying("b1", 512),
  b2: () => applying("b2", 32),
};

async function onWasm() {
  await useBackend("wasm");
  for (const run of Object.values(plain)) await run();
}

export const cases = { ...plain, wasm: onWasm, scaling, memory };
