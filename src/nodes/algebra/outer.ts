import { defineNode } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import {
  arrange,
  digitsByAxis,
  joinGrids,
  SITE_ORDERS,
  type Grid,
  type GridTrain,
  type SiteOrder,
} from "../../tensor/grid/grid.js";
import type { Operator } from "../../tensor/operator/operator.js";
import { joinOperators, joinTrains } from "../../tensor/operator/outer.js";
import type { Steps } from "../../tensor/steps.js";
import { exactOperatorShape } from "../arguments/grids.js";
import type { OfOneKind } from "../arguments/one-kind.js";
import { approximated, asLog } from "../outcomes.js";

function gridFor(grids: readonly Grid[], order?: SiteOrder): Grid {
  const joined = joinGrids(grids);
  return order ? arrange(joined.axes, digitsByAxis(joined), order) : joined;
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
  keepsFunction: () => true,
  shape({ factors, order }) {
    const grids = factors.flatMap(({ grid }) => grid ?? []);
    const grid = grids.length === factors.length ? gridFor(grids, order) : undefined;
    if (!factors.some(({ kind }) => kind === "operator")) return trainShape(grid);
    if (order || factors.some(({ kind }) => kind === "train"))
      throw new ProblemError('operators can be joined only with operators, and take no "order"');
    return exactOperatorShape(grid);
  },
  *run({ factors, combine, order }, { budget }): Steps<Outcome<GridTrain | Operator>> {
    if (factors.every((factor) => factor.kind === "operator")) {
      const { value, logGains } = joinOperators(factors, combine);
      return { value, sensitivity: { factors: logGains.map(asLog) } };
    }
    const grid = gridFor(
      factors.map((factor) => factor.grid),
      order,
    );
    const { logGains, logNoise, logScale, ...joined } = yield* joinTrains(
      factors as GridTrain[],
      combine,
      grid,
      budget,
    );
    return {
      ...approximated(joined),
      error: asLog(logNoise),
      scale: asLog(logScale),
      sensitivity: { factors: logGains.map(asLog) },
    };
  },
});

export const outer = outerNode as OfOneKind<typeof outerNode, "factors">;
