// The graph of leading-mode.json, built in code. Run it with `node examples/leading-mode.js`.
import { pathToFileURL } from "node:url";
import {
  Graph,
  Runtime,
  apply,
  eigen,
  grid,
  lyapunov,
  moments,
  operator,
  qtt,
  round,
  sampler,
  tci,
} from "ttflow";

export const graph = new Graph({
  variables: { bits: 7, wind: 2, width: 0.5 },
  budget: { tolerance: 1e-6 },
});

const axes = ["x", "y"].map((name) => ({
  name,
  min: -3,
  max: 3,
  size: "2^bits",
  points: "interior",
}));
const space = graph.add("space", grid({ axes }));
const formula = "exp(-((x + 1)^2 + (y - x/2)^2) / (2*width^2))";
const shape = graph.add("shape", sampler({ grid: space, formula }));
const density = graph.add("density", tci({ function: shape }));
const binary = graph.add("binary", qtt({ train: density }));

const smoothing = [{ coefficient: 1 }, { coefficient: 0.01, derivative: "laplacian" }];
const blur = graph.add("blur", operator({ grid: binary.grid, terms: smoothing }));
const blurred = graph.add("blurred", apply({ operator: blur, train: binary }));
const source = graph.add("source", round({ train: blurred }));

const transport = [{ derivative: "laplacian" }, { coefficient: "-wind", derivative: { x: 1 } }];
const a = graph.add("A", operator({ grid: binary.grid, terms: transport }));
const gramian = graph.add("W", lyapunov({ a, b: source }));
const modes = graph.add("modes", eigen({ operator: gramian, which: "largest" }));
const spread = graph.add("spread", moments({ train: modes.vectors[0] }));
graph.setOutputs([modes.values, spread]);

if (import.meta.url === pathToFileURL(process.argv[1]).href) {
  const { value, error, status } = await new Runtime(graph).get(spread);
  console.log(status, value, error);
}
