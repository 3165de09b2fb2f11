// ttflow inspect
import { existsSync } from "node:fs";
import { basename, dirname } from "node:path";
import { singleFile } from "../inspector/node/html.js";
import { serveInspector } from "../inspector/node/server.js";
import { InspectorSession } from "../inspector/session.js";
import { filesWithin, writeFile } from "../runtime/node/files.js";
import { formatBytes } from "../runtime/preview.js";
import { ProblemError } from "../tensor/errors.js";
import { loadGraph } from "./load.js";
import { STATUS } from "./options.js";
import { clearProgress, showProgress } from "./progress.js";
import { createRuntime, type RuntimeFlags } from "./run.js";
import { print, warn } from "./terminal.js";
import { followFile } from "./watch.js";

interface InspectFlags extends RuntimeFlags {
  html?: string;
  port?: number;
}

async function writePage(file: string, target: string, flags: InspectFlags): Promise<number> {
  if (flags.plugin)
    throw new ProblemError(
      "a single file cannot hold a plugin's code. Leave out --html to serve the page",
    );
  const graph = await loadGraph(file, flags);
  const runtime = await createRuntime(graph, flags);
  const progress = showProgress(runtime);
  const { text, status } = await singleFile(graph, runtime, basename(file));
  progress.unsubscribe();
  clearProgress();
  writeFile(target, text);
  print(`Wrote ${target} (${formatBytes(Buffer.byteLength(text))}).`);
  return STATUS[status];
}

export async function inspectCommand(file: string, flags: InspectFlags): Promise<number> {
  if (flags.html !== undefined) return writePage(file, flags.html, flags);
  // The page can edit the graph, so the graph may read nothing outside its folder.
  const graph = await loadGraph(file, flags, {
    check: false,
    files: existsSync(file) ? filesWithin(dirname(file)) : undefined,
  });
  const runtime = await createRuntime(graph, flags);
  const session = new InspectorSession(graph, runtime, basename(file));
  print(await serveInspector(session, flags.port ?? 0));
  warn(`Serving the inspector of ${file}. Ctrl-C stops.`);
  session.updates.subscribe();
  followFile(file, flags, graph, runtime, (message) => (warn(message), session.complain(message)));
  return STATUS.met;
}
