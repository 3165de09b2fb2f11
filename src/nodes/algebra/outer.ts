import { defineNode } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import {
  arrange,
  digitsByAxis,
  findAxis,
  joinGrids,
  onGrid,
  SITE_ORDERS,
  type Grid,
  type GridTrain,
  type SiteOrder,
} from "../../tensor/grid/grid.js";
import { relayout } from "../../tensor/grid/layout.js";
import { sumExactly } from "../../tensor/operator/differential.js";
import {
  identityOperator,
  pairedOperator,
  spectralNormBound,
  toPaired,
  type Operator,
} from "../../tensor/operator/operator.js";
import { product, sum } from "../../tensor/scalar.js";
import { workingRank, type Steps } from "../../tensor/steps.js";
import { addTrains, concatenate, scaleOfSum } from "../../tensor/train/algebra.js";
import { logNorm } from "../../tensor/train/orthogonalize.js";
import { constantTrain, sizesOf } from "../../tensor/train/train.js";
import { roundOff } from "../../tensor/train/truncate.js";
import { exactOperatorShape } from "../arguments/grids.js";
import type { OfOneKind } from "../arguments/one-kind.js";
import { approximated, asLog } from "../outcomes.js";

function gridFor(grids: readonly Grid[], order?: SiteOrder): Grid {
  const joined = joinGrids(grids);
  return order ? arrange(joined.axes, digitsByAxis(joined), order) : joined;
}

function joinOperators(given: readonly Operator[], combine: "product" | "sum"): Outcome<Operator> {
  const factors = given.map(toPaired);
  const others = combine === "sum" ? factors.map(({ grid }) => identityOperator(grid)) : factors;
  const terms =
    combine === "sum" ? factors.map((factor, index) => others.with(index, factor)) : [factors];
  const grid = joinGrids(factors.map((factor) => factor.grid));
  const value = {
    ...pairedOperator(
      grid,
      sumExactly(
        terms.map(concatenate),
        terms.map(() => 1),
      ),
    ),
    normBound: sum(terms.map((term) => product(term.map(spectralNormBound)))),
    pinned: factors.flatMap((factor) =>
      (factor.pinned ?? []).map((axis) => findAxis(grid, factor.grid.axes[axis].name)),
    ),
  };
  return {
    value,
    sensitivity: {
      factors: factors.map((_, index) => asLog(sum(others.toSpliced(index, 1).map(logNorm)))),
    },
  };
}

const outerNode = defineNode({
  type: "outer",
  version: 1,
  summary: "The tensor product of trains or of operators on different axes, or their tensor sum.",
  inputs: {
    factors: port.list(
      ["train", "operator"],
      "All of one kind. No two may share the name of an axis.",
    ),
  },
  parameters: {
    combine: parameter.choice(["product", "sum"]).default("product"),
    order: parameter
      .choice(SITE_ORDERS)
      .optional()
      .describe("By default each factor's sites follow the last one's."),
  },
  gives: "a train over all the axes, or an exact operator",
  budget: {
    lossy: true,
    amplification: { factors: 2 },
    description:
      "A factor's error is multiplied by the norms of the others; in a sum, by the root of their points.",
  },
  placement: "heavy",
  shape({ factors, order }) {
    const grids = factors.flatMap(({ grid }) => grid ?? []);
    const grid = grids.length === factors.length ? gridFor(grids, order) : undefined;
    if (!factors.some(({ kind }) => kind === "operator")) return trainShape(grid);
    if (order || factors.some(({ kind }) => kind === "train"))
      throw new ProblemError('operators can be joined only with operators, and take no "order"');
    return exactOperatorShape(grid);
  },
  *run({ factors, combine, order }, { budget }): Steps<Outcome<GridTrain | Operator>> {
    if (factors.every((factor) => factor.kind === "operator"))
      return joinOperators(factors, combine);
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
      sensitivity: { factors: logGains.map(asLog) },
    };
  },
});

export const outer = outerNode as OfOneKind<typeof outerNode, "factors">;
