// On `auto` axes, a reader stands for a number of the continuous problem. Where its train samples a known
// formula, the reader may take that number from the formula, and then needs no grid and no train.
import { signature, type Formula } from "../formula/formula.js";
import { digest } from "./key.js";
import { gatherArguments, spreadShape, type CompiledNode } from "./compiled-node.js";
import { shapeAt } from "./shape.js";

const known = new WeakMap<CompiledNode, Formula | undefined>();

/** The formula of the axes whose values a node gives. A budget of its own asks for that very train. */
export function formulaOf(node: CompiledNode): Formula | undefined {
  const { definition, edges, budget } = node;
  if (!definition.formula || Object.keys(budget).length) return undefined;
  if (!known.has(node)) {
    const formulas = edges.map(({ source, path }) => (path.length ? undefined : formulaOf(source)));
    known.set(node, definition.formula(gatherArguments(node, formulas, (one) => [one]) as never));
  }
  return known.get(node);
}

export const shapeArguments = (node: CompiledNode): never =>
  gatherArguments(
    node,
    node.edges.map(({ source, path }) => shapeAt(source.shape, path)),
    spreadShape,
  ) as never;

/** The node that gives a reader's value from the formula of its train, if it should. `recipe` is the reader's own. */
export function formulaTwin(node: CompiledNode, recipe: string): CompiledNode | undefined {
  const { definition, edges } = node;
  if (!definition.fromFormula || edges.length !== 1 || edges[0].path.length) return undefined;
  const [{ source }] = edges;
  const [formula, axes] = [formulaOf(source), source.shape.grid?.axes];
  if (!formula || !axes?.every(({ auto }) => auto)) return undefined;
  if (!definition.fromFormula(node.parameters, formula, axes)) return undefined;
  const box = axes.map(({ name, min, max }) => [name, min, max]);
  return {
    ...node,
    key: digest(`formula ${recipe} ${JSON.stringify([box, formula.steps.map(signature)])}`),
    edges: [],
    sampled: { formula, axes },
    continuous: false,
    level: 0,
    lossyDepth: 1,
    definition: {
      ...definition,
      budget: { lossy: true, description: "" },
      placement: "local",
      pullback: undefined,
    },
  };
}
