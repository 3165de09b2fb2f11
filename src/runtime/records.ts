// What a request remembers of its nodes, for reports and for the inspector.

import { Compiler } from "../graph/compiler.js";
import type { Call } from "../graph/definition.js";
import type { Budget } from "../graph/document.js";
import type { CompiledNode } from "../graph/compiled-node.js";
import type { Log, Result } from "./accuracy/receipt.js";
import { NodeError } from "./events.js";

/** What happened to one recipe in a request. */
export interface NodeRecord {
  state: "computed" | "cached" | "failed";
  /** When it first started, in seconds from the start of the request. */
  start?: number;
  seconds: number;
  /** The last demand on it, and its cap. */
  tolerance: number;
  maxRank: number;
  result?: Result;
  /** Of a reader whose `result` came from a pullback: what it found by itself. */
  direct?: Result;
  /** The id of the node in which the time ran out, if this one had more to do then. */
  outOfTime?: string;
  failure?: NodeError;
  counts?: Record<string, number>;
}

/** Of a node that the time left no chance to start. */
export const neverStarted = ({ id }: CompiledNode, { tolerance, maxRank }: Budget): NodeRecord => ({
  state: "cached",
  seconds: 0,
  tolerance,
  maxRank,
  outOfTime: id,
});

/** One evaluation of a subgraph. */
export interface Pass {
  readonly call: Call<unknown>;
  readonly budget: Budget;
  readonly compiler: Compiler;
  readonly records: ReadonlyMap<string, NodeRecord>;
  /** The errors on the edges of the node that holds the subgraph. */
  readonly edgeErrors: readonly Log[];
}
