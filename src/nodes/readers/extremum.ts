import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { listShape, NUMBER, recordShape, TEXT } from "../../graph/shape.js";
import { coordinate } from "../../tensor/grid/axis.js";
import { findExtremum } from "../../tensor/quantics/search.js";
import { plainSize } from "../outcomes.js";
import { judgeEntries } from "./entries.js";

export const extremum = defineNode({
  type: "extremum",
  version: 2,
  summary: "A train's largest or smallest value, and where it lies.",
  inputs: { train: port.one("train", "Real, unless `which` is `absolute`.") },
  parameters: { which: parameter.choice(["largest", "smallest", "absolute"]).default("largest") },
  gives:
    "`{value, point, index}`, with the index as decimal text. It is a search: the point is one where the train has that value, and only the value has an error",
  budget: { amplification: { train: 100 }, description: "As for `evaluate`." },
  placement: "heavy",
  shape: ({ train: { grid } }) =>
    recordShape({
      value: NUMBER,
      point: listShape(NUMBER, grid?.axes.length),
      index: listShape(TEXT, grid?.axes.length),
    }),
  *run({ train, which }) {
    const { value, indices, gain } = yield* findExtremum(train, which);
    const point = train.grid.axes.map((axis, place) => coordinate(axis, Number(indices[place])));
    const judgement = judgeEntries(train, [value], 1);
    const parts = {
      value: { ...judgement, error: gain + plainSize(judgement.error) },
      point: { gains: { train: 0 } },
    };
    return {
      value: { value, point, index: indices.map(String) },
      parts,
      errorKind: "estimate" as const,
    };
  },
});
