// ttflow run
import type { Graph } from "../graph/graph.js";
import { GraphError } from "../graph/problems.js";
import { reportToJson, type Report } from "../runtime/report.js";
import { Runtime } from "../runtime/runtime.js";
import { complaints, formatReport } from "./format.js";
import { loadGraph, type GraphFlags } from "./load.js";
import { STATUS } from "./options.js";
import { clearProgress, showProgress } from "./progress.js";
import { print, warn } from "./terminal.js";
import { followFile } from "./watch.js";

export interface RuntimeFlags extends GraphFlags {
  /** A folder, or false after `--no-cache`. */
  cache?: string | false;
  cacheLimit?: number;
  threads?: number;
}

interface RunFlags extends RuntimeFlags {
  watch?: boolean;
}

export function createRuntime(
  graph: Graph,
  { cache, cacheLimit, threads, memoryLimit }: RuntimeFlags,
): Runtime {
  return new Runtime(graph, {
    cache: cache !== false && { directory: cache, maxBytes: cacheLimit },
    threads,
    memoryLimit,
  });
}

function show(report: Report, started: number, { json, watch }: RunFlags): void {
  clearProgress();
  // While watching, each report is one line, so that a reader can take them one by one.
  if (json)
    process.stdout.write(
      `${JSON.stringify(reportToJson(report), undefined, watch ? undefined : 2)}\n`,
    );
  else print(formatReport(report, (performance.now() - started) / 1000));
  for (const line of complaints(report)) warn(line);
}

function watchGraph(file: string, flags: RunFlags, graph: Graph, runtime: Runtime): Promise<never> {
  let started = performance.now();
  graph.changes.subscribe(() => (started = performance.now()));
  followFile(file, flags, graph, runtime, warn);
  return new Promise((_, reject) => {
    const next = (report: Report | GraphError): void => {
      clearProgress();
      if (report instanceof GraphError) warn(report.message);
      else show(report, started, flags);
      warn(`Watching ${file}. Ctrl-C stops.`);
    };
    runtime.reports().subscribe({ next, error: reject });
  });
}

export async function runCommand(file: string, flags: RunFlags): Promise<number> {
  const graph = await loadGraph(file, flags, { check: !flags.watch });
  const runtime = createRuntime(graph, flags);
  const progress = showProgress(runtime);
  if (flags.watch) return watchGraph(file, flags, graph, runtime);
  const started = performance.now();
  try {
    const report = await runtime.run();
    show(report, started, flags);
    return STATUS[report.status];
  } finally {
    progress.unsubscribe();
    await runtime.close();
  }
}
