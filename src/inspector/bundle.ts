// Opens what a single HTML file holds.
import { Graph } from "../graph/graph.js";
import { decode } from "../io/codec.js";
import type { Result } from "../runtime/accuracy/receipt.js";
import { primeCache, Runtime } from "../runtime/runtime.js";
import { fromBase64 } from "../tensor/base64.js";
import type { Bundle } from "./protocol.js";
import { InspectorSession } from "./session.js";

const decoded = (texts: Readonly<Record<string, string>>): [string, Uint8Array][] =>
  Object.entries(texts).map(([name, text]) => [name, fromBase64(text)]);

/** Rebuilds the graph and its cache. */
export function openBundle({
  graph: { json, name },
  files,
  results,
}: Omit<Bundle, "worker" | "views" | "events" | "report">): InspectorSession {
  const graph = Graph.fromJSON(json, { files: Object.fromEntries(decoded(files)), check: false });
  const runtime = new Runtime(graph);
  for (const [key, bytes] of decoded(results)) primeCache(runtime, key, decode(bytes) as Result);
  return new InspectorSession(graph, runtime, name);
}
