// Opens what a single HTML file holds.

import { Graph } from "../graph/graph.js";
import type { PluginFunction } from "../graph/registry.js";
import { decode } from "../io/codec.js";
import type { Result } from "../runtime/accuracy/receipt.js";
import { primeCache, Runtime } from "../runtime/runtime.js";
import { fromBase64 } from "../tensor/base64.js";
import { ProblemError } from "../tensor/errors.js";
import { mapValues } from "../tensor/scalar.js";
import type { Bundle } from "./protocol.js";
import { InspectorSession } from "./session.js";

export type WorkerBundle = Pick<Bundle, "graph" | "files" | "results" | "seconds" | "functions">;

function absentFunction(name: string, recipe: string): PluginFunction {
  const fn = (): never => {
    throw new ProblemError(
      `this page cannot call the function "${name}". Make the change in your program, and show the graph again`,
    );
  };
  return { fn, recipe };
}

/** Rebuilds the graph and its cache. */
export function openBundle({
  graph: { draft },
  files,
  results,
  seconds,
  functions,
}: WorkerBundle): InspectorSession {
  const graph = Graph.fromJSON(draft.text, {
    plugins: [{ functions: mapValues(functions, (recipe, name) => absentFunction(name, recipe)) }],
    check: false,
  });
  const runtime = new Runtime(graph);
  for (const [key, text] of Object.entries(results))
    primeCache(runtime, key, decode(fromBase64(text)) as Result);
  const session = new InspectorSession(graph, runtime, draft.name, draft);
  session.keeper.attach(draft.id, files);
  for (const [key, own] of Object.entries(seconds)) session.summarizer.seconds.set(key, own);
  return session;
}
