// The graph as the page draws it. It is read from the document, so a faulty graph has one too.
import { describeFields } from "../graph/describe.js";
import { isRecord, type GraphJson, type NodeJson, type Subgraph } from "../graph/document.js";
import { Graph, programOf } from "../graph/graph.js";
import { describeProblem } from "../graph/problems.js";
import { Program } from "../graph/program.js";
import { readWires } from "../graph/read-node.js";
import { parseAddress } from "../graph/ref.js";
import type { GraphUpdate, OutlineNode } from "./protocol.js";

/** Subgraphs deeper than this stay folded. */
const MAX_DEPTH = 3;

function outlineOf(
  id: string,
  node: NodeJson,
  program: Program,
  resolve: (id: string) => string,
  depth: number,
): OutlineNode {
  const definition = isRecord(node) ? program.registry.type(node.type) : undefined;
  if (!definition) return { id, type: String(node?.type ?? "?"), inputs: [] };
  const wires = readWires(node, definition);
  const inputs = wires.map((wire) => ({ from: resolve(wire.id), port: wire.port }));
  const subgraph =
    typeof node.graph === "string"
      ? program.library.subgraphs[node.graph]
      : (node.graph as Subgraph | undefined);
  if (!isRecord(subgraph?.nodes) || depth === MAX_DEPTH) return { id, type: node.type, inputs };
  const inside = (name: string): string => {
    const given = wires.findIndex(
      (wire) => wire.slot === name || (wire.port === "items" && node.each === name),
    );
    return given >= 0 ? inputs[given].from : `${id}/${name}`;
  };
  const inner = Object.entries(subgraph.nodes).map(([name, own]) =>
    outlineOf(`${id}/${name}`, own, program, inside, depth + 1),
  );
  const outputs = isRecord(subgraph.output) ? Object.values(subgraph.output) : [subgraph.output];
  return {
    id,
    type: node.type,
    inputs,
    inner,
    innerOutputs: outputs.map((name) => inside(parseAddress(String(name)).id)),
  };
}

export function describeGraph(graph: Graph, name: string): GraphUpdate {
  const [program, json] = [programOf(graph), graph.toJSON()];
  const nodes = Object.entries(json.nodes).map(([id, node]) =>
    outlineOf(id, node, program, (same) => same, 0),
  );
  const definitions = [...new Set(nodes.map(({ type }) => type))].flatMap(
    (type) => program.registry.type(type) ?? [],
  );
  const fields = definitions.map(
    (definition) =>
      [
        definition.type,
        describeFields(definition).filter((field) => !field.name.includes(".")),
      ] as const,
  );
  const problems = graph.check().map((problem) => ({
    node: problem.path[0] === "nodes" ? String(problem.path[1]) : undefined,
    text: describeProblem({ ...problem, place: undefined }),
  }));
  // A JavaScript function has no JSON, and cannot cross to the page.
  return {
    type: "graph",
    name,
    json: JSON.parse(JSON.stringify(json)) as GraphJson,
    nodes,
    budget: program.budget,
    fields: Object.fromEntries(fields),
    problems,
  };
}
