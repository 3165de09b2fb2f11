// What the inspector draws of a linear system.
import type { Chart } from "../../graph/outcome.js";
import { spectralNorm, type StateSpace } from "../../tensor/control/state-space.js";
import { combined, entry } from "../../tensor/dense/entries.js";
import type { Matrix } from "../../tensor/dense/matrix.js";
import { greatest, imaginaryPart, modulus, realPart, tabulate } from "../../tensor/scalar.js";

const BODE_POINTS = 100;
const MOST_VALUES = 200;

export const hankelChart = (values: ArrayLike<number>): Chart => ({
  title: "Hankel values",
  across: { name: "state", kind: "whole" },
  up: { name: "value", kind: "log" },
  curves: [
    {
      name: "Hankel values",
      points: Array.from(values, (value, state) => [state + 1, value] as const).slice(
        0,
        MOST_VALUES,
      ),
    },
  ],
});

/** In degrees, without jumps of a full turn. */
function phasesOf(responses: readonly Matrix[]): number[] {
  let last = 0;
  return responses.map((matrix) => {
    const value = entry(matrix, 0);
    const angle = (Math.atan2(imaginaryPart(value), realPart(value)) * 180) / Math.PI;
    return (last = angle + 360 * Math.round((last - angle) / 360));
  });
}

/** A Bode plot of responses by name. With several inputs or outputs: the largest gain, and the first entry's phase. */
export function bodeCharts(
  frequencies: readonly number[],
  responses: Readonly<Record<string, readonly Matrix[]>>,
): Chart[] {
  const order = [...frequencies.keys()].sort((a, b) => frequencies[a] - frequencies[b]);
  const curvesOf = (figures: (matrices: Matrix[]) => number[]): Chart["curves"] =>
    Object.entries(responses).map(([name, matrices]) => ({
      name,
      points: figures(order.map((place) => matrices[place])).map(
        (value, index) => [frequencies[order[index]], value] as const,
      ),
    }));
  const across = { name: "ω", kind: "log" } as const;
  return [
    {
      title: "Gain",
      across,
      up: { name: "gain", kind: "log" },
      curves: curvesOf((matrices) => matrices.map(spectralNorm)),
    },
    { title: "Phase", across, up: { name: "degrees" }, curves: curvesOf(phasesOf) },
  ];
}

/** Both systems around the poles of the reduced one, and at its resonances. */
export function comparisonCharts(
  full: StateSpace,
  reduced: StateSpace,
  feedthrough: Matrix,
): Chart[] {
  const sizes = reduced.poles.map(modulus).filter((size) => size > 0);
  const [low, high] = [Math.min(...sizes) / 30, 30 * greatest(sizes)];
  const resonances = reduced.poles
    .map(imaginaryPart)
    .filter((frequency) => frequency > low)
    .slice(0, BODE_POINTS);
  const frequencies = [
    ...tabulate(BODE_POINTS, (step) => low * (high / low) ** (step / (BODE_POINTS - 1))),
    ...resonances,
  ];
  const responsesOf = (system: StateSpace): Matrix[] =>
    frequencies.map(system.responses()).map(({ matrix }) => combined(matrix, 1, feedthrough));
  return sizes.length
    ? bodeCharts(frequencies, { full: responsesOf(full), reduced: responsesOf(reduced) })
    : [];
}
