// The entry point `ttflow/inspector`: the inspector in a page of your own.
import type { Graph } from "./graph/graph.js";
import { Runtime } from "./index.js";
import { mountPage } from "./inspector/page/page.js";
import { InspectorSession } from "./inspector/session.js";

export interface InspectorOptions {
  /** The runtime to show. By default it makes its own. */
  readonly runtime?: Runtime;
  readonly name?: string;
}

/** Fills `element`, and computes the graph until the function that it returns is called. */
export function mountInspector(
  element: HTMLElement,
  graph: Graph,
  { runtime = new Runtime(graph), name = "graph" }: InspectorOptions = {},
): () => void {
  return mountPage(element, new InspectorSession(graph, runtime, name));
}
