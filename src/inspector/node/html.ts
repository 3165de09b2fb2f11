// The page as text: for the server, or as one file with its results and a worker inside.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { filter, firstValueFrom } from "rxjs";
import { Graph, programOf } from "../../graph/graph.js";
import { encode } from "../../io/codec.js";
import { slotOf } from "../../runtime/cache.js";
import { onAbort } from "../../runtime/drive.js";
import { cachedResult, Runtime } from "../../runtime/runtime.js";
import { BUNDLE_ID, type Bundle, type ReportUpdate, type View } from "../protocol.js";
import { InspectorSession } from "../session.js";

/** Results are put in, smallest first, up to this. The worker computes the others again. */
const MAX_RESULT_BYTES = 1_000_000;
const MAX_VIEWS = 40;

const built = (name: string): string => readFileSync(new URL(`./${name}`, import.meta.url), "utf8");
const base64 = (bytes: Uint8Array): string => Buffer.from(bytes).toString("base64");

/** Nothing but our own script can run in it, and without a server it can reach nothing. */
export function pageText(bundle?: Bundle): string {
  const script = built("page.js").replaceAll("<!--", "<\\!--");
  const sources = [
    "default-src 'none'",
    `script-src 'sha256-${createHash("sha256").update(script).digest("base64")}' 'wasm-unsafe-eval'`,
    "style-src 'unsafe-inline'",
    "img-src data:",
    bundle ? "worker-src blob:" : "connect-src 'self'",
  ];
  // Only "</" and "<!" can end a script element or change how it is read.
  const data = bundle
    ? `<script type="application/json" id="${BUNDLE_ID}">${JSON.stringify(bundle).replaceAll(/<(?=[/!])/g, "\\u003c")}</script>`
    : "";
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${sources.join("; ")}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="referrer" content="no-referrer">
<link rel="icon" href="data:,">
<title>ttflow</title>
<body style="margin: 0; height: 100vh">${data}<script>${script}</script></body>
</html>
`;
}

function resultsOf(graph: Graph, runtime: Runtime): Record<string, string> {
  const program = programOf(graph);
  const encoded = program.ids().flatMap((id) => {
    const node = program.compiled(id);
    const result = node && cachedResult(runtime, node);
    return node && result && !result.unfinished
      ? [
          {
            key: slotOf(node, result.heldByGraphCap, program.budget.maxRank),
            bytes: encode({ ...result, warm: undefined }),
          },
        ]
      : [];
  });
  let total = 0;
  const kept = encoded
    .sort((a, b) => a.bytes.length - b.bytes.length)
    .filter(({ bytes }) => (total += bytes.length) <= MAX_RESULT_BYTES);
  return Object.fromEntries(kept.map(({ key, bytes }) => [key, base64(bytes)]));
}

/** Computes the graph, and returns the single file with the run's status. `stop` ends the run early. */
export async function singleFile(
  graph: Graph,
  runtime: Runtime,
  name: string,
  stop?: AbortSignal,
): Promise<{ text: string; status: ReportUpdate["status"] }> {
  const session = new InspectorSession(graph, runtime, name);
  const running = session.updates.subscribe();
  const end = (): void => session.send({ type: "stop" });
  if (stop?.aborted) end();
  else if (stop) running.add(onAbort(stop, end));
  try {
    const bundle = await bundleOf(session, graph, runtime);
    return { text: pageText(bundle), status: bundle.report.status };
  } finally {
    running.unsubscribe();
  }
}

async function bundleOf(
  session: InspectorSession,
  graph: Graph,
  runtime: Runtime,
): Promise<Bundle> {
  const report = await firstValueFrom(
    session.updates.pipe(filter((update) => update.type === "report" || update.type === "fault")),
  );
  if (report.type === "fault") throw new Error(report.message);
  const [program, events] = [programOf(graph), session.replay()];
  const views: [string, View][] = [];
  for (const node of program
    .ids()
    .filter((id) => report.nodes[id]?.relativeError !== undefined)
    .slice(0, MAX_VIEWS)) {
    const view = await session.explorer.view({ node });
    // Five digits are more than a picture shows.
    views.push([
      node,
      view.plot
        ? {
            ...view,
            plot: {
              ...view.plot,
              values: view.plot.values.map((value) => Number(value.toPrecision(5))),
            },
          }
        : view,
    ]);
  }
  const files = program.filesRead().flatMap((path) => {
    try {
      return [[path, base64(program.library.files?.read(path) ?? new Uint8Array())] as const];
    } catch {
      // The graph's faults say so.
      return [];
    }
  });
  return {
    graph: session.outline(),
    catalog: session.catalog(),
    seconds: Object.fromEntries(session.summarizer.seconds),
    events,
    report,
    views: Object.fromEntries(views),
    files: Object.fromEntries(files),
    results: resultsOf(graph, runtime),
    functions: program.registry.recipes(),
    worker: built("page-worker.js"),
  };
}
