// A node that chooses its own points has chosen them for its function alone. A reader that brings a
// formula of its own, or looks between the points, gets the same polynomials on `auto` axes.
import { createGrid } from "../tensor/grid/grid.js";
import { digest } from "./key.js";
import type { CompiledNode, Edge } from "./compiled-node.js";
import { port } from "./ports.js";
import { resolutionKey, type Resolution } from "./resolution.js";
import { shapeAt, trainShape, type Shape } from "./shape.js";

const FIRST_SIZE = 17;
/** A longer chain of nodes would overflow the stack. */
const DEEPEST = 1000;

/** The node that moves the train of `source` to `auto` axes, if it has chosen its points itself. */
function moved(source: CompiledNode, resolution?: Resolution): CompiledNode | undefined {
  const { definition, edges } = source;
  const given = definition.refine && edges[0]?.source.shape.grid?.axes;
  if (!given) return undefined;
  const axes = given.map(({ name, min, max }) => {
    const axis = { name, min, max, points: "chebyshev", auto: "size" } as const;
    return { ...axis, size: resolution?.sizes.get(resolutionKey(axis)) ?? FIRST_SIZE };
  });
  const grid = createGrid(axes);
  return {
    ...source,
    key: digest(`refined ${source.key} ${JSON.stringify(axes)}`),
    shape: trainShape(grid),
    edges: [{ id: source.id, path: [], port: "train", source }],
    budget: {},
    refined: grid,
    continuous: true,
    level: source.level + 1,
    definition: {
      ...definition,
      inputs: { train: port.one("train", "") },
      formula: ({ train }) => train as undefined,
      budget: { description: "" },
      placement: "local",
    },
  };
}

/** Where a twin is linked. `shapeOf` gives nothing for a node that cannot work on `auto` axes. */
export interface Refining {
  readonly resolution?: Resolution;
  shapeOf(node: CompiledNode): Shape | undefined;
}

const isTrain = ({ source, path }: Edge): boolean => shapeAt(source.shape, path).kind !== "number";

/** The twin of such a node, or of one that is made from such nodes and from numbers alone. */
export function refinedTwin(
  node: CompiledNode,
  around: Refining,
  known = new Map<CompiledNode, CompiledNode | undefined>(),
): CompiledNode | undefined {
  if (node.shape.kind !== "train" || node.shape.grid) return undefined;
  if (node.definition.refine) return moved(node, around.resolution);
  if (!node.definition.keepsFunction?.(node.parameters) || node.level > DEEPEST) return undefined;
  const edges: Edge[] = [];
  for (const edge of node.edges) {
    if (isTrain(edge) && !known.has(edge.source))
      known.set(
        edge.source,
        edge.path.length ? undefined : refinedTwin(edge.source, around, known),
      );
    const source = isTrain(edge) ? known.get(edge.source) : edge.source;
    if (!source) return undefined;
    edges.push({ ...edge, source });
  }
  const key = digest(`refined ${node.key} ${edges.map(({ source }) => source.key).join()}`);
  const twin = { ...node, key, edges, continuous: true, level: node.level + 1 };
  const shape = around.shapeOf(twin);
  return shape && { ...twin, shape };
}
