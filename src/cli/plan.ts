// ttflow plan, check and export: the commands that compute nothing.
import { toDiagram, type DiagramFormat } from "../graph/diagram.js";
import { brief, counted } from "../graph/figures.js";
import { programOf } from "../graph/graph.js";
import { formatBytes } from "../runtime/preview.js";
import { Runtime } from "../runtime/runtime.js";
import { loadGraph, type GraphFlags } from "./load.js";
import { STATUS } from "./options.js";
import { print, table } from "./terminal.js";

export async function planCommand(file: string, flags: GraphFlags): Promise<number> {
  const graph = await loadGraph(file, flags);
  const plan = new Runtime(graph, { memoryLimit: flags.memoryLimit }).plan();
  if (flags.json) {
    process.stdout.write(`${JSON.stringify(plan, undefined, 2)}\n`);
    return STATUS.met;
  }
  const outputs = programOf(graph)
    .outputNames()
    .map((name) => ({
      ...plan.nodes[name.replace(/^@/, "").split(".")[0]],
      from: name,
      to: "(output)",
    }));
  const rows = [
    ...plan.edges.map((edge) => ({ ...edge, to: `${edge.to}.${edge.port}` })),
    ...outputs,
  ].map(({ from, to, budget, rankBound, bytes }) => [
    `${from} -> ${to}`,
    brief(budget.tolerance),
    String(budget.maxRank),
    String(rankBound ?? "-"),
    bytes ? formatBytes(bytes) : "-",
  ]);
  print(table([["edge", "tolerance", "maxRank", "rank bound", "memory"], ...rows]));
  print(
    `\n${counted(Object.keys(plan.nodes).length, "node")}. Their values take at most ${formatBytes(plan.bytes)} at these bounds.`,
  );
  return STATUS.met;
}

export async function checkCommand(file: string, flags: GraphFlags): Promise<number> {
  const program = programOf(await loadGraph(file, flags));
  const outputs = program.outputNames();
  if (flags.json) process.stdout.write(`${JSON.stringify({ status: "valid", outputs })}\n`);
  else
    print(
      `${file} is valid: ${counted(program.ids().length, "node")}, ${counted(outputs.length, "output")}.`,
    );
  return STATUS.met;
}

export async function exportCommand(
  file: string,
  flags: GraphFlags & { format: DiagramFormat },
): Promise<number> {
  print(toDiagram(await loadGraph(file, flags), flags.format).trimEnd());
  return STATUS.met;
}
