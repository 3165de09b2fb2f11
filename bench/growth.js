// How time and memory grow with the sites and with the time span, at a fixed rank.
import { Graph, Runtime } from "ttflow";
import { fastest, figure, row } from "./measure.js";

/** Low enough that the short chain reaches it too. */
const RANK = 8;

const chain = (sites) => ({
  spins: { type: "grid", axes: [{ name: "s", bits: sites }] },
  H: {
    type: "productSum",
    grid: "@spins",
    terms: [
      {
        factors: [
          ["Sz", "i"],
          ["Sz", "i + 1"],
        ],
        over: { i: [0, sites - 2] },
      },
      { coefficient: 0.5, factors: [["Sx", "i"]], over: { i: [0, sites - 1] } },
    ],
  },
});

const ground = (sites) => ({
  budget: { tolerance: 1e-14, maxRank: RANK },
  nodes: { ...chain(sites), ground: { type: "eigen", operator: "@H", maxSweeps: 12 } },
  outputs: ["ground.values"],
});

const quench = (sites, time) => ({
  budget: { tolerance: 1e-4, maxRank: 8 },
  nodes: {
    ...chain(sites),
    up: { type: "delta", grid: "@spins", index: [0] },
    state: { type: "evolve", system: "@H", initial: "@up", factor: "-im", times: [time] },
  },
});

const secondsOf = async (graph) =>
  (await fastest(1, () => new Runtime(Graph.fromJSON(graph)).run())).seconds;

async function tenTimes(name, graphAt, notes = () => "") {
  await secondsOf(graphAt(1));
  const [short, long] = [await secondsOf(graphAt(1)), await secondsOf(graphAt(10))];
  row(name, long, `${figure(long / short)} x the time of a tenth${notes()}`);
}

function sites() {
  const idle = process.memoryUsage().rss;
  // A site holds a core of 2 rank² numbers, and an environment of 3 rank².
  const held = 500 * 5 * RANK ** 2 * 8;
  const peak = () => 1024 * process.resourceUsage().maxRSS - idle;
  return tenTimes(
    "ground state of 500 spins",
    (factor) => ground(50 * factor),
    () =>
      `; peak ${figure(peak() / 1e6)} MB, ${figure(peak() / held)} x the train and environments`,
  );
}

export const cases = {
  sites,
  quenchSites: () => tenTimes("quench of 200 spins", (factor) => quench(20 * factor, 1)),
  span: () => tenTimes("quench to t = 50", (factor) => quench(20, 5 * factor)),
};
