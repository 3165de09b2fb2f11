import { defineNode } from "../graph/definition.js";
import { parameter } from "../graph/parameters.js";
import { port } from "../graph/ports.js";
import { trainShape } from "../graph/shape.js";
import {
  arrange,
  digitsByAxis,
  joinGrids,
  onGrid,
  SITE_ORDERS,
  type Grid,
  type SiteOrder,
} from "../tensor/grid/grid.js";
import { relayout } from "../tensor/grid/layout.js";
import { sum } from "../tensor/scalar.js";
import { workingRank } from "../tensor/steps.js";
import { addTrains, concatenate, scaleOfSum } from "../tensor/train/algebra.js";
import { logNorm } from "../tensor/train/orthogonalize.js";
import { constantTrain, sizesOf } from "../tensor/train/train.js";
import { roundOff } from "../tensor/train/truncate.js";
import { approximated, asLog } from "./support/outcomes.js";

function gridFor(grids: readonly Grid[], order?: SiteOrder): Grid {
  const joined = joinGrids(grids);
  return order ? arrange(joined.axes, digitsByAxis(joined), order) : joined;
}

export const outer = defineNode({
  type: "outer",
  version: 1,
  summary: "The tensor product of trains on different axes, or their tensor sum.",
  inputs: { factors: port.list("train", "No two may share the name of an axis.") },
  parameters: {
    combine: parameter.choice(["product", "sum"]).default("product"),
    order: parameter
      .choice(SITE_ORDERS)
      .optional()
      .describe("By default each factor's sites follow the last one's."),
  },
  gives: "a train over all the axes",
  budget: {
    lossy: true,
    amplification: { factors: 2 },
    description:
      "A factor's error is multiplied by the norms of the others; in a sum, by the root of their points.",
  },
  placement: "heavy",
  shape({ factors, order }) {
    const grids = factors.flatMap(({ grid }) => grid ?? []);
    return trainShape(grids.length === factors.length ? gridFor(grids, order) : undefined);
  },
  *run({ factors, combine, order }, { budget }) {
    const grids = factors.map(({ grid }) => grid);
    const others =
      combine === "sum" ? factors.map((factor) => constantTrain(sizesOf(factor), 1)) : factors;
    const logGains = factors.map((_, index) => sum(others.toSpliced(index, 1).map(logNorm)));
    const terms =
      combine === "sum"
        ? factors.map((factor, index) => concatenate(others.with(index, factor)))
        : [concatenate(factors)];
    const { logNoise, logScale } = scaleOfSum(terms);
    const moved = yield* relayout(
      onGrid(joinGrids(grids), addTrains(terms)),
      gridFor(grids, order),
      { tolerance: budget.tolerance / 2, maxRank: workingRank(budget.maxRank) },
    );
    const rounded = roundOff(moved, budget);
    const value = onGrid(moved.value.grid, rounded.value);
    return {
      ...approximated({ ...rounded, value }),
      error: asLog(logNoise),
      scale: asLog(logScale),
      gains: { factors: logGains.map(asLog) },
    };
  },
});
