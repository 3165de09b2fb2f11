import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { listShape, NUMBER } from "../../graph/shape.js";
import { LOCAL_OPERATOR_NAMES, localFactors } from "../../models/local-operators.js";
import { singularValues } from "../../tensor/dense/backend.js";
import { ProblemError } from "../../tensor/errors.js";
import { siteSizes } from "../../tensor/grid/grid.js";
import { greatest, minus, type Scalar, tabulate, times } from "../../tensor/scalar.js";
import { done } from "../../tensor/steps.js";
import { correlations, type SiteOperator } from "../../tensor/train/correlation.js";
import { logNorm } from "../../tensor/train/orthogonalize.js";
import { roundingError, sizesOf } from "../../tensor/train/train.js";
import { customOperators } from "../algebra/product-sum.js";
import { nestedNumbers } from "../arguments/nested-lists.js";
import { type ForEach, readEach, shapeForEach, trainOrSeries } from "../arguments/series.js";
import { asLog } from "../outcomes.js";

/** As log2, how far under the worst case a measured gain may lie. */
const LEAST_SHARE = 4;

interface Pair {
  readonly first: string;
  readonly second: string;
  readonly site: number;
  readonly operators: Parameters<typeof customOperators>[0];
}

/** A at its site, and B at each site from there on. */
function operatorsOn(
  sizes: readonly number[],
  { first, second, site, operators }: Pair,
): { a: SiteOperator; b: SiteOperator[] } {
  const factorOf = localFactors(sizes, customOperators(operators));
  const a = factorOf(first, site);
  const b = tabulate(sizes.length - site, (distance) => factorOf(second, site + distance));
  if (a.fermion !== b[0].fermion)
    throw new ProblemError("either both operators are c or c+, or neither is");
  return { a, b };
}

const correlatorNode = defineNode({
  type: "correlator",
  version: 1,
  summary: "The two-point correlator <A_i B_(i+r)> of a state, at every distance r.",
  inputs: { train: trainOrSeries },
  parameters: {
    first: parameter
      .text()
      .describe(`A: one of ${LOCAL_OPERATOR_NAMES.join(", ")}, as in \`productSum\`, or your own.`),
    second: parameter.text().optional().describe("B. By default it is A again."),
    site: parameter.integer({ min: 0 }).prefault(0).describe("i, counted from 0."),
    connected: parameter.flag().default(false).describe("Subtracts <A_i> <B_(i+r)>."),
    operators: parameter
      .named(nestedNumbers())
      .default({})
      .describe("Your own one-site matrices, by name."),
  },
  gives:
    "a list of numbers, from r = 0 to the end of the chain, or for a series a list of these. The state is normalised first",
  budget: {
    amplification: { train: 4 },
    description:
      "The state's relative error is multiplied by the norms of both operators. Where that is uselessly large, the gain is measured on a coarser run.",
  },
  placement: "heavy",
  shape: ({ train, first, second = first, site, operators }) =>
    shapeForEach(train, ({ grid }) => {
      if (grid) operatorsOn(siteSizes(grid), { first, second, site, operators });
      return listShape(NUMBER, grid && grid.sites.length - site);
    }),
  run: ({ train, first, second = first, site, connected, operators }) =>
    readEach(train, (item) => {
      if (logNorm(item) === -Infinity)
        throw new ProblemError("the train is zero, so it cannot be normalised");
      const { a, b } = operatorsOn(sizesOf(item), { first, second, site, operators });
      const found = correlations(item, site, a, (place) => b[place - site]);
      // A single fermion operator has the mean zero in any state with a definite parity.
      const subtracts = connected && !a.fermion;
      const value = found.pairs.map((pair, distance) =>
        subtracts ? minus(pair, times(found.first, found.seconds[distance])) : pair,
      );
      const normOf = ({ matrix }: SiteOperator): number => singularValues(matrix)[0];
      const scale = (subtracts ? 3 : 1) * normOf(a) * greatest(b.map(normOf));
      const gain = Math.log2(2 * scale) - logNorm(item);
      const judgement = {
        error: scale * roundingError(item),
        scale,
        sensitivity: { train: { gain: asLog(gain), least: asLog(gain - LEAST_SHARE) } },
      };
      return done({ value, parts: { "": judgement } });
    }),
});

export const correlator = correlatorNode as ForEach<typeof correlatorNode, Scalar[]>;
