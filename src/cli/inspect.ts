// ttflow inspect
import { existsSync, statSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { Graph, programOf } from "../graph/graph.js";
import type { Files } from "../graph/platform.js";
import { FolderSession } from "../inspector/node/folder.js";
import { singleFile } from "../inspector/node/html.js";
import { serveInspector } from "../inspector/node/server.js";
import { EMPTY_GRAPH } from "../inspector/protocol.js";
import { InspectorSession } from "../inspector/session.js";
import { filesWithin, writeFile } from "../runtime/node/files.js";
import { formatBytes } from "../runtime/preview.js";
import { ProblemError } from "../tensor/errors.js";
import { applyFlags, loadGraph, loadPlugins } from "./load.js";
import { STATUS } from "./options.js";
import { clearProgress, showProgress } from "./progress.js";
import { createRuntime, type RuntimeFlags } from "./run.js";
import { print, warn } from "./terminal.js";
import { fileChanges } from "./watch.js";

const NEW_NAME = "graph.json";

interface InspectFlags extends RuntimeFlags {
  html?: string;
  port?: number;
}

function isSameFile(first: string, second: string): boolean {
  const [a, b] = [first, second].map((path) =>
    statSync(path, { throwIfNoEntry: false, bigint: true }),
  );
  return a !== undefined && a.dev === b?.dev && a.ino === b.ino;
}

async function emptyGraph(flags: InspectFlags, files?: Files): Promise<Graph> {
  const graph = Graph.fromJSON(EMPTY_GRAPH, { files, plugins: await loadPlugins(flags.plugin) });
  applyFlags(graph, flags);
  return graph;
}

async function writePage(
  file: string | undefined,
  target: string,
  flags: InspectFlags,
): Promise<number> {
  if (flags.plugin)
    throw new ProblemError(
      "a single file cannot hold a plugin's code. Leave out --html to serve the page",
    );
  const graph = await (file === undefined ? emptyGraph(flags) : loadGraph(file, flags));
  const inputs =
    file === undefined
      ? []
      : [
          file,
          ...programOf(graph)
            .filesRead()
            .map((path) => resolve(dirname(file), path)),
        ];
  const input = inputs.find((path) => isSameFile(path, target));
  if (input !== undefined || /\.json$/i.test(target))
    throw new ProblemError(
      `--html ${target}: the page would take the place of ${input === undefined ? "a graph" : `"${input}"`}. Give it a name of its own, such as page.html`,
    );
  const runtime = await createRuntime(graph, flags);
  const progress = showProgress(runtime);
  const { text, status } = await singleFile(graph, runtime, basename(file ?? NEW_NAME));
  progress.unsubscribe();
  clearProgress();
  writeFile(target, text);
  print(`Wrote ${target} (${formatBytes(Buffer.byteLength(text))}).`);
  return STATUS[status];
}

export async function inspectCommand(
  file: string | undefined,
  flags: InspectFlags,
): Promise<number> {
  if (flags.html !== undefined) return writePage(file, flags.html, flags);
  const [folder, name] = [dirname(file ?? NEW_NAME), basename(file ?? NEW_NAME)];
  // The page can edit the graph, so the graph may read nothing outside its folder.
  const files = existsSync(folder) ? filesWithin(folder) : undefined;
  const graph = await (file === undefined
    ? emptyGraph(flags, files)
    : loadGraph(file, flags, { check: false, files }));
  const program = programOf(graph);
  const session = new InspectorSession(graph, await createRuntime(graph, flags), name);
  const origin = file === undefined ? undefined : { name, text: program.source?.text ?? "" };
  const served = new FolderSession(session, folder, origin, () => applyFlags(graph, flags));
  print(await serveInspector(served, flags.port ?? 0));
  warn(`Serving the inspector of ${file ?? "a new graph"}. Ctrl-C stops.`);
  session.updates.subscribe();
  fileChanges(
    () => served.path,
    () => program.refreshFiles() && session.refresh(),
  ).subscribe(() => {
    const fault = served.fileChanged();
    if (fault) warn(fault);
  });
  return STATUS.met;
}
