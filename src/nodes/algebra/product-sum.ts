import { suggest } from "../../formula/suggest.js";
import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { expandTerms, LOCAL_OPERATOR_NAMES } from "../../models/local-operators.js";
import { singularValues } from "../../tensor/dense/backend.js";
import { entriesOf } from "../../tensor/dense/entries.js";
import { asMatrix, type Matrix } from "../../tensor/dense/matrix.js";
import { ProblemError } from "../../tensor/errors.js";
import { siteSizes } from "../../tensor/grid/grid.js";
import { pairedOperator } from "../../tensor/operator/operator.js";
import { sumOfProducts, type ProductTerm } from "../../tensor/operator/product-terms.js";
import { modulus, product } from "../../tensor/scalar.js";
import { exactOperatorShape } from "../arguments/grids.js";
import { checkLoops, loopsParameter, pair } from "../arguments/index-loops.js";
import { flatten, nestedNumbers } from "../arguments/nested-lists.js";

const term = parameter.record({
  coefficient: parameter.formula().prefault(1).describe("May depend on the loops' indices."),
  factors: parameter
    .list(pair(parameter.text(), parameter.formula(), "[operator, site]"))
    .describe(
      `From left to right. The operators are ${LOCAL_OPERATOR_NAMES.join(", ")}, and your own. Only c and c+ bring Jordan-Wigner strings.`,
    ),
  over: loopsParameter,
});

export function customOperators(
  operators: Record<string, Parameters<typeof flatten>[0]>,
): Map<string, Matrix> {
  const entries = Object.entries(operators).map(([name, values]) => {
    const { sizes, numbers } = flatten(values);
    if (sizes.length !== 2 || sizes[0] !== sizes[1])
      throw new ProblemError(`the operator "${name}" must be the rows of a square matrix`);
    return [name, asMatrix(entriesOf(numbers), sizes[0])] as const;
  });
  return new Map(entries);
}

export const productSum = defineNode({
  type: "productSum",
  version: 1,
  summary: "An operator from a sum of products of one-site operators, such as a Hamiltonian.",
  inputs: {
    grid: port.one("grid", "Its sites are counted from 0. `bits: L` gives L spins or fermions."),
  },
  parameters: {
    terms: parameter.list(term).min(1),
    operators: parameter
      .named(nestedNumbers())
      .default({})
      .describe("Your own one-site matrices, by name."),
  },
  gives:
    "an exact operator of the least rank. Spin states begin with the largest projection, and particle states with the empty one",
  placement: "heavy",
  shape({ grid: { grid }, terms, operators }, context) {
    const known = [
      ...LOCAL_OPERATOR_NAMES,
      ...(context.at(["operators"], () => customOperators(operators).keys()) ?? []),
    ];
    for (const [index, { coefficient, factors, over: loops }] of terms.entries()) {
      context.at(["terms", index], () => {
        checkLoops(loops, [coefficient, ...factors.map(([, site]) => site)], context.variables());
        for (const [name] of factors)
          if (!known.includes(name))
            throw new ProblemError(
              `"${name}" is not an operator.${suggest(name, known) || ` The choices are ${known.join(", ")}.`}`,
            );
      });
    }
    return exactOperatorShape(grid);
  },
  *run({ grid, terms, operators }) {
    const sizes = siteSizes(grid);
    const norms = new Map<Matrix, number>();
    const normOf = (matrix: Matrix): number =>
      norms.get(matrix) ?? (norms.set(matrix, singularValues(matrix)[0]).get(matrix) as number);
    let normBound = 0;
    function* counted(): Generator<ProductTerm> {
      for (const next of expandTerms(terms, sizes, customOperators(operators))) {
        normBound +=
          modulus(next.coefficient) * product(next.factors.map(({ matrix }) => normOf(matrix)));
        yield next;
      }
    }
    const train = yield* sumOfProducts(sizes, counted());
    return { value: { ...pairedOperator(grid, train), normBound } };
  },
});
