// A report as the page shows it: where each output's error and time come from, and how to lift a limit.
import type { Target } from "../graph/compiler.js";
import { brief } from "../graph/figures.js";
import type { CompiledNode } from "../graph/compiled-node.js";
import { Program } from "../graph/program.js";
import type { Result } from "../runtime/accuracy/receipt.js";
import type { Answer, Limit } from "../runtime/accuracy/verdict.js";
import { type Failure, receiptOf, type Report } from "../runtime/report.js";
import { answerRows } from "../runtime/rows.js";
import { cachedResult, resolvedProgram, Runtime } from "../runtime/runtime.js";
import type { Lift, OutputSummary, ReportUpdate } from "./protocol.js";
import { errorShares, timeShares } from "./shares.js";

const RANK_GROWTH = 2;
const COUNT_GROWTH = 4;
const ITERATION_LIMITS = ["maxIterations", "maxSweeps", "maxEvaluations"];

function liftsOfCause({ node: id, cause }: Limit, program: Program): Lift[] {
  const [node, { maxRank, seconds }] = [program.compiled(id), program.budget];
  const raise = (what: string, path: string[], value: number): Lift[] => [
    { label: `Raise ${what} to ${value}`, path, value },
  ];
  const ownCap = node?.budget.maxRank ?? Infinity;
  if (cause === "maxRank" && ownCap <= maxRank)
    return raise(`the maxRank of ${id}`, ["nodes", id, "budget", "maxRank"], RANK_GROWTH * ownCap);
  if (cause === "maxRank") return raise("maxRank", ["budget", "maxRank"], RANK_GROWTH * maxRank);
  if (cause === "tolerance")
    return [{ label: `Remove the tolerance of ${id}`, path: ["nodes", id, "budget", "tolerance"] }];
  if (cause === "time")
    return [
      { label: "Go on" },
      ...(seconds ? raise("seconds", ["budget", "seconds"], COUNT_GROWTH * seconds) : []),
    ];
  const key = ITERATION_LIMITS.find((name) => typeof node?.parameters[name] === "number");
  if (cause !== "iterations" || !key) return [];
  return raise(
    `the ${key} of ${id}`,
    ["nodes", id, key],
    COUNT_GROWTH * Number(node?.parameters[key]),
  );
}

function liftsOf({ limitedBy, relativeError }: Answer, { node }: Target, program: Program): Lift[] {
  if (!limitedBy) return [];
  const reached = Number(`1e${Math.ceil(Math.log10(2 * relativeError))}`);
  const owner = node.budget.tolerance === undefined ? [] : ["nodes", node.id];
  const looser = {
    label: `Loosen the tolerance to ${brief(reached)}`,
    path: [...owner, "budget", "tolerance"],
    value: reached,
  };
  return [...liftsOfCause(limitedBy, program), ...(reached < 1 ? [looser] : [])];
}

export class Summarizer {
  /** By key. A node that is served from the cache still counts with what it once took. */
  readonly seconds = new Map<string, number>();

  constructor(private readonly runtime: Runtime) {}

  summarize(report: Report): ReportUpdate {
    const program = resolvedProgram(this.runtime);
    const nodes = Object.entries(report.nodes).map(([id, node]) => {
      const compiled = program.compiled(id);
      if (compiled && node.state === "computed")
        this.seconds.set(compiled.key, node.seconds + (this.seconds.get(compiled.key) ?? 0));
      // A node above a cached result did not run, but its ranks may be known from an earlier run.
      const result = compiled && node.state === "skipped" ? this.resultOf(compiled) : undefined;
      return [id, result ? { ...node, ...receiptOf(result) } : node] as const;
    });
    return {
      type: "report",
      status: report.status,
      outputs: program
        .targets(Object.keys(report.outputs))
        .map((target) => this.output(target, report.outputs[target.name], program)),
      nodes: Object.fromEntries(nodes),
      warnings: report.warnings.map(({ node, message }) => `node "${node}": ${message}`),
    };
  }

  private readonly resultOf = (node: CompiledNode): Result | undefined =>
    cachedResult(this.runtime, node);

  private output(target: Target, answer: Answer | Failure, program: Program): OutputSummary {
    const common = { name: target.name, status: answer.status };
    if (answer.status === "failed")
      return { ...common, rows: [], shares: [], message: answer.failure.message };
    return {
      ...common,
      rows: answerRows(target.name, answer),
      shares: errorShares(target, this.resultOf),
      ...timeShares(target, ({ key }) => this.seconds.get(key) ?? 0),
      message: answer.limitedBy?.reason,
      blamed: answer.limitedBy?.node,
      lifts: liftsOf(answer, target, program),
    };
  }
}
