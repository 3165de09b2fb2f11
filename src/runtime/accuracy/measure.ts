// Measures a node's real gains where the worst case is uselessly large. Everything above the node
// runs again, coarser and with other random choices; the change in the node's value, over the error
// of those coarse inputs, is the gain.
import type { Gains, Judgement, Outcome } from "../../graph/definition.js";
import type { CompiledNode } from "../../graph/link-node.js";
import { valueAt } from "../../graph/shape.js";
import { greatest, isScalar, minus, modulus, type Scalar } from "../../tensor/scalar.js";
import { addTrains } from "../../tensor/train/algebra.js";
import { logNorm } from "../../tensor/train/orthogonalize.js";
import { onCommonSizes, type Train } from "../../tensor/train/train.js";
import { readEdge } from "./demand.js";
import { composeResult } from "./ledger.js";
import {
  isTrainLike,
  logPlus,
  logTimes,
  NONE,
  ratio,
  type Log,
  type Part,
  type Result,
} from "./receipt.js";

export interface Bench {
  /** The result in hand for a node, if there is one. */
  known(node: CompiledNode): Result | undefined;
  /** Runs a node outside the cache. */
  run(
    node: CompiledNode,
    inputs: readonly Result[],
    tolerance: number,
    like?: Result,
  ): Promise<Result>;
  /** The twins made so far, by their originals, for the trials of other readers. */
  readonly twins: WeakMap<Result, { readonly inputs: readonly Result[]; readonly twin: Result }>;
}

const COARSENING = 8;
/** A twin whose error has not grown this much is too like the original to say anything. */
const LEAST_CHANGE = 3;
const ATTEMPTS = 3;
/** Covers the chance that the twin's error happens to cancel. */
const SAFETY = Math.log2(4);
const ROUNDING = 1e-13;
/** Inputs worse than this are outside the range in which a gain means anything. */
const WORST_INPUT = 0.1;

const ownError = (result: Result): number =>
  greatest(result.parts.map((part) => ratio(part.own, part.size)));

async function twinOf(
  node: CompiledNode,
  inputs: readonly Result[],
  main: Result | undefined,
  fallback: number,
  bench: Bench,
): Promise<Result> {
  const own = main ? ownError(main) : fallback;
  // Noise is drawn anew by other pivots, so it needs no coarsening to show.
  if (!node.definition.budget?.lossy || own < ROUNDING || main?.stop === "noise")
    return bench.run(node, inputs, main?.budget.tolerance ?? fallback, main);
  for (let attempt = 1; ; attempt++) {
    const tolerance = Math.min(WORST_INPUT, own * COARSENING ** attempt);
    // A node that did far better than it was asked gets no coarser by being asked for more.
    if (attempt < ATTEMPTS && main && tolerance <= main.budget.tolerance) continue;
    const twin = await bench.run(node, inputs, tolerance, main);
    if (ownError(twin) >= LEAST_CHANGE * own || attempt === ATTEMPTS || main?.stop === "stalled")
      return twin;
  }
}

/** The coarse twins of a node's inputs. */
export async function coarseInputs(
  node: CompiledNode,
  inputs: readonly Result[],
  bench: Bench,
): Promise<Result[]> {
  const mains = new Map(
    node.edges.map(({ source }, index): [CompiledNode, Result | undefined] => [
      source,
      inputs[index],
    ]),
  );
  const isExact = (result?: Result): boolean =>
    result !== undefined && result.parts.every((part) => part.error === NONE);
  for (const [above, main] of mains) {
    if (isExact(main)) continue;
    for (const { source } of above.edges)
      if (!mains.has(source)) mains.set(source, bench.known(source));
  }
  const fallback = greatest(
    inputs.flatMap((input) => input.parts.map((part) => ratio(part.error, part.size))),
  );
  const twins = new Map<CompiledNode, Result>();
  const twinsOf = (reader: CompiledNode): Result[] =>
    reader.edges.map(({ source }) => twins.get(source) as Result);
  for (const [above, main] of [...mains].sort(([a], [b]) => a.level - b.level)) {
    const sameInputs = above.edges.every(({ source }) => twins.get(source) === mains.get(source));
    const steady = isExact(main) || (main && ownError(main) < ROUNDING && sameInputs);
    const given = twinsOf(above);
    const terms = { budget: (main ?? inputs[0]).budget, cap: "own" } as const;
    const atHand = main?.coarser && sameInputs && composeResult(above, main.coarser, given, terms);
    const made = main && bench.twins.get(main);
    const shared = made?.inputs.every((input, index) => input === given[index]) && made.twin;
    const twin =
      main && steady
        ? main
        : shared || atHand || (await twinOf(above, given, main, fallback, bench));
    twins.set(above, twin);
    if (main) bench.twins.set(main, { inputs: given, twin });
  }
  return twinsOf(node);
}

function distance(a: unknown, b: unknown): Log {
  if (isScalar(a)) return Math.log2(modulus(minus(a, b as Scalar)));
  if (Array.isArray(a))
    return greatest(
      a.map((item, index) => distance(item, (b as unknown[])[index])),
      NONE,
    );
  // A node that chooses its own box may have chosen a smaller one for the twin.
  return isTrainLike(a) ? logNorm(addTrains(onCommonSizes([a, b as Train]), [1, -1])) : NONE;
}

function asGains(node: CompiledNode, gains: readonly Log[]): Gains {
  const byPort: Record<string, { log2: number } | Record<string, { log2: number }>> = {};
  node.edges.forEach(({ port, slot }, index) => {
    const gain = { log2: gains[index] };
    byPort[port] =
      slot === undefined
        ? gain
        : { ...(byPort[port] as Record<string, { log2: number }>), [slot]: gain };
  });
  return byPort;
}

/** The outcome with its gains lowered to what the twin shows, and no trial left to make. */
export function withMeasuredGains(
  node: CompiledNode,
  outcome: Outcome,
  main: Result,
  twin: Result,
  twinInputs: readonly Result[],
): Outcome {
  const coarse = node.edges.map((edge, index) => readEdge(edge, twinInputs[index]));
  const trusted = main.inputs.every(({ error, size }) => ratio(error, size) <= WORST_INPUT);
  const judge = ({ path, own, scale, leastSize, gains, leastGains = gains }: Part): Judgement => {
    const worstCase = (readings: readonly { error: Log }[]): Log =>
      readings.reduce(
        (total, { error }, edge) => logPlus(total, logTimes(gains[edge], error)),
        NONE,
      );
    // Even a twin that is no coarser, as in noise, differs by about the error of both.
    const coarseCase = Math.max(worstCase(coarse), worstCase(main.inputs) + 1);
    const change = distance(valueAt(main.value, path), valueAt(twin.value, path));
    const lowering = trusted && coarseCase > NONE ? Math.min(0, change + SAFETY - coarseCase) : 0;
    const measured = gains.map((gain, edge) =>
      Math.max(leastGains[edge], logTimes(gain, lowering)),
    );
    return {
      error: { log2: own },
      errorKind: "estimate",
      size: { log2: leastSize },
      scale: { log2: scale },
      gains: asGains(node, measured),
    };
  };
  return {
    ...outcome,
    parts: Object.fromEntries(main.parts.map((part) => [part.path.join("."), judge(part)])),
  };
}
