// The graph as the page draws it. It is read from the document, so a faulty graph has one too.
import type { AnyDefinition } from "../graph/definition.js";
import { describeFields, type FieldDescription } from "../graph/describe.js";
import { type GraphJson, isRecord, type NodeJson, type Subgraph } from "../graph/document.js";
import { Graph, programOf } from "../graph/graph.js";
import { describeProblem } from "../graph/problems.js";
import { Program } from "../graph/program.js";
import { readWires } from "../graph/read-node.js";
import { parseAddress } from "../graph/ref.js";
import { Registry } from "../graph/registry.js";
import { ANY, type Kind, type Shape } from "../graph/shape.js";
import { mapValues, tabulate } from "../tensor/scalar.js";
import type { CatalogUpdate, Draft, GraphUpdate, Offer, OutlineNode } from "./protocol.js";

/** Subgraphs deeper than this stay folded. */
const MAX_DEPTH = 3;
/** Of a longer list, only so many items and the last are offered. Others can be typed. */
const OFFERED_ITEMS = 6;

/** What a node gives while its inputs are still missing, as far as its description says. */
function likelyShape({ shape, gives }: AnyDefinition): Shape {
  if (typeof shape === "string") return { kind: shape };
  if (gives.startsWith("`{")) return { kind: "record" };
  const noun =
    /^an? (?:exact )?(grid|function|train|operator|model|number|list|series)\b(?!,? or)/.exec(
      gives,
    )?.[1];
  return { kind: noun === "series" ? "list" : ((noun ?? "any") as Kind) };
}

function offersOf({ kind, item, length = 1, fields = {} }: Shape, suffix = ""): Offer[] {
  const places = item && !["number", "text"].includes(item.kind) ? length : Math.min(length, 1);
  const indices = new Set([
    ...tabulate(Math.min(places, OFFERED_ITEMS), (place) => place),
    places - 1,
  ]);
  const parts = [
    ...Object.entries(fields),
    ...(item && places ? [...indices].map((place) => [place, item] as const) : []),
    ...(["train", "operator"].includes(kind) && !suffix
      ? [["grid", { kind: "grid" }] as const]
      : []),
  ];
  const isDeep = suffix.split(".").length > 2;
  return [
    { suffix, kind, itemKind: item?.kind },
    ...(isDeep ? [] : parts.flatMap(([key, part]) => offersOf(part, `${suffix}.${key}`))),
  ];
}

function outlineOf(
  path: readonly string[],
  node: NodeJson,
  program: Program,
  resolve: (id: string) => string,
): OutlineNode {
  const id = path.join("/");
  const definition = isRecord(node) ? program.registry.type(node.type) : undefined;
  if (!definition) return { id, path, type: String(node?.type ?? "?"), inputs: [], offers: [] };
  const wires = readWires(node, definition);
  const inputs = wires.map((wire) => ({ from: resolve(wire.id), port: wire.port }));
  const known = path.length === 1 ? program.shapeOf(id) : ANY;
  const offers = offersOf(known.kind === "any" ? likelyShape(definition) : known);
  const outline = { id, path, type: node.type, inputs, offers };

  const subgraph =
    typeof node.graph === "string"
      ? program.library.subgraphs[node.graph]
      : (node.graph as Subgraph | undefined);
  if (!isRecord(subgraph?.nodes) || path.length > MAX_DEPTH) return outline;
  const inside = (name: string): string => {
    const given = wires.findIndex(
      (wire) => wire.slot === name || (wire.port === "items" && node.each === name),
    );
    return given >= 0 ? inputs[given].from : `${id}/${name}`;
  };
  const outputs = isRecord(subgraph.output) ? Object.values(subgraph.output) : [subgraph.output];
  return {
    ...outline,
    inner: Object.entries(subgraph.nodes).map(([name, own]) =>
      outlineOf([...path, name], own, program, inside),
    ),
    innerOutputs: outputs.map((name) => inside(parseAddress(String(name)).id)),
  };
}

const descriptions = new WeakMap<AnyDefinition, FieldDescription[]>();

function fieldsOf(definition: AnyDefinition): FieldDescription[] {
  if (!descriptions.has(definition)) descriptions.set(definition, describeFields(definition));
  return descriptions.get(definition) ?? [];
}

export function describeGraph(graph: Graph, json: GraphJson, draft: Draft): GraphUpdate {
  const program = programOf(graph);
  const nodes = Object.entries(json.nodes).map(([id, node]) =>
    outlineOf([id], node, program, (same) => same),
  );
  const fields = [...new Set(nodes.map(({ type }) => type))]
    .flatMap((type) => program.registry.type(type) ?? [])
    .map(
      (definition) =>
        [definition.type, fieldsOf(definition).filter(({ name }) => !name.includes("."))] as const,
    );
  const problems = graph.check().map((problem) => ({
    node: problem.path[0] === "nodes" ? String(problem.path[1]) : undefined,
    text: describeProblem({ ...problem, place: undefined }),
  }));
  return {
    type: "graph",
    name: draft.name,
    json,
    draft,
    nodes,
    outputs: program.outputNames(),
    budget: program.budget,
    fields: Object.fromEntries(fields),
    problems,
  };
}

export function describeTypes(registry: Registry): CatalogUpdate {
  const types = registry.definitions().map((definition) => ({
    type: definition.type,
    summary: definition.summary,
    isBuiltIn: Registry.builtIn.type(definition.type) === definition,
    fields: fieldsOf(definition),
    ports: mapValues(definition.inputs, ({ kinds, form, optional }) => ({ kinds, form, optional })),
  }));
  return { type: "catalog", types };
}
