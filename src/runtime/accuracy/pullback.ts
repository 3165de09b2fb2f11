// A reader that is a weighted sum can pass its weight up to the node that makes its train. That node
// then computes the sum itself, and is judged by the error in the sum. So a tail of 1e-12 gets digits.
import { digest } from "../../graph/key.js";
import {
  gatherArguments,
  spreadShape,
  type CompiledNode,
  type Edge,
} from "../../graph/compiled-node.js";
import { shapeAt } from "../../graph/shape.js";

const known = new WeakMap<CompiledNode, CompiledNode | undefined>();

/** What the reader asks of the source, if the source can answer that. */
function questionOf(reader: CompiledNode, { source, path }: Edge): CompiledNode["pullback"] {
  const shapes = reader.edges.map((one) => shapeAt(one.source.shape, one.path));
  const args = gatherArguments(reader, shapes, spreadShape) as never;
  const order = source.definition.weighMoments && reader.definition.momentOrder?.(args);
  const item = path.length ? Number(path[0]) : undefined;
  if (order) return { order, item };
  const weight = source.definition.weigh && reader.definition.pullback?.(args);
  return weight && { weight, item };
}

function fuse(reader: CompiledNode): CompiledNode | undefined {
  const edge = reader.edges.find(({ port }) => port === "train");
  if (!edge || edge.path.length > 1) return undefined;
  const { source, path } = edge;
  // A user who has set the source's accuracy or rank wants the sum of that very train.
  if (Object.keys(source.budget).length || (path.length && source.shape.kind !== "list"))
    return undefined;
  const pullback = questionOf(reader, edge);
  return (
    pullback && {
      ...source,
      id: reader.id,
      key: digest(`pullback ${reader.key}`),
      shape: reader.shape,
      lasting: reader.lasting,
      // It comes after its reader, and before anything that the source reads.
      level: reader.level - 0.5,
      definition: { ...source.definition, placement: "local", coarser: undefined },
      pullback,
    }
  );
}

/** The node that gives the reader's value from the inputs of the reader's source, if there can be one. */
export function pulledBack(reader: CompiledNode): CompiledNode | undefined {
  if (!reader.definition.pullback && !reader.definition.momentOrder) return undefined;
  if (!known.has(reader)) known.set(reader, fuse(reader));
  return known.get(reader);
}
