// Linear systems with mass matrices, beside dense twins and closed forms.
import {
  loadedSystem,
  optimalGain,
  product,
  responseAt,
  tridiagonal,
} from "../test/support/systems.js";
import { range, transpose } from "../test/support/twins.js";
import { total } from "./support.js";

const complexTwin = (values) => ({
  re: values.map(({ re }) => re),
  im: values.map(({ im }) => im),
});

function loadedChain({ between, below, magnitude }) {
  const order = 4 + below(20);
  const vector = () => range(order).map(() => between(-1, 1));
  const matrices = {
    a: tridiagonal(order, between(0.5, 1), -between(2.1, 3), between(-1, 1)),
    e: tridiagonal(order, 0.1, between(0.5, 2), 0.1),
    b: transpose([vector(), vector()]),
    c: [vector()],
  };
  const { nodes, files, inputs } = loadedSystem(matrices);
  const frequencies = [0, magnitude(0.01, 1), magnitude(1, 100)];
  return {
    files,
    nodes: {
      ...nodes,
      response: { type: "frequencyResponse", ...inputs, frequencies },
      control: { type: "riccati", ...inputs },
      gain: {
        type: "evaluate",
        train: "@control.gain.1",
        indices: range(order).map((state) => [state]),
      },
    },
    twins: {
      response: complexTwin(
        frequencies.flatMap((frequency) => responseAt(matrices, frequency).flat()),
      ),
      gain: optimalGain(matrices)[1],
    },
  };
}

/** Modes that all peak at rest, hidden by a mass matrix, and too many for the dense path in one case of four. */
function decayingModes({ between, pick, magnitude }) {
  const [order, fastest, turn] = [pick([5, 20, 60, 1600]), magnitude(10, 1e5), between(0.5, 8)];
  const rates = range(order).map((mode) => fastest ** (mode / order));
  const weights = rates.map(() => between(0.1, 1));
  const e = tridiagonal(order, 0.2, 1, 0.2);
  const { nodes, files, inputs } = loadedSystem({
    a: e.map((row) => row.map((value, mode) => -value * rates[mode])),
    e,
    b: product(e, transpose([weights])),
    c: [rates.map(() => 1)],
  });
  const times = [0.3, 1, 4];
  const modeAt = (t, rate) =>
    (rate * Math.sin(turn * t) + turn * (Math.exp(-rate * t) - Math.cos(turn * t))) /
    (rate ** 2 + turn ** 2);
  const overModes = (term) => total(rates.map((rate, mode) => weights[mode] * term(rate)));
  return {
    files,
    nodes: {
      ...nodes,
      peak: { type: "hInfinityNorm", ...inputs },
      outputs: { type: "timeResponse", ...inputs, u: [`sin(${turn} * t)`], times },
    },
    twins: {
      "peak.norm": [overModes((rate) => 1 / rate)],
      outputs: times.map((t) => overModes((rate) => modeAt(t, rate))),
    },
  };
}

export const families = { control: [loadedChain, decayingModes] };
