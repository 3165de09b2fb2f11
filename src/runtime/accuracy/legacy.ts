// The adapter for node types that were written against the first release's `Outcome`.
import type { CompiledNode } from "../../graph/link-node.js";
import type { Judgement, Outcome, Sensitivities, Sensitivity } from "../../graph/outcome.js";
import type { AnyOutcome, ReleasedJudgement } from "../../graph/released-outcome.js";
import { pickAt } from "../../tensor/loops/values.js";
import { byPort, carriedGain, sensitivityAt } from "./gains.js";
import { leavesOf, logOf, NONE, sizeOf, type Log, type Reading } from "./receipt.js";

/** What such a node declares about refining, where the runtime would else go by measured work. */
export type Declared = Pick<AnyOutcome, "patience" | "coarser" | "tolerance">;

const usesPresentFields = ({
  sensitivity,
  limit,
  resume,
  report,
  parts = {},
}: AnyOutcome): boolean =>
  Boolean(sensitivity ?? limit ?? resume ?? report) ||
  Object.values(parts).some((part) => part.sensitivity);

/** Released gains, as a sensitivity for each edge. */
function sensitivityOf(
  node: CompiledNode,
  outcome: AnyOutcome,
  { gains = outcome.gains, leastGains, item }: ReleasedJudgement,
  size: Log,
  readings: readonly Reading[],
): Sensitivities | undefined {
  const { gainAcross, cliffs } = outcome;
  if (!(gains ?? leastGains ?? item ?? gainAcross ?? cliffs)) return undefined;
  return byPort(node, (edge, index) => {
    const { port, slot } = edge;
    const input = readings[index];
    const stated = sensitivityAt(node, gains, edge);
    const across = input.error > NONE ? gainAcross?.(port, slot, 2 ** input.error) : undefined;
    const isOverCliff = input.error > Math.log2(cliffs?.[port] ?? Infinity);
    const raised = Math.max(logOf(across), isOverCliff ? size - input.error : NONE);
    const least = leastGains && (sensitivityAt(node, leastGains, edge) ?? stated)?.gain;
    if (!stated && raised === NONE && least === undefined && item?.[port] === undefined)
      return undefined;
    const gain = Math.max(stated ? logOf(stated.gain) : carriedGain(size, input), raised);
    return { gain: { log2: gain }, least, item: item?.[port], range: cliffs && Infinity };
  });
}

/** The outcome in the present fields, which win where both kinds are given. */
export function fromReleased(
  node: CompiledNode,
  given: AnyOutcome,
  readings: readonly Reading[],
): { outcome: Outcome; declared?: Declared } {
  const { value, stop, advice, warm, patience, coarser, tolerance } = given;
  const sizeAt = (path: string, { size }: Judgement): Log =>
    Math.max(
      logOf(size),
      ...leavesOf(pickAt(value, path ? path.split(".") : [])).map((leaf) => sizeOf(leaf.value)),
    );
  const adapted = (path: string, judgement: ReleasedJudgement): Judgement => {
    const { gains, leastGains, item } = judgement;
    const isReleased =
      gains ?? leastGains ?? item ?? given.gains ?? given.gainAcross ?? given.cliffs;
    if (judgement.sensitivity || !isReleased) return judgement;
    return {
      ...judgement,
      sensitivity: sensitivityOf(node, given, judgement, sizeAt(path, judgement), readings),
    };
  };
  const parts =
    given.parts &&
    Object.entries(given.parts).map(([path, part]) => [path, adapted(path, part)] as const);
  const outcome = {
    ...adapted("", given),
    value,
    parts: parts && Object.fromEntries(parts),
    limit: given.limit ?? { cause: stop, advice },
    resume: given.resume ?? warm,
    report: given.report ?? given,
  };
  return {
    outcome,
    declared: usesPresentFields(given) ? undefined : { patience, coarser, tolerance },
  };
}

/** A subgraph's outcome as `context.evaluate` has always given it. */
export function asReleased({ value, parts = {}, limit, report }: Outcome): AnyOutcome {
  const released = ({ sensitivity = {}, ...rest }: Judgement): ReleasedJudgement => {
    const named = Object.entries(sensitivity as Record<string, Sensitivity>);
    const leastGains = Object.fromEntries(
      named.map(([name, { gain, least = gain }]) => [name, least]),
    );
    return {
      ...rest,
      gains: Object.fromEntries(named.map(([name, { gain }]) => [name, gain])),
      leastGains: named.some(([, { least }]) => least !== undefined) ? leastGains : undefined,
    };
  };
  const judged = Object.entries(parts).map(([path, part]) => [path, released(part)] as const);
  return {
    value,
    parts: Object.fromEntries(judged),
    stop: limit?.cause,
    advice: limit?.advice,
    ...report,
  };
}
