import { defineNode } from "../../graph/definition.js";
import type { Judgement } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { listShape, NUMBER, recordShape, TEXT } from "../../graph/shape.js";
import { axisNames } from "../../tensor/grid/grid.js";
import { computeMoments } from "../../tensor/grid/moments.js";
import { greatest, modulus, tabulate, type Scalar } from "../../tensor/scalar.js";
import { done } from "../../tensor/steps.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import {
  readEach,
  shapeForEach,
  trainOrSeries,
  type ForEach,
  type SeriesItem,
} from "../arguments/series.js";
import { momentsFromFormula } from "./from-formula.js";

export interface MomentsOf {
  axes: string[];
  mass: Scalar;
  mean: Scalar[];
  covariance: Scalar[][];
  /** Of an item of a series. */
  time?: number;
  /** `central3`, `central4`, ...: the central moments of that order, one per axis. */
  [central: `central${number}`]: Scalar[];
}

const MAX_ORDER = 12;

function momentsOf(
  train: SeriesItem,
  order: number,
): { value: MomentsOf; parts: Record<string, Judgement> } {
  const { mass, mean, covariance, central, rounding, scatter, gain } = computeMoments(train, order);
  const deviation = Math.sqrt(greatest(covariance.map((row, axis) => modulus(row[axis]))));
  const [reach, norm] = [greatest(scatter), trainNorm(train)];
  const judge = (power: number, size: number): Judgement => ({
    error: rounding * (reach ** power + size),
    size: power % 2 ? deviation ** power : undefined,
    sensitivity: {
      train: {
        gain:
          power === 1
            ? gain(1)
            : gain(power) +
              size * gain(0) +
              (power > 2 ? power * deviation ** (power - 1) * gain(1) : 0),
        least: deviation ** power / norm,
      },
    },
  });
  const higher = central.map((values, index) => [`central${index + 3}`, values] as const);
  const parts: [string, Judgement][] = [
    [
      "mass",
      {
        relativeError: rounding,
        sensitivity: { train: { gain: gain(0) * modulus(mass), least: modulus(mass) / norm } },
      },
    ],
    ["mean", judge(1, greatest(mean.map(modulus)))],
    ["covariance", judge(2, deviation ** 2)],
    ...higher.map(([name, values], index): [string, Judgement] => [
      name,
      judge(index + 3, greatest(values.map(modulus))),
    ]),
    ["time", { sensitivity: { train: 0 } }],
  ];
  const value = {
    ...(train.time === undefined ? {} : { time: train.time }),
    axes: axisNames(train.grid),
    mass,
    mean,
    covariance,
    ...Object.fromEntries(higher),
  };
  return { value, parts: Object.fromEntries(parts) };
}

const momentsNode = defineNode({
  type: "moments",
  version: 2,
  summary: "Mass, mean and covariance of a train divided by its mass.",
  inputs: { train: trainOrSeries },
  parameters: {
    order: parameter
      .integer({ min: 1, max: MAX_ORDER })
      .prefault(2)
      .describe("From 3 on, adds each axis's central moments up to this order."),
  },
  gives:
    "`{axes, mass, mean, covariance}`, and `central3`, `central4`, ... as asked. For a series, a list of these, each with its `time`",
  budget: {
    amplification: { train: 4 },
    description:
      "An error is multiplied by the norm of the weighted power of x, over the mass. Where that is uselessly large, the gain is measured on a coarser run. Where that is still too much, as with heavy tails, `tci` samples its function times each power.",
  },
  needsOwnPoints: () => true,
  shape: ({ train, order }) =>
    shapeForEach(train, (item) => {
      const perAxis = listShape(NUMBER, item.grid?.axes.length);
      const higher = tabulate(
        Math.max(0, order - 2),
        (index) => [`central${index + 3}`, perAxis] as const,
      );
      const fields = {
        axes: listShape(TEXT),
        mass: NUMBER,
        mean: perAxis,
        covariance: listShape(perAxis, perAxis.length),
        ...Object.fromEntries(higher),
      };
      return recordShape(train.kind === "list" ? { time: NUMBER, ...fields } : fields);
    }),
  momentOrder: ({ order }) => order,
  fromFormula: ({ order }, density, axes) => momentsFromFormula(density, axes, order),
  run: ({ train, order }) => readEach(train, (item) => done(momentsOf(item, order))),
});

export const moments = momentsNode as ForEach<typeof momentsNode, MomentsOf>;
