// What the page can do to a graph. A node is named by its path: the ids that enclose it, and its own.

import { isFormulaName } from "../../formula/parse.js";
import { type GraphJson, idFault, isRecord, type NodeJson } from "../../graph/document.js";
import type { Port } from "../../graph/ports.js";
import { parseAddress } from "../../graph/ref.js";
import type { NodeTypeSummary } from "../protocol.js";
import type { Editable } from "./editor.js";
import type { Catalog } from "./wiring.js";

type Path = readonly string[];
type Fields = Record<string, unknown>;

/** A graph, or a subgraph in it. */
export interface Level {
  nodes: Record<string, Fields>;
  outputs?: string[];
  output?: string | Record<string, string>;
}

export const ownField = (record: unknown, key: string | number): unknown =>
  typeof record === "object" && record !== null && Object.hasOwn(record, key)
    ? (record as Fields)[key]
    : undefined;

export const fieldAt = (value: unknown, keys: readonly (string | number)[]): unknown =>
  keys.reduce(ownField, value);

/** The keys from the top of the JSON down to the graph that these nodes enclose. */
function levelKeys(json: GraphJson, owners: Path): string[] {
  return owners.reduce<string[]>((keys, id) => {
    const graph = fieldAt(json, [...keys, "nodes", id, "graph"]);
    return typeof graph === "string" ? ["subgraphs", graph] : [...keys, "nodes", id, "graph"];
  }, []);
}

export const nodeKeys = (json: GraphJson, path: Path): string[] => [
  ...levelKeys(json, path.slice(0, -1)),
  "nodes",
  ...path.slice(-1),
];

export function levelOf(json: GraphJson, owners: Path): Level | undefined {
  const level = fieldAt(json, levelKeys(json, owners));
  return isRecord(ownField(level, "nodes")) ? (level as Level) : undefined;
}

export const nodeAt = (json: GraphJson, path: Path): NodeJson | undefined =>
  fieldAt(json, nodeKeys(json, path)) as NodeJson | undefined;

/** `undefined` removes the key, and with it a budget that is then empty. */
export function setAt(json: Editable, keys: readonly (string | number)[], value: unknown): void {
  let holder = json as Record<string | number, unknown>;
  for (const [place, key] of keys.slice(0, -1).entries()) {
    if (typeof ownField(holder, key) !== "object" || holder[key] === null) {
      if (value === undefined) return;
      holder[key] = typeof keys[place + 1] === "number" ? [] : {};
    }
    holder = holder[key] as Fields;
  }
  const last = keys[keys.length - 1];
  if (value !== undefined) holder[last] = value;
  else if (Array.isArray(holder)) holder.splice(Number(last), 1);
  else delete holder[last];
  if (keys.at(-2) === "budget" && !Object.keys(holder).length)
    setAt(json, keys.slice(0, -1), undefined);
}

export function freeName(wanted: string, taken: object): string {
  const stem = wanted.replace(/\d+$/, "");
  let name = wanted;
  for (let count = 2; Object.hasOwn(taken, name); count++) name = `${stem}${count}`;
  return name;
}

/** The same record with one key renamed, in its place. */
export const withKeyRenamed = <Item>(
  record: Readonly<Record<string, Item>>,
  from: string,
  to: string,
): Record<string, Item> =>
  Object.fromEntries(Object.entries(record).map(([key, item]) => [key === from ? to : key, item]));

/** Passes each address in a value through `change`. Where that gives undefined, the address goes. */
function readdressed(value: unknown, change: (address: string) => string | undefined): unknown {
  if (typeof value === "string") return change(value);
  if (Array.isArray(value))
    return value.flatMap((item) => (typeof item === "string" ? (change(item) ?? []) : [item]));
  if (!isRecord(value)) return value;
  const fields = Object.entries(value).map(([key, item]) => [
    key,
    typeof item === "string" ? change(item) : item,
  ]);
  return Object.fromEntries(fields.filter(([, item]) => item !== undefined));
}

/** Points all that reads the node `from` at `to`, or without `to` at nothing. */
function redirect(level: Level, from: string, to: string | undefined, types: Catalog): void {
  const change = (address: string): string | undefined => {
    const { id, path } = parseAddress(address);
    if (id !== from) return address;
    return to && `${address.startsWith("@") ? "@" : ""}${[to, ...path].join(".")}`;
  };
  for (const node of Object.values(level.nodes).filter(isRecord)) {
    for (const port of Object.keys(types.get(String(node.type))?.ports ?? {})) {
      const next = readdressed(node[port], change);
      if (next === undefined) delete node[port];
      else node[port] = next;
    }
  }
  if (level.outputs) level.outputs = readdressed(level.outputs, change) as string[];
  if (level.outputs?.length === 0) delete level.outputs;
  if (level.output) level.output = (readdressed(level.output, change) ?? "") as Level["output"];
}

/** Why the node cannot have this id. */
export function renameFault(level: Level, from: string, to: string): string | undefined {
  const isTaken = to === "__proto__" || (to !== from && Object.hasOwn(level.nodes, to));
  return isTaken ? `the id "${to}" is taken.` : idFault(to);
}

export function renameNode(level: Level, from: string, to: string, types: Catalog): void {
  redirect(level, from, to, types);
  level.nodes = withKeyRenamed(level.nodes, from, to);
}

export function removeNode(level: Level, id: string, types: Catalog): void {
  delete level.nodes[id];
  redirect(level, id, undefined, types);
}

/** Adds an edge. On a port that takes one, it replaces the edge that was there. */
export function connect(node: Fields, port: string, form: Port["form"], edge: string): void {
  const known = node[port];
  if (form === "named") {
    const slots = isRecord(known) ? known : {};
    const wanted = parseAddress(edge).id;
    node[port] = { ...slots, [freeName(isFormulaName(wanted) ? wanted : "u", slots)]: edge };
  } else {
    node[port] = form === "list" && known !== undefined ? [known, edge].flat() : edge;
  }
}

const FIRST_AXIS = { name: "x", min: 0, max: 1, bits: 10 };

/** Values with which a new node nearly runs, by its type. */
const FIRST_VALUES: Readonly<Record<string, Fields>> = {
  grid: { axes: [FIRST_AXIS] },
  sampler: { formula: "1" },
  calculate: { formula: "1" },
  operator: { terms: [{ derivative: "laplacian" }] },
  vector: { values: [1, 2] },
  matrix: {
    values: [
      [1, 0],
      [0, 1],
    ],
  },
  evolve: { times: [1] },
  reactions: {
    species: [{ name: "n", initial: 0 }],
    reactions: [
      { change: { n: 1 }, rate: 10 },
      { change: { n: -1 }, rate: "n" },
    ],
  },
  map: { each: "k", values: [1, 2, 3] },
  scan: { each: "k", values: [1, 2, 3] },
};

export function newNode({ type, fields }: NodeTypeSummary): Fields {
  const graph = { nodes: { result: { type: "calculate", formula: "1" } }, output: "result" };
  const holdsGraph = fields.some((field) => field.type === "subgraph");
  return structuredClone({
    type,
    ...(ownField(FIRST_VALUES, type) as Fields | undefined),
    ...(holdsGraph && { graph }),
  });
}

/** One more item for a list of records: like the last, under the next free name. */
export function nextRecord(list: readonly unknown[]): Fields {
  const last = list.at(-1);
  if (!isRecord(last)) return {};
  const taken = Object.fromEntries(list.map((item) => [String(ownField(item, "name")), true]));
  const name =
    ["x", "y", "z"].find((letter) => "x" in taken && !(letter in taken)) ??
    freeName(String(last.name), taken);
  return typeof last.name === "string" ? { ...last, name } : {};
}
