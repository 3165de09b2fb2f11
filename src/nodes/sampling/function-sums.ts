// What `tci` does with a reader's weight: it goes back to the function, whose tails have all their digits.
import { FormulaBuilder, type Formula } from "../../formula/formula.js";
import { blackBoxOf, isFormula, type GridFunction } from "../../formula/grid-function.js";
import type { Weight } from "../../formula/weight.js";
import type { RunContext } from "../../graph/definition.js";
import type { Subgraph } from "../../graph/document.js";
import type { Outcome } from "../../graph/outcome.js";
import { combined, largestPart, listEntries } from "../../tensor/dense/entries.js";
import { toDigits } from "../../tensor/grid/grid.js";
import { Random } from "../../tensor/random.js";
import { EPSILON } from "../../tensor/scalar.js";
import { settle, type Steps } from "../../tensor/steps.js";
import { pointsOf } from "../../tensor/train/read.js";

const MEAN: Subgraph = {
  nodes: {
    weightedTrain: { type: "tci", function: "@weighted" },
    plainTrain: { type: "tci", function: "@plain" },
    above: { type: "integrate", train: "@weightedTrain" },
    below: { type: "integrate", train: "@plainTrain" },
    mean: { type: "calculate", formula: "a / b", numbers: { a: "@above", b: "@below" } },
  },
  output: "mean",
};

function* entriesOfFunction(
  sampled: GridFunction,
  indices: readonly (readonly bigint[])[],
  context: RunContext,
): Steps<Outcome> {
  const box = blackBoxOf(sampled, context.applier(sampled));
  const points = pointsOf(indices.map((index) => toDigits(sampled.grid, index)));
  const values = yield* settle(box.evaluate(points));
  const disturbed = box.evaluateDisturbed?.(points, new Random(context.seed));
  const noise = disturbed ? largestPart(combined(values, -1, disturbed)) : 0;
  return {
    value: listEntries(values),
    error: noise + EPSILON * largestPart(values),
    scale: noise / EPSILON,
    report: { counts: { evaluations: points.count } },
  };
}

export function productOf(formula: Formula, weight: Formula): Formula {
  const builder = new FormulaBuilder(formula.text);
  const factors = [formula, weight].map((factor) =>
    builder.include(factor, (name, column) => builder.name(name, column)),
  );
  return builder.finish(builder.call("*", factors, 1));
}

export function* weighFunction(
  sampled: GridFunction,
  weight: Weight,
  context: RunContext,
): Steps<Outcome | undefined> {
  const { source, trains } = sampled;
  if (Object.keys(trains).length) return undefined;
  const sensitivity = { function: 0, start: 0, samples: 0 };
  if ("indices" in weight)
    return { ...(yield* entriesOfFunction(sampled, weight.indices, context)), sensitivity };
  if (!isFormula(source)) return undefined;
  const weighted = { ...sampled, source: productOf(source, weight.formula) };
  const { parts, ...found } = yield* settle(
    context.evaluateGraph(MEAN, { inputs: { weighted, plain: sampled } }, {}),
  );
  return { ...found, ...parts?.[""], sensitivity };
}
