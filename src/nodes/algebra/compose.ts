import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { composeOperators } from "../../tensor/operator/products.js";
import { product } from "../../tensor/scalar.js";
import { COMPRESSION_METHODS } from "../../tensor/train/compress.js";
import { finiteRank, requireSameLayout, sharedGrid } from "../arguments/grids.js";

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
    const { norms, stop, ...found } = yield* composeOperators(factors, { ...budget, method, seed });
    const gains = norms.map((_, index) => product(norms.toSpliced(index, 1)));
    return { ...found, sensitivity: { factors: gains }, limit: { cause: stop } };
  },
});
