// A graph as JSON writes it, and the immutable state in which a live graph keeps it.
import { ProblemError } from "../tensor/errors.js";
import { scramble } from "../tensor/random.js";
import { edgeOf } from "./ref.js";

export const GRAPH_VERSION = 1;

export interface Budget {
  /** The error allowed, relative to the size of the value. */
  readonly tolerance: number;
  /** An error this large is allowed whatever the size. */
  readonly absoluteTolerance: number;
  readonly maxRank: number;
  /** The time that a request may take. Only a whole graph has it. */
  readonly seconds?: number;
}

export const DEFAULT_BUDGET: Budget = { tolerance: 1e-6, absoluteTolerance: 0, maxRank: 512 };

/** Each figure may be a formula of the variables. */
export type GivenBudget = { readonly [Key in keyof Budget]?: number | string };

/** Numbers, or formulas of other variables. */
export type Variables = Readonly<Record<string, number | string>>;

export interface NodeJson {
  readonly type: string;
  readonly budget?: GivenBudget;
  readonly note?: string;
  readonly [key: string]: unknown;
}

export interface Subgraph {
  readonly variables?: Variables;
  readonly nodes: Readonly<Record<string, NodeJson>>;
  /** One output, or a record of them by name. */
  readonly output: string | Readonly<Record<string, string>>;
  readonly note?: string;
}

/** Everything but the nodes. */
export interface Settings {
  readonly $schema?: string;
  readonly note?: string;
  readonly variables?: Variables;
  readonly budget?: GivenBudget;
  readonly seed?: number | string;
  readonly subgraphs?: Readonly<Record<string, Subgraph>>;
  readonly outputs?: readonly string[];
}

export interface GraphJson extends Settings {
  readonly version: number;
  readonly nodes: Readonly<Record<string, NodeJson>>;
}

export interface Entry {
  readonly id: string;
  /** Keeps the nodes in the order in which they were added. */
  readonly order: number;
  readonly node: NodeJson;
}

/** Three levels of shards: an edit copies a few small records, and not one that holds every node. */
export interface State {
  settings: Settings;
  shards: Record<string, Record<string, Record<string, Record<string, Entry>>>>;
}

/** The keys from `shards` down to a node. The last one's prefix makes `__proto__` just a name. */
function shardPath(id: string): [string, string, string, string] {
  let hash = 0;
  for (let index = 0; index < id.length; index++) hash = Math.imul(hash, 31) + id.charCodeAt(index);
  hash = scramble(hash);
  return [`s${hash & 15}`, `s${(hash >>> 4) & 15}`, `s${(hash >>> 8) & 31}`, `#${id}`];
}

export function entryOf(state: State, id: string): Entry | undefined {
  const [first, second, third, key] = shardPath(id);
  return state.shards[first]?.[second]?.[third]?.[key];
}

export function putEntry(state: State, id: string, entry: Entry | undefined): void {
  const [first, second, third, key] = shardPath(id);
  const shard = (((state.shards[first] ??= {})[second] ??= {})[third] ??= {});
  if (entry) shard[key] = entry;
  else delete shard[key];
}

export function allEntries({ shards }: State): Entry[] {
  const leaves = Object.values(shards).flatMap((middle) =>
    Object.values(middle).flatMap((inner) => Object.values(inner)),
  );
  return leaves.flatMap((leaf) => Object.values(leaf)).sort((a, b) => a.order - b.order);
}

export const MAX_NESTING = 100;

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** A deep copy in JSON's own terms: references become edges, and bigints decimal text. */
export function toPlain<Value>(value: Value, depth = 0): Value {
  if (depth > MAX_NESTING)
    throw new ProblemError(`a value nests deeper than the limit of ${MAX_NESTING}`);
  if (typeof value === "bigint") return String(value) as Value;
  if (typeof value !== "object" || value === null) return value;
  const edge = edgeOf(value);
  if (edge) return edge as Value;
  if (Array.isArray(value) || ArrayBuffer.isView(value))
    return Array.from(value as unknown[], (item) => toPlain(item, depth + 1)) as Value;
  const fields = Object.entries(value).filter(([, field]) => field !== undefined);
  return Object.fromEntries(
    fields.map(([key, field]) => [key, toPlain(field, depth + 1)]),
  ) as Value;
}

export function idFault(id: string): string | undefined {
  if (id === "" || id.startsWith("@")) return 'an id cannot be empty or begin with "@".';
  return id.includes(".")
    ? 'an id cannot hold a ".", which selects a field in an edge.'
    : undefined;
}
