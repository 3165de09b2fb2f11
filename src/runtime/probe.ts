// Runs a single node for the inspector, wherever it stands: in the graph, or in one pass of a loop.

import type { Budget } from "../graph/document.js";
import type { CompiledNode } from "../graph/compiled-node.js";
import { demandOf } from "./accuracy/demand.js";
import type { Cache } from "./cache.js";
import { Clock } from "./clock.js";
import { Flights } from "./flights.js";
import type { Session } from "./launch.js";
import type { NodeRecord, Pass } from "./records.js";
import { Request } from "./request.js";

export interface Probe {
  readonly node: CompiledNode;
  readonly budget: Budget;
  /** The ids of the nodes that enclose it, each with its "/". */
  readonly prefix: string;
  readonly signal: AbortSignal;
  readonly interrupt: AbortSignal;
  /** With this, the node runs even if its result is known, so that its passes can be seen. */
  readonly onPass?: (pass: Pass) => void;
}

/** A cache that knows nothing of one node, and takes nothing from it. */
function without(cache: Cache, { key, lineage }: CompiledNode): Cache {
  const isHidden = (slot: string): boolean => slot.startsWith(key) || slot === lineage;
  return {
    get: (slot, durable) => (isHidden(slot) ? undefined : cache.get(slot, durable)),
    set: (slot, ...rest) => (isHidden(slot) ? undefined : cache.set(slot, ...rest)),
  };
}

export async function runProbe(
  shared: Session,
  { node, budget, prefix, signal, interrupt, onPass }: Probe,
): Promise<NodeRecord | undefined> {
  const clock = new Clock(budget.seconds, interrupt);
  const watching: Partial<Session> | undefined = onPass && {
    cache: without(shared.cache, node),
    flights: new Flights(),
    onPass: (place, pass) => (place === `${prefix}${node.id}/` ? onPass(pass) : undefined),
  };
  const session = { ...shared, prefix, clock, ...watching };
  const request = new Request(session, [{ node, demand: demandOf(budget, []) }], budget, signal);
  await request.run().finally(() => clock.release());
  return request.records.get(node.key);
}
