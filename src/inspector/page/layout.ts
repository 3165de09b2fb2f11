// Where the nodes and edges go.
import { graphlib, layout } from "@dagrejs/dagre";
import { group, mean, sort } from "d3";
import { greatest } from "../../tensor/scalar.js";
import type { OutlineNode } from "../protocol.js";

export const NODE = { width: 220, height: 42 };
const LABEL = { width: 92, height: 24 };
const GAP = 22;
const USUAL_HEIGHT = 680;

/** dagre takes seconds beyond these, since it gives an edge a place in every layer that it crosses. */
const DAGRE_NODES = 250;
const DAGRE_CROSSINGS = 1500;

interface Point {
  x: number;
  y: number;
}

export interface PlacedNode extends Point {
  readonly node: OutlineNode;
  readonly isInner: boolean;
}

export interface PlacedEdge extends Point {
  readonly from: string;
  readonly to: string;
  points: Point[];
}

export interface Layout {
  readonly nodes: ReadonlyMap<string, PlacedNode>;
  readonly edges: readonly PlacedEdge[];
}

/** The longest path to each node. A node on a cycle keeps the level that it has reached. */
function levelsOf({ nodes, edges }: Layout): Map<string, number> {
  const levels = new Map([...nodes.keys()].map((id) => [id, 0]));
  const waiting = new Map([...nodes.keys()].map((id) => [id, 0]));
  const readers = group(edges, (edge) => edge.from);
  for (const { to } of edges) waiting.set(to, (waiting.get(to) ?? 0) + 1);
  const ready = [...nodes.keys()].filter((id) => !waiting.get(id));
  for (const id of ready) {
    for (const { to } of readers.get(id) ?? []) {
      levels.set(to, Math.max(levels.get(to) ?? 0, (levels.get(id) ?? 0) + 1));
      if (waiting.set(to, (waiting.get(to) ?? 0) - 1).get(to) === 0) ready.push(to);
    }
  }
  return levels;
}

function placeByDagre({ nodes, edges }: Layout, levelCount: number): void {
  // A shallow graph has height to spare, which keeps its edges clear of the labels.
  const ranksep = Math.min(
    48,
    Math.max(14, USUAL_HEIGHT / levelCount - NODE.height - LABEL.height),
  );
  const graph = new graphlib.Graph().setGraph({
    rankdir: "TB",
    nodesep: GAP,
    ranksep,
    edgesep: 12,
  });
  for (const id of nodes.keys()) graph.setNode(`#${id}`, { ...NODE });
  for (const { from, to } of edges)
    graph.setEdge(`#${from}`, `#${to}`, { ...LABEL, labelpos: "r", labeloffset: 6 });
  layout(graph);
  for (const [id, placed] of nodes)
    Object.assign(placed, { x: graph.node(`#${id}`).x, y: graph.node(`#${id}`).y });
  for (const edge of edges) {
    const { x, y, points } = graph.edge(`#${edge.from}`, `#${edge.to}`);
    Object.assign(edge, { x, y, points });
  }
}

/** One row per level, each node as near its inputs' mean as its row allows. */
function placeInRows({ nodes, edges }: Layout, levels: ReadonlyMap<string, number>): void {
  const inputs = group(edges, (edge) => edge.to);
  const pull = (id: string): number =>
    mean(inputs.get(id) ?? [], ({ from }) => nodes.get(from)?.x) ?? 0;
  for (const [level, row] of sort(
    group(nodes.values(), ({ node }) => levels.get(node.id) ?? 0),
    ([key]) => key,
  )) {
    sort(row, ({ node }) => pull(node.id)).forEach((placed, place) => {
      placed.x = (place - (row.length - 1) / 2) * (NODE.width + GAP);
      placed.y = level * (NODE.height + LABEL.height + 2 * GAP);
    });
  }
  for (const edge of edges) {
    const [from, to] = [edge.from, edge.to].map((id) => nodes.get(id) as Point);
    Object.assign(edge, { x: (from.x + to.x) / 2, y: (from.y + to.y) / 2 });
    edge.points = [
      { x: from.x, y: from.y + NODE.height / 2 },
      { x: to.x, y: to.y - NODE.height / 2 },
    ];
  }
}

/** The nodes that show when these are unfolded, with one edge for each pair. Nothing has a place yet. */
export function visibleGraph(
  outline: readonly OutlineNode[],
  unfolded: ReadonlySet<string>,
): Layout {
  const nodes = new Map<string, PlacedNode>();
  const visit = (node: OutlineNode, isInner: boolean): void => {
    nodes.set(node.id, { node, isInner, x: 0, y: 0 });
    if (unfolded.has(node.id)) for (const inner of node.inner ?? []) visit(inner, true);
  };
  for (const node of outline) visit(node, false);
  const edges = [...nodes.values()].flatMap(({ node: { id, inputs, innerOutputs } }) => {
    const sources =
      unfolded.has(id) && innerOutputs ? innerOutputs : inputs.map(({ from }) => from);
    return [...new Set(sources)]
      .filter((from) => nodes.has(from) && from !== id)
      .map((from) => ({ from, to: id, x: 0, y: 0, points: [] }));
  });
  return { nodes, edges };
}

export function place(graph: Layout): Layout {
  const levels = levelsOf(graph);
  const crossings = graph.edges.reduce(
    (count, { from, to }) => count + Math.abs((levels.get(to) ?? 0) - (levels.get(from) ?? 0)),
    0,
  );
  if (graph.nodes.size <= DAGRE_NODES && crossings <= DAGRE_CROSSINGS)
    placeByDagre(graph, 1 + greatest([...levels.values()]));
  else placeInRows(graph, levels);
  return graph;
}
