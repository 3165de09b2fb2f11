// The nodes that see an `auto` axis, with their axes and their formulas.
import type { Formula } from "../../formula/formula.js";
import { shapeArguments } from "../../graph/formula-twin.js";
import type { CompiledNode } from "../../graph/compiled-node.js";
import { shapeAt } from "../../graph/shape.js";
import type { Axis } from "../../tensor/grid/axis.js";

/** The nodes that the roots rest on and that see an `auto` axis, those in subgraphs too. */
export function continuousNodes(roots: readonly CompiledNode[]): CompiledNode[] {
  const found = new Set(roots.filter(({ continuous }) => continuous));
  for (const { edges, inner = [] } of found)
    for (const node of [...edges.map(({ source }) => source), ...inner])
      if (node.continuous) found.add(node);
  return [...found];
}

function formulasIn(value: unknown): Formula[] {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return [];
  return (value as Formula).kind === "formula"
    ? [value as Formula]
    : Object.values(value).flatMap(formulasIn);
}

/** Those of its parameters that its grid has to resolve. */
export const ownFormulas = (node: CompiledNode): Formula[] =>
  node.definition.followsFormulas?.(shapeArguments(node)) ? [] : formulasIn(node.parameters);

/** The axes of a node's value and of its inputs. */
export function axesAround({ shape, edges }: CompiledNode): Axis[] {
  const shapes = [shape, ...edges.map(({ source, path }) => shapeAt(source.shape, path))];
  const axes = shapes.flatMap(({ grid, item }) => (grid ?? item?.grid)?.axes ?? []);
  return [...new Map(axes.map((axis) => [axis.name, axis])).values()];
}
