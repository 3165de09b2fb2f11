// What a node's `run` is given.
import { gatherArguments, type CompiledNode } from "../graph/compiled-node.js";
import { requireKind } from "../graph/link-node.js";
import { shapeOf, valueAt, type Shape } from "../graph/shape.js";
import { readEdge } from "./accuracy/demand.js";
import type { Result } from "./accuracy/receipt.js";

/** Whether the check before the run could not know the kind of the value, or of its items. */
const mayBeAnything = ({ kind, item }: Shape): boolean => kind === "any" || item?.kind === "any";

const spreadValue = (value: unknown): unknown[] => (Array.isArray(value) ? value : [value]);

/** Whether a result was computed from these inputs. */
export function hasInputs(
  result: Result,
  { edges }: CompiledNode,
  inputs: readonly Result[],
): boolean {
  return edges.every((edge, index) => {
    const [now, then] = [readEdge(edge, inputs[index]), result.inputs[index]];
    return now.error === then.error && now.stuck === then.stuck;
  });
}

export function argumentsOf(
  node: CompiledNode,
  inputs: readonly Result[],
): Record<string, unknown> {
  const values = node.edges.map((edge, index) => {
    const value = valueAt(inputs[index].value, edge.path);
    if (mayBeAnything(edge.source.shape))
      requireKind(node.definition.inputs[edge.port], shapeOf(value), edge);
    return value;
  });
  return gatherArguments(node, values, spreadValue);
}
