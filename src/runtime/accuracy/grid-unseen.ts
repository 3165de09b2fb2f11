// What the nodes above an output know of its grid, and the output's own change cannot show.
import { hiddenWithin, valueAtPoint } from "../../formula/slopes.js";
import type { Call } from "../../graph/definition.js";
import type { CompiledNode } from "../../graph/compiled-node.js";
import type { Decision, Outcome } from "../../graph/outcome.js";
import { mapValues, minus, modulus, sum } from "../../tensor/scalar.js";
import { continuousNodes } from "./grid-nodes.js";
import type { Result } from "./receipt.js";

export interface Unseen {
  /** The share of the value that the nodes have measured to lie between the points. */
  readonly between: number;
  /** A formula can be flat where the grids have put its numbers, and jump where they are heading. */
  readonly decisions: ReadonlyMap<string, Decision>;
}

export function unseenAbove(
  outputs: readonly CompiledNode[],
  request: { resultOf(node: CompiledNode): Result | undefined },
): Unseen {
  let between = 0;
  const decisions = new Map<string, Decision>();
  for (const node of continuousNodes(outputs)) {
    const result = request.resultOf(node);
    between += (result?.details?.betweenPoints as number | undefined) ?? 0;
    for (const [label, decision] of Object.entries(result?.decisions ?? {}))
      decisions.set(node.id + label, decision);
  }
  return { between, decisions };
}

/** Gathers that over the calls of a node's subgraph. A later call with the same variables replaces an earlier one. */
export class UnseenInCalls {
  private between = 0;
  private readonly decisions = new Map<string, Decision>();
  private readonly calls = new Map<string, number>();

  add({ variables = {}, transient }: Call<unknown>, { between, decisions }: Unseen): void {
    this.between = Math.max(this.between, between);
    if (!decisions.size) return;
    const named = JSON.stringify(variables);
    const count = transient ? 0 : (this.calls.get(named) ?? 0);
    this.calls.set(named, count + 1);
    for (const [label, decision] of decisions)
      this.decisions.set(`/${named} ${count} ${label}`, decision);
  }

  addedTo(outcome: Outcome): Outcome {
    if (!this.between && !this.decisions.size) return outcome;
    const { report } = outcome;
    const details = { ...report?.details, ...(this.between && { betweenPoints: this.between }) };
    const decisions = Object.fromEntries(this.decisions);
    return { ...outcome, report: { ...report, details, decisions } };
  }
}

/** A number is taken to be within this many times its last change of its limit. */
const MARGIN = 4;

/** How far the value of the node `id`, which has this size, may still jump. */
export function jumpAhead(now: Unseen, before: Unseen, id: string, size: number): number {
  const jumps = [...now.decisions].map(([label, { formula, inputs }]) => {
    const earlier = before.decisions.get(label)?.inputs ?? inputs;
    const errors = mapValues(
      inputs,
      (value, name) => MARGIN * modulus(minus(value, earlier[name])),
    );
    const jump = hiddenWithin(formula, inputs, errors);
    if (!jump || label === id) return jump;
    return (jump * size) / modulus(valueAtPoint(formula, inputs)) || Infinity;
  });
  return sum(jumps);
}
