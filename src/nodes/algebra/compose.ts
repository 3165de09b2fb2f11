import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { deparallelize } from "../../tensor/operator/deparallelize.js";
import { pairedOperator, spectralNormBound, toPaired } from "../../tensor/operator/operator.js";
import { product } from "../../tensor/scalar.js";
import { worstStop, type Approximation } from "../../tensor/steps.js";
import { compress, COMPRESSION_METHODS } from "../../tensor/train/compress.js";
import { composedCore, formed, lazyProduct, lazyRank } from "../../tensor/train/lazy.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { roundingError, type Train } from "../../tensor/train/train.js";
import { finiteRank, requireSameLayout, sharedGrid } from "../arguments/grids.js";

/** A product of exact operators stays exact up to this rank. */
const EXACT_RANK = 64;

export const compose = defineNode({
  type: "compose",
  version: 1,
  summary: "The matrix product of operators.",
  inputs: { factors: port.list("operator", "From left to right, so the last acts first.") },
  parameters: {
    method: parameter
      .choice(COMPRESSION_METHODS)
      .default("auto")
      .describe("As for `apply`. With `auto`, a product up to rank 64 is not rounded at all."),
  },
  gives: "an operator (an MPO)",
  budget: {
    lossy: true,
    amplification: { factors: 4 },
    description: "A factor's error is multiplied by the norms of the others.",
  },
  placement: "heavy",
  shape({ factors }) {
    const ranks = factors.map(
      ({ rank = Infinity, layout }) => rank ** (layout === "split" ? 2 : 1),
    );
    return {
      kind: "operator",
      grid: sharedGrid({ factors }),
      layout: "paired",
      rank: finiteRank(product(ranks)),
    };
  },
  *run({ factors, method }, { budget, seed }) {
    requireSameLayout(factors);
    const norms = factors.map(spectralNormBound);
    let value: Train = toPaired(factors[0]);
    let error = 0;
    const steps: Approximation<Train>[] = [];
    for (const [index, factor] of factors.slice(1).entries()) {
      const lazy = lazyProduct(value, toPaired(factor), composedCore);
      error *= norms[index + 1];
      if (method === "auto" && lazyRank(lazy) <= EXACT_RANK) {
        value = deparallelize(formed(lazy));
        continue;
      }
      const last = index === factors.length - 2;
      const result = yield* compress(lazy, {
        ...budget,
        tolerance: budget.tolerance / (last ? 2 : 20 * factors.length),
        method,
        seed,
      });
      error +=
        result.error * trainNorm(result.value) +
        roundingError(value) * trainNorm(value) * norms[index + 1];
      steps.push(result);
      value = result.value;
    }
    const pinned = [...new Set(factors.flatMap((factor) => factor.pinned ?? []))];
    return {
      value: { ...pairedOperator(factors[0].grid, value), normBound: product(norms), pinned },
      error,
      errorKind: steps.some(({ errorKind }) => errorKind === "estimate")
        ? ("estimate" as const)
        : ("bound" as const),
      sensitivity: { factors: norms.map((_, index) => product(norms.toSpliced(index, 1))) },
      limit: { cause: worstStop(steps) },
    };
  },
});
