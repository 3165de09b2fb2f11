// A graph file, with the command line's changes put in.
import { dirname } from "node:path";
import { suggest } from "../formula/suggest.js";
import { Graph, type LoadOptions } from "../graph/graph.js";
import { GraphError } from "../graph/problems.js";
import type { Plugin } from "../graph/registry.js";
import { readGraphText } from "../runtime/node/files.js";
import { loadPlugin } from "../runtime/node/plugins.js";
import { ProblemError } from "../tensor/errors.js";

export interface GraphFlags {
  set?: string[];
  output?: string[];
  tolerance?: number;
  maxRank?: number;
  plugin?: string[];
  memoryLimit?: number;
  timeLimit?: number;
  json?: boolean;
}

export const loadPlugins = (paths: readonly string[] = []): Promise<Plugin[]> =>
  Promise.all(paths.map(loadPlugin));

/** Applies `--set`, `--output`, `--tolerance`, `--max-rank` and `--time-limit`. */
export function applyFlags(
  graph: Graph,
  { set = [], output, tolerance, maxRank, timeLimit }: GraphFlags,
): void {
  for (const assignment of set) {
    const [, name, text] = /^\s*([^=]*?)\s*=(.+)$/s.exec(assignment.normalize("NFC")) ?? [];
    if (!name) throw new ProblemError(`--set ${assignment}: write it as name=value`);
    if (!Object.hasOwn(graph.variables, name)) {
      throw new ProblemError(
        `--set ${assignment}: the graph has no variable "${name}".${suggest(name, Object.keys(graph.variables))}`,
      );
    }
    graph.set(
      name,
      /^\s*[-+]?[\d.]+(e[-+]?\d+)?\s*$/i.test(text) && Number.isFinite(Number(text))
        ? Number(text)
        : text,
    );
  }
  if (tolerance !== undefined) graph.setBudget({ tolerance });
  if (maxRank !== undefined) graph.setBudget({ maxRank });
  if (timeLimit !== undefined) graph.setBudget({ seconds: timeLimit });
  if (output) graph.setOutputs(output);
}

/** With `check`, all the graph's faults come as one `GraphError`. */
export async function loadGraph(
  file: string,
  flags: GraphFlags,
  { check = true, files }: Pick<LoadOptions, "check" | "files"> = {},
): Promise<Graph> {
  const text = readGraphText(file);
  const graph = Graph.fromJSON(text, {
    name: file,
    directory: dirname(file),
    files,
    plugins: await loadPlugins(flags.plugin),
    check: false,
  });
  applyFlags(graph, flags);
  if (check) checkGraph(graph, flags);
  return graph;
}

/** Throws all the graph's faults as one `GraphError`. */
export function checkGraph(graph: Graph, flags: GraphFlags): void {
  const problems = graph.check();
  // A fault in what a flag gave is not at the place where the file says something else.
  const fromFlag = (path: readonly (string | number)[]): boolean =>
    (path[0] === "outputs" && flags.output !== undefined) ||
    (path[0] === "variables" &&
      Boolean(flags.set?.some((given) => given.startsWith(`${path[1]}=`))));
  if (problems.length)
    throw new GraphError(
      problems.map((problem) =>
        fromFlag(problem.path) ? { ...problem, place: "command line" } : problem,
      ),
    );
}
