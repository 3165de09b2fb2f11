// ttflow run
import { concatMap } from "rxjs";
import type { Graph } from "../graph/graph.js";
import { GraphError } from "../graph/problems.js";
import type { Format } from "../io/write-value.js";
import { reportToJson, type Report } from "../runtime/report.js";
import { Runtime } from "../runtime/runtime.js";
import { services } from "../runtime/services.js";
import { ProblemError } from "../tensor/errors.js";
import { useBackend, type BackendName } from "../tensor/node/backends.js";
import { limitThreads } from "../tensor/node/products.js";
import { complaints, formatReport } from "./format.js";
import { checkGraph, loadGraph, type GraphFlags } from "./load.js";
import { STATUS } from "./options.js";
import { prepareFolder, writeOutputs } from "./out.js";
import { clearProgress, showProgress } from "./progress.js";
import { print, warn } from "./terminal.js";
import { followFile } from "./watch.js";

export interface RuntimeFlags extends GraphFlags {
  /** A folder, or false after `--no-cache`. */
  cache?: string | false;
  cacheLimit?: number;
  threads?: number;
  redis?: string;
  backend?: BackendName;
}

interface RunFlags extends RuntimeFlags {
  watch?: boolean;
  out?: string;
  format?: Format[];
}

export async function createRuntime(
  graph: Graph,
  { cache, cacheLimit, threads, redis, backend, memoryLimit }: RuntimeFlags,
): Promise<Runtime> {
  if (backend) await useBackend(backend);
  if (threads) limitThreads(threads);
  return new Runtime(graph, {
    cache: cache !== false && { directory: cache, maxBytes: cacheLimit },
    threads,
    redis,
    memoryLimit,
  });
}

/** Returns the exit status. */
async function show(
  report: Report,
  started: number,
  { json, watch, out, format }: RunFlags,
): Promise<number> {
  clearProgress();
  const faults = out === undefined ? [] : await writeOutputs(report, out, format);
  // While watching, each report is one line, so that a reader can take them one by one.
  if (json)
    process.stdout.write(
      `${JSON.stringify(reportToJson(report), undefined, watch ? undefined : 2)}\n`,
    );
  else print(formatReport(report, (performance.now() - started) / 1000));
  for (const line of [...complaints(report), ...faults]) warn(line);
  return faults.length ? STATUS.failed : STATUS[report.status];
}

function watchGraph(file: string, flags: RunFlags, graph: Graph, runtime: Runtime): Promise<never> {
  let started = performance.now();
  graph.changes.subscribe(() => (started = performance.now()));
  followFile(file, flags, graph, runtime, warn);
  return new Promise((_, reject) => {
    const next = async (report: Report | GraphError): Promise<void> => {
      clearProgress();
      if (report instanceof GraphError) warn(report.message);
      else await show(report, started, flags);
      warn(`Watching ${file}. Ctrl-C stops.`);
    };
    runtime.reports().pipe(concatMap(next)).subscribe({ error: reject });
  });
}

/** The first Ctrl-C ends the run's time. Its listener is then gone, so a second one ends the process. */
function onInterrupt(): { signal: AbortSignal; release(): void } {
  const controller = new AbortController();
  const interrupt = (): void => {
    clearProgress();
    warn("Stopping with what has been reached. Ctrl-C again quits at once.");
    controller.abort();
  };
  process.once("SIGINT", interrupt);
  services.sigint = controller.signal;
  return { signal: controller.signal, release: () => process.off("SIGINT", interrupt) };
}

export async function runCommand(file: string, flags: RunFlags): Promise<number> {
  const graph = await loadGraph(file, flags, { check: false });
  if (flags.format && flags.out === undefined)
    throw new ProblemError("--format needs --out, the folder for the files");
  if (flags.out !== undefined) prepareFolder(flags.out);
  const runtime = await createRuntime(graph, flags);
  const progress = showProgress(runtime);
  if (flags.watch) return watchGraph(file, flags, graph, runtime);
  const started = performance.now();
  const interrupt = onInterrupt();
  try {
    const check = (): void => checkGraph(graph, flags);
    const report = await runtime
      .run({ interrupt: interrupt.signal, check })
      .finally(interrupt.release);
    return await show(report, started, flags);
  } finally {
    progress.unsubscribe();
    await runtime.close();
  }
}
