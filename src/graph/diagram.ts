// A graph as the text of a Graphviz or a Mermaid diagram. Ids stand only in labels, escaped.
import { isRecord } from "./document.js";
import { programOf, type Graph } from "./graph.js";
import { readWires } from "./read-node.js";

export const DIAGRAM_FORMATS = ["dot", "mermaid"] as const;
export type DiagramFormat = (typeof DIAGRAM_FORMATS)[number];

const dotText = (text: string): string =>
  text
    .replace(/["\\]/g, "\\$&")
    .replaceAll("&", "&amp;")
    .replace(/\p{Cc}/gu, " ");
const mermaidText = (text: string): string =>
  text.replace(/[^\p{L}\p{N} ._-]/gu, (sign) => `#${sign.codePointAt(0)};`);

const STYLES = {
  dot: {
    head: ["digraph {", "  rankdir=LR;", "  node [shape=box, style=rounded];"],
    node: (name: string, id: string, type: string) =>
      `  ${name} [label="${dotText(id)}\\n${dotText(type)}"];`,
    edge: (from: string, to: string, label: string) =>
      `  ${from} -> ${to} [label="${dotText(label)}"];`,
    tail: ["}"],
  },
  mermaid: {
    head: ["flowchart LR"],
    node: (name: string, id: string, type: string) =>
      `  ${name}["${mermaidText(id)}<br>${mermaidText(type)}"]`,
    edge: (from: string, to: string, label: string) =>
      `  ${from} -->|"${mermaidText(label)}"| ${to}`,
    tail: [],
  },
};

/** A subgraph is drawn as the one node that holds it. */
export function toDiagram(graph: Graph, format: DiagramFormat): string {
  const [{ registry }, style] = [programOf(graph), STYLES[format]];
  const nodes = Object.entries(graph.toJSON().nodes).filter(([, node]) => isRecord(node));
  const names = new Map(nodes.map(([id], place) => [id, `n${place}`]));
  const edges = nodes.flatMap(([, node], place) => {
    const definition = registry.type(node.type);
    return (definition ? readWires(node, definition) : []).flatMap(({ id, path, port, slot }) => {
      const label = `${path.length ? `.${path.join(".")} to ` : ""}${port}${slot === undefined ? "" : ` ${slot}`}`;
      return names.has(id) ? [style.edge(names.get(id) ?? "", `n${place}`, label)] : [];
    });
  });
  return [
    ...style.head,
    ...nodes.map(([id, { type }], place) => style.node(`n${place}`, id, String(type))),
    ...edges,
    ...style.tail,
    "",
  ].join("\n");
}
