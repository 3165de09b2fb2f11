// One round of demands up the edges: which nodes must run, and on what terms.
import TinyQueue from "tinyqueue";
import type { CompiledNode } from "../graph/compiled-node.js";
import { divideByGains, divideByRule } from "./accuracy/allocate.js";
import {
  allowedError,
  anyPart,
  type Asked,
  type Demand,
  finestWorstCase,
  isMet,
  needsMeasuring,
  serves,
  underOwnBudget,
} from "./accuracy/demand.js";
import type { Terms } from "./accuracy/ledger.js";
import { pulledBack } from "./accuracy/pullback.js";
import { logTimes, type Part, type Result } from "./accuracy/receipt.js";

/** All that is asked of one recipe in a round. */
export interface Task {
  readonly node: CompiledNode;
  readonly demands: Demand[];
  /** The cap that its readers hand up; the widest counts. */
  inherited: number;
  /** A result in hand. Without `terms` it serves; with them it is the warm start. */
  previous?: Result;
  terms?: Terms;
  /** Whether the node's gains are to be measured on a coarser twin of its inputs. */
  measure?: boolean;
  /** The node that computes this reader's sum from its weight, where the reader's own result falls short. */
  via?: CompiledNode;
}

/** What a capped node lets the nodes above it have, so that it can choose what to keep. */
const withHeadroom = (cap: number): number => Math.max(2 * cap, cap + 8);
const LIFT = 3;

export const aimOf = (demands: readonly Demand[]): number =>
  demands.reduce((least, { aim }) => Math.min(least, aim), Infinity);

/** Whether no affordable error in the norm of its inputs would let a part meet a demand. */
function isOutOfReach(result: Result, part: Part, demand: Demand): boolean {
  if (isMet(part, demand)) return false;
  const { gains, leastGains = gains } = part;
  const atBest = result.inputs.map((input, edge) =>
    logTimes(leastGains[edge], Math.min(input.error, finestWorstCase(input, demand))),
  );
  return Math.max(part.stuck, ...atBest) >= allowedError(part, demand);
}

/** The fields that the demands name, or undefined if one of them takes the whole value. */
function neededFields(demands: readonly Demand[], previous?: Result): string[] | undefined {
  if (demands.some(({ path }) => !path.length) || (previous && !previous.needs)) return undefined;
  return [...new Set([...demands.map(({ path }) => path[0]), ...(previous?.needs ?? [])])];
}

export function capOf(
  { node, inherited }: Pick<Task, "node" | "inherited">,
  graphCap: number,
): { maxRank: number; cap: Terms["cap"] } {
  const own = node.budget.maxRank ?? Infinity;
  if (inherited < Math.min(own, graphCap)) return { maxRank: inherited, cap: "inherited" };
  return own <= graphCap ? { maxRank: own, cap: "own" } : { maxRank: graphCap, cap: "graph" };
}

/**
 * Returns a task for each recipe that the outputs reach, readers first. `lookup` gives the best
 * result in hand; the demands stop at one that serves, so nothing above it is touched.
 */
export function schedule(
  outputs: readonly Asked[],
  graphCap: number,
  lookup: (task: Task) => Result | undefined,
  hasFailed: (node: CompiledNode) => boolean = () => false,
): Task[] {
  const tasks = new Map<string, Task>();
  const queue = new TinyQueue<Task>([], (a, b) => b.node.level - a.node.level);
  const ask = (node: CompiledNode, demand: Demand, inherited: number, isOutput: boolean): void => {
    const task = tasks.get(node.key);
    const own = underOwnBudget(node, demand, isOutput);
    if (task) {
      task.demands.push(own);
      task.inherited = Math.max(task.inherited, inherited);
      return;
    }
    const created: Task = {
      node,
      demands: [own],
      inherited,
      previous: undefined,
      terms: undefined,
      measure: false,
      via: undefined,
    };
    tasks.set(node.key, created);
    queue.push(created);
  };
  for (const { node, demand } of outputs) ask(node, demand, Infinity, true);

  const ordered: Task[] = [];
  for (let task = queue.pop(); task; task = queue.pop()) {
    const { node, demands } = task;
    ordered.push(task);
    const previous = (task.previous = lookup(task));
    const via = previous && pulledBack(node);
    if (previous && via && !hasFailed(via) && anyPart(previous, demands, isOutOfReach)) {
      task.via = via;
      for (const demand of demands) ask(via, demand, task.inherited, false);
      continue;
    }
    if (previous && serves(previous, demands)) continue;
    if (previous?.stop === "maxRank" && previous.budget.maxRank >= task.inherited) {
      if (!demands.some((demand) => demand.measured)) continue;
      task.inherited = LIFT * previous.budget.maxRank;
    }
    const { tolerance, absoluteTolerance, inputs } = previous
      ? divideByGains(node, previous, demands)
      : divideByRule(node, demands);
    const { maxRank, cap } = capOf(task, graphCap);
    task.terms = {
      budget: { tolerance, absoluteTolerance, maxRank },
      cap,
      needs: neededFields(demands, previous),
      provisional: !previous && !demands.some((demand) => demand.measured),
    };
    task.measure = previous && anyPart(previous, demands, needsMeasuring);
    const handedUp =
      cap === "own" ? Math.min(task.inherited, withHeadroom(maxRank)) : task.inherited;
    node.edges.forEach(({ source }, index) => ask(source, inputs[index], handedUp, false));
  }
  return ordered;
}
