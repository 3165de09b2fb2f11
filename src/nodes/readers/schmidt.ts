import { defineNode } from "../../graph/definition.js";
import type { Judgement } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { listShape, NUMBER, recordShape } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import { greatest, sum, tabulate } from "../../tensor/scalar.js";
import { done } from "../../tensor/steps.js";
import { logNorm, trainNorm } from "../../tensor/train/orthogonalize.js";
import { roundingError, sizesOf } from "../../tensor/train/train.js";
import { bondSpectra } from "../../tensor/train/truncate.js";
import {
  type ForEach,
  readEach,
  type SeriesItem,
  shapeForEach,
  trainOrSeries,
} from "../arguments/series.js";
import { asLog } from "../outcomes.js";

export interface SchmidtValues {
  values: number[][];
  entropy: number[];
  time?: number;
}

/** What an error of this relative size adds to an entropy in second order is covered by a gain of 1, if it is below 1 / (this + log of the states). */
const SECOND_ORDER = 30;

function schmidtOf(
  train: SeriesItem,
  count: number,
  error: number,
): { value: SchmidtValues; parts: Record<string, Judgement> } {
  if (logNorm(train) === -Infinity)
    throw new ProblemError("the train is zero, so it has no Schmidt values");
  if (train.cores.length < 2)
    throw new ProblemError('the train has one site, and so no bond. Split it with a "qtt" node');
  const spectra = bondSpectra(train);
  const weights = spectra.map((values) => [...values].map((value) => value ** 2).filter(Boolean));
  const entropy = weights.map((own) =>
    Math.max(0, -sum(own.map((weight) => weight * Math.log(weight)))),
  );
  // The slope of an entropy is twice the deviation of the log of the weights.
  const slope = greatest(
    weights.map(
      (own, bond) =>
        2 * Math.sqrt(sum(own.map((weight) => weight * (Math.log(weight) + entropy[bond]) ** 2))),
    ),
  );
  const judged = (gain: number, range?: number): Judgement => ({
    error: gain * roundingError(train),
    size: 1,
    sensitivity: { train: { gain: asLog(Math.log2(gain) - logNorm(train)), range } },
  });
  const logStates = sum(sizesOf(train).map(Math.log)) / 2;
  const [range, relative] = [1 / (SECOND_ORDER + logStates), error / trainNorm(train)];
  // Far from the state only Fannes's inequality is left, which knows nothing but the number of states.
  const farGain = 2 * (logStates + 1 - Math.log(Math.min(1, relative)));
  return {
    value: {
      values: spectra.map((values) => tabulate(count, (place) => values[place] ?? 0)),
      entropy,
      ...(train.time !== undefined && { time: train.time }),
    },
    parts: {
      values: judged(2),
      entropy: relative > range ? judged(farGain) : judged(slope + 1, range * trainNorm(train)),
      time: { sensitivity: { train: 0 } },
    },
  };
}

const schmidtNode = defineNode({
  type: "schmidt",
  version: 2,
  summary: "The Schmidt values and the entanglement entropy at each bond of a state.",
  inputs: { train: trainOrSeries },
  parameters: {
    count: parameter
      .integer({ min: 1, max: 4096 })
      .prefault(8)
      .describe("How many values to list at each bond. The entropy takes in all of them."),
  },
  gives:
    "`{values, entropy}`, each with an item for each bond, or for a series a list of these. The values are those of the normalised state, descending and filled up with zeros. The entropy is -Σ s² ln s²",
  budget: {
    amplification: { train: 4 },
    description:
      "No value moves by more than twice the state's relative error. Values and entropies are judged against a size of at least 1.",
  },
  placement: "heavy",
  shape: ({ train, count }) =>
    shapeForEach(train, ({ grid }) => {
      const bonds = grid && grid.sites.length - 1;
      return recordShape({
        values: listShape(listShape(NUMBER, count), bonds),
        entropy: listShape(NUMBER, bonds),
        ...(train.kind === "list" && { time: NUMBER }),
      });
    }),
  run: ({ train, count }, context) =>
    readEach(train, (item) => done(schmidtOf(item, count, context.inputError("train")))),
});

export const schmidt = schmidtNode as ForEach<typeof schmidtNode, SchmidtValues>;
