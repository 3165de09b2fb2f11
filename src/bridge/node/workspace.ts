// One graph of a caller, with its runtime and the data that the caller has handed over.

import { suggest } from "../../formula/suggest.js";
import type { GivenBudget, Variables } from "../../graph/document.js";
import { Graph, programOf } from "../../graph/graph.js";
import type { Files } from "../../graph/platform.js";
import { GraphError } from "../../graph/problems.js";
import { filesIn, readGraphText } from "../../runtime/node/files.js";
import { Runtime } from "../../runtime/runtime.js";
import { ProblemError } from "../../tensor/errors.js";
import { CallerFunctions, type FunctionOffer } from "../functions.js";

export interface Opening {
  readonly directory: string;
  readonly cache: boolean | string;
  readonly memoryLimit?: number;
}

/** What has changed on the caller's side. */
export interface Changes {
  readonly data?: Readonly<Record<string, Uint8Array | null>>;
  /** A new graph: its parsed form, or the path of its file. */
  readonly graph?: object;
  readonly path?: string;
  readonly name?: string;
  readonly functions?: Readonly<Record<string, FunctionOffer>>;
  readonly variables?: Variables;
  readonly budget?: GivenBudget;
}

export class Workspace {
  readonly graph: Graph;
  readonly runtime: Runtime;
  name = "graph";
  private readonly data = new Map<string, { bytes: Uint8Array; stamp: string }>();
  private stamps = 0;

  constructor(
    { directory, cache, memoryLimit }: Opening,
    private readonly functions: CallerFunctions,
  ) {
    const disk = filesIn(directory);
    const files: Files = {
      read: (path) => this.data.get(path)?.bytes ?? disk.read(path),
      stamp: (path) => this.data.get(path)?.stamp ?? disk.stamp?.(path) ?? "",
    };
    this.graph = new Graph({ files });
    this.runtime = new Runtime(this.graph, { cache, memoryLimit });
  }

  /** A change that is refused leaves the graph as it was. */
  change({
    data = {},
    path: file,
    name,
    functions = {},
    variables = {},
    budget,
    ...rest
  }: Changes): void {
    const given = file === undefined ? rest.graph : readGraphText(file, name);
    const { graph } = this;
    for (const [path, bytes] of Object.entries(data)) {
      if (bytes) this.data.set(path, { bytes, stamp: `handed over ${this.stamps++}` });
      else this.data.delete(path);
    }
    graph.batch(() => {
      if (given !== undefined) this.load(given, name, functions);
      for (const [variable, value] of Object.entries(variables)) {
        const known = Object.keys(graph.variables);
        if (!known.includes(variable.normalize("NFC")))
          throw new ProblemError(
            `the graph has no variable "${variable}".${suggest(variable, known)}`,
          );
        graph.set(variable, value);
      }
      if (budget && Object.keys(budget).length) graph.setBudget(budget);
    });
  }

  requireValid(): void {
    this.runtime.refresh();
    const problems = this.graph.check();
    if (problems.length) throw new GraphError(problems);
  }

  private load(
    given: string | object,
    name: string | undefined,
    offers: Readonly<Record<string, FunctionOffer>>,
  ): void {
    const json = Graph.fromJSON(given, { name, check: false }).toJSON();
    const program = programOf(this.graph);
    program.registry.use(this.functions.plugin(offers, json));
    this.graph.load(given, name);
    // A function may have changed under nodes that have not.
    program.forget(program.ids());
    this.name = name ?? "graph";
  }
}
