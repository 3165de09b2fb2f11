// The account of a whole run: every output's answer and every node's state.
import type { Target } from "../graph/compiler.js";
import type { CompiledNode } from "../graph/compiled-node.js";
import type { Program } from "../graph/program.js";
import { parseAddress } from "../graph/ref.js";
import { kindOf } from "../graph/shape.js";
import { messageOf } from "../tensor/errors.js";
import { greatest } from "../tensor/scalar.js";
import type { ErrorKind, Progress, StopReason } from "../tensor/steps.js";
import { largestRank, ranksOf, sizesOf } from "../tensor/train/train.js";
import { isTrainLike, leavesOf, ratio, type Result, type Warning } from "./accuracy/receipt.js";
import {
  judge,
  unchecked,
  withNothingKept,
  withoutValue,
  type Answer,
} from "./accuracy/verdict.js";
import type { Computed } from "./continuum.js";
import { NodeError } from "./events.js";
import type { NodeRecord } from "./records.js";

export interface Failure {
  readonly status: "failed";
  readonly value?: undefined;
  /** A `NodeError`, or a `GraphError` if an edit left the graph invalid. */
  readonly failure: Error;
}

export interface NodeReport {
  readonly type: string;
  readonly state: "computed" | "cached" | "skipped" | "failed";
  readonly seconds: number;
  /** What was asked of the node's whole error, and its cap. */
  readonly budget?: { readonly tolerance: number; readonly maxRank: number };
  /** The inner bonds of its value, or of the widest train in it. */
  readonly ranks?: readonly number[];
  readonly relativeError?: number;
  readonly errorKind?: ErrorKind;
  readonly stop?: StopReason;
  readonly history?: readonly Progress[];
  readonly message?: string;
  /** What the node type adds, such as `evaluations` or `method`. */
  readonly [detail: string]: unknown;
}

export interface Report {
  readonly status: "met" | "limited" | "failed";
  readonly outputs: Readonly<Record<string, Answer | Failure>>;
  readonly nodes: Readonly<Record<string, NodeReport>>;
  readonly warnings: readonly Warning[];
}

export function answerOf(target: Target, computed: Computed): Answer | Failure {
  const answer = judgedAnswer(target, computed);
  return computed.keptNothing && answer.status === "limited" && answer.limitedBy?.cause === "time"
    ? { ...answer, limitedBy: withNothingKept(answer.limitedBy) }
    : answer;
}

function judgedAnswer(
  target: Target,
  { program, records, continuous }: Computed,
): Answer | Failure {
  const { budget } = program;
  const { result, failure, outOfTime } = records.get(target.node.key) ?? {};
  if (!failure && !result && outOfTime !== undefined)
    return withoutValue(target, budget, outOfTime);
  if (failure || !result)
    return {
      status: "failed",
      failure: failure ?? new NodeError(target.node.id, "it gave no result"),
    };
  const idOf = (key: string): string | undefined => {
    const above = new Set([target.node]);
    for (const node of above) {
      if (node.key === key) return node.id;
      for (const { source } of node.edges) above.add(source);
    }
    return undefined;
  };
  try {
    return judge(target, result, budget, idOf, outOfTime, continuous?.get(target.name));
  } catch (error) {
    return { status: "failed", failure: new NodeError(target.node.id, messageOf(error), error) };
  }
}

export function receiptOf({ value, parts, stop, history, details }: Result): Partial<NodeReport> {
  const trains = leavesOf(value)
    .map((leaf) => leaf.value)
    .filter(isTrainLike);
  const widest = trains.length
    ? trains.reduce((a, b) => (largestRank(b) > largestRank(a) ? b : a))
    : undefined;
  const relativeError = greatest(parts.map((part) => ratio(part.error, part.size)));
  const errorKind = parts.some((part) => part.kind === "estimate") ? "estimate" : "bound";
  return { ranks: widest && ranksOf(widest), relativeError, errorKind, stop, ...details, history };
}

export function nodeReport(type: string, record: NodeRecord | undefined): NodeReport {
  if (!record) return { type, state: "skipped", seconds: 0 };
  const { seconds, tolerance, maxRank, result, failure, counts } = record;
  const state = record.state === "cached" && !result ? "skipped" : record.state;
  const common = { type, state, seconds, budget: { tolerance, maxRank } } as const;
  if (failure || !result) return { ...common, message: failure?.message };
  const idle = Object.fromEntries(Object.keys(result.counts ?? {}).map((name) => [name, 0]));
  return { ...common, ...idle, ...counts, ...receiptOf(result) };
}

/** Of a grid with `auto` axes: the sizes that were chosen. */
function chosenAxes(node: CompiledNode | undefined): object | undefined {
  const axes = node?.definition.resolve && node.continuous ? node.shape.grid?.axes : undefined;
  return (
    axes && {
      axes: axes.map(({ auto, ...axis }) =>
        auto === "bits" ? { ...axis, bits: Math.log2(axis.size) } : axis,
      ),
    }
  );
}

export function reportOf(computed: Computed): Report {
  const { targets, records, program } = computed;
  const answers = targets.map((target) => [target.name, answerOf(target, computed)] as const);
  const has = (status: Report["status"]): boolean =>
    answers.some(([, answer]) => answer.status === status);
  const reached = new Set(targets.map(({ node }) => node));
  for (const node of reached) for (const { source } of node.edges) reached.add(source);
  const nodes = new Map([...reached].map((node) => [node.id, node]));
  const warnings = targets.flatMap(({ node }) => records.get(node.key)?.result?.warnings ?? []);
  return {
    status: has("failed") ? "failed" : has("limited") ? "limited" : "met",
    outputs: Object.fromEntries(answers),
    nodes: Object.fromEntries(
      program.ids().map((id) => [
        id,
        {
          ...nodeReport(program.node(id)?.type ?? "", records.get(nodes.get(id)?.key ?? "")),
          ...chosenAxes(nodes.get(id)),
        },
      ]),
    ),
    warnings: [
      ...new Map(
        warnings.map((warning) => [`${warning.node} ${warning.message}`, warning]),
      ).values(),
    ],
  };
}

/** The report of a run whose time ran out before its graph was checked. */
export function uncheckedReport(program: Program, names: readonly string[]): Report {
  const answers = names.map(
    (name) => [name, unchecked(parseAddress(name).id, program.budget)] as const,
  );
  const nodes = program
    .ids()
    .map((id) => [id, nodeReport(program.node(id)?.type ?? "", undefined)] as const);
  return {
    status: "limited",
    outputs: Object.fromEntries(answers),
    nodes: Object.fromEntries(nodes),
    warnings: [],
  };
}

/** A value as the JSON report writes it: a train or an operator by its sizes and ranks. */
export function summarize(value: unknown): unknown {
  if (isTrainLike(value))
    return {
      sizes: sizesOf(value),
      ranks: ranksOf(value),
      time: (value as { time?: number }).time,
    };
  const kind = kindOf(value);
  if (Array.isArray(value)) return value.map(summarize);
  const { axes, grid } =
    kind === "number" || kind === "text"
      ? { axes: undefined, grid: undefined }
      : (value as Record<string, unknown>);
  if (kind === "grid") return { axes };
  if (kind === "function" || kind === "model") return { kind, grid: grid && summarize(grid) };
  if (kind !== "record") return typeof value === "bigint" ? String(value) : value;
  return Object.fromEntries(
    Object.entries(value as object).map(([key, item]) => [key, summarize(item)]),
  );
}

/** The report as plain JSON, as `ttflow run --json` prints it. */
export function reportToJson({ status, outputs, nodes, warnings }: Report): object {
  const plain = Object.entries(outputs).map(([name, answer]) => {
    if (answer.status !== "failed")
      return [name, { ...answer, value: summarize(answer.value) }] as const;
    const node = answer.failure instanceof NodeError ? answer.failure.node : undefined;
    return [name, { status: "failed", node, message: answer.failure.message }] as const;
  });
  return { status, outputs: Object.fromEntries(plain), nodes, warnings };
}
