// The whole errors of the nodes in one pass of a subgraph. While the pass runs, its inputs count as exact,
// and the node that holds it adds their errors to the outputs. Here they are added to every node.
import type { CompiledNode } from "../graph/compiled-node.js";
import { OWN } from "../tensor/loops/chain.js";
import type { Pass } from "./records.js";
import {
  logPlus,
  logTimes,
  NONE,
  partsAt,
  worstOf,
  type Log,
  type Part,
  type Result,
} from "./accuracy/receipt.js";

const total = (logs: readonly Log[]): Log => logs.reduce(logPlus, NONE);

/** The error of each input of the pass. `edgeErrors` are those on the edges of the node that holds it. */
function errorsOfInputs(
  { call }: Pass,
  { edges }: CompiledNode,
  edgeErrors: readonly Log[],
): Map<string, Log> {
  const sources = new Map(
    edges.map(({ port, slot }, edge) => [
      slot === undefined ? port : `${port}.${slot}`,
      edgeErrors[edge],
    ]),
  ).set(OWN, 0);
  const errorOf = (name: string): Log => {
    const exposure = call.exposures?.[name];
    if (!exposure)
      return (
        sources.get(`inputs.${name}`) ??
        (call.item === undefined ? NONE : (sources.get("items") ?? NONE))
      );
    return total(
      Object.entries(exposure).map(([source, gain]) =>
        logTimes(Math.log2(gain), sources.get(source) ?? NONE),
      ),
    );
  };
  return new Map(Object.keys(call.inputs ?? {}).map((name) => [name, errorOf(name)]));
}

export interface Carried {
  readonly result: Result;
  readonly edgeErrors: readonly Log[];
}

/** By key, the results of the pass with their whole errors. No gain is measured here, so each is the worst case. */
export function withCarriedErrors(
  pass: Pass,
  holder: CompiledNode,
  holderErrors: readonly Log[],
): Map<string, Carried> {
  const given = errorsOfInputs(pass, holder, holderErrors);
  const carried = new Map<string, Carried>();
  for (const node of pass.compiler.compiledNodes().toSorted((a, b) => a.level - b.level)) {
    const { result, direct } = pass.records.get(node.key) ?? {};
    if (!result) continue;
    const edgeErrors = node.edges.map(({ source, path }, edge) => {
      if (source.given) return given.get(source.id) ?? NONE;
      const above = carried.get(source.key)?.result;
      return above ? worstOf(partsAt(above, path)).error : (direct ?? result).inputs[edge].error;
    });
    const widened = (part: Part): Part => {
      const { own, gains, worstGains = gains, ranges, reach = {} } = part;
      const passed = (error: Log, edge: number): Log =>
        error > (ranges?.[edge] ?? Infinity) ? Infinity : logTimes(worstGains[edge], error);
      // The gains of a pullback are not by this node's edges, and nodes above a cached one have no record.
      const byEdges = direct && direct !== result ? NONE : total([own, ...edgeErrors.map(passed)]);
      const byReach = Object.entries(reach).map(([name, [gain]]) =>
        logTimes(gain, given.get(name) ?? NONE),
      );
      const error = Math.max(byEdges, total([part.error, ...byReach]));
      return error > part.error ? { ...part, error, kind: "estimate" } : part;
    };
    carried.set(node.key, { result: { ...result, parts: result.parts.map(widened) }, edgeErrors });
  }
  return carried;
}
