// Whose error an output carries, and whose time.
import type { Target } from "../graph/compiler.js";
import type { CompiledNode } from "../graph/compiled-node.js";
import {
  logPlus,
  logTimes,
  NONE,
  partsAt,
  ratio,
  type Log,
  type Part,
  type Result,
} from "../runtime/accuracy/receipt.js";
import { sum } from "../tensor/scalar.js";
import type { OutputSummary, Share } from "./protocol.js";

/** The node, and all that it rests on. */
function nodesAbove(node: CompiledNode): CompiledNode[] {
  const above = new Set([node]);
  for (const reader of above) for (const { source } of reader.edges) above.add(source);
  return [...above];
}

const worthShowing = (shares: Share[]): Share[] =>
  shares.filter(({ share }) => share >= 0.005).sort((a, b) => b.share - a.share);

export function timeShares(
  { node }: Target,
  secondsOf: (node: CompiledNode) => number,
): Pick<OutputSummary, "seconds" | "timeShares"> {
  const above = nodesAbove(node);
  const seconds = sum(above.map(secondsOf));
  return {
    seconds,
    timeShares: worthShowing(
      above.map((own) => ({ node: own.id, share: secondsOf(own) / seconds })),
    ),
  };
}

/** Each node's own error, times its gains on the way to the output, over the sum of all those. */
export function errorShares(
  { node, path }: Target,
  resultOf: (node: CompiledNode) => Result | undefined,
): OutputSummary["shares"] {
  const worstAt = (source: CompiledNode, at: readonly string[]): Part | undefined => {
    const result = resultOf(source);
    const parts = result ? partsAt(result, at) : [];
    return parts.reduce<Part | undefined>(
      (a, b) => (!a || ratio(b.error, b.size) > ratio(a.error, a.size) ? b : a),
      undefined,
    );
  };
  const reach = new Map([[node, { gain: 0, part: worstAt(node, path) }]]);

  const amounts: { node: string; amount: Log }[] = [];
  for (const reader of nodesAbove(node).sort((a, b) => b.level - a.level)) {
    const { gain = NONE, part } = reach.get(reader) ?? {};
    if (!part) continue;
    amounts.push({ node: reader.id, amount: logTimes(gain, part.own) });
    reader.edges.forEach(({ source, path: at }, edge) => {
      const known = reach.get(source);
      reach.set(source, {
        gain: logPlus(known?.gain ?? NONE, logTimes(gain, part.gains[edge])),
        part: known?.part ?? worstAt(source, at),
      });
    });
  }
  const total = amounts.reduce((all, { amount }) => logPlus(all, amount), NONE);
  return worthShowing(
    amounts.map(({ node: id, amount }) => ({ node: id, share: ratio(amount, total) })),
  );
}
