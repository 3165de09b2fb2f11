// Measures a node's real gains where the worst case is uselessly large. Everything above the node
// runs again, coarser and with other random choices; the change in the node's value, over the error
// of those coarse inputs, is the gain.
import type { Coarser } from "../../graph/definition.js";
import type { CompiledNode } from "../../graph/compiled-node.js";
import type { Judgement, Outcome } from "../../graph/outcome.js";
import { valueAt } from "../../graph/shape.js";
import { COARSENING } from "../../tensor/refinement.js";
import { greatest, isScalar, minus, modulus, type Scalar } from "../../tensor/scalar.js";
import { OutOfTime } from "../../tensor/steps.js";
import { addTrains } from "../../tensor/train/algebra.js";
import { logNorm } from "../../tensor/train/orthogonalize.js";
import { onCommonSizes, type Train } from "../../tensor/train/train.js";
import { readEdge } from "./demand.js";
import { byPort } from "./gains.js";
import { type Terms } from "./ledger.js";
import {
  isTrainLike,
  logPlus,
  logTimes,
  NONE,
  ratio,
  relativeErrorOf,
  type Log,
  type Part,
  type Reading,
  type Result,
} from "./receipt.js";

export interface Bench {
  /** The result in hand for a node, if there is one. */
  known(node: CompiledNode): Result | undefined;
  /** Runs a node outside the cache, with other random choices. */
  run(node: CompiledNode, inputs: readonly Result[], terms: Terms, from?: Result): Promise<Result>;
  /** The coarser result that a node reads off its own, if it can. */
  coarser(node: CompiledNode, inputs: readonly Result[], main: Result): Coarser | undefined;
  /** The twins made so far, by their originals, for other readers. */
  readonly twins: WeakMap<Result, { readonly inputs: readonly Result[]; readonly twin: Result }>;
}
/** A twin whose error has not grown this much is too like the original to say anything. */
const LEAST_CHANGE = 3;
const ATTEMPTS = 3;
/** Covers the chance that the twin's error happens to cancel. */
const SAFETY = { few: Math.log2(4), many: Math.log2(2) };
/** In this many numbers at once, that is far less likely. */
const MANY = 4;
const ROUNDING = 1e-13;
/** Inputs worse than this are outside the range in which a gain means anything. */
const WORST_INPUT = 0.1;

const ownError = (result: Result): number =>
  greatest(result.parts.map((part) => ratio(part.own, part.size)));

const isExact = (result?: Result): boolean =>
  result?.parts.every((part) => part.error === NONE) ?? false;

const termsLike = (
  { budget, needs }: Pick<Result, "budget" | "needs">,
  tolerance: number,
): Terms => ({
  budget: { tolerance, absoluteTolerance: 0, maxRank: budget.maxRank },
  cap: "own",
  needs,
});

/** The twin that a node has at hand. It stands for the errors above the node too, unless they dominate. */
function twinAtHand(node: CompiledNode, main: Result, bench: Bench): Result | undefined {
  const inputs = node.edges.flatMap(({ source }) => bench.known(source) ?? []);
  if (inputs.length < node.edges.length) return undefined;
  const found = bench.coarser(node, inputs, main);
  if (!found || (!found.withInputs && ownError(main) < relativeErrorOf(main) / COARSENING))
    return undefined;
  const parts = main.parts.map((part) => {
    const factor = typeof found.factor === "number" ? found.factor : found.factor(part.path);
    const magnified = logTimes(found.withInputs ? part.error : part.own, Math.log2(factor));
    return { ...part, error: Math.max(part.error, magnified) };
  });
  return { ...main, value: found.value, parts };
}

async function runCoarser(
  node: CompiledNode,
  inputs: readonly Result[],
  main: Result,
  bench: Bench,
): Promise<Result> {
  const own = ownError(main);
  // Noise is drawn anew by other pivots, so it needs no coarsening to show. What a tolerance near it has dropped does.
  const isNoise = main.stop === "noise" && own > COARSENING * main.budget.tolerance;
  if (!node.definition.budget?.lossy || own < ROUNDING || isNoise)
    return bench.run(node, inputs, termsLike(main, main.budget.tolerance));
  const { value, resume } = bench.coarser(node, inputs, main) ?? {};
  const from = resume === undefined ? undefined : { ...main, value, warm: resume };
  for (let attempt = 1; ; attempt++) {
    const tolerance = Math.min(WORST_INPUT, own * COARSENING ** attempt);
    // A node that did far better than it was asked gets no coarser by being asked for more.
    if (attempt < ATTEMPTS && tolerance <= main.budget.tolerance) continue;
    const twin = await bench.run(node, inputs, termsLike(main, tolerance), from);
    if (ownError(twin) >= LEAST_CHANGE * own || attempt === ATTEMPTS || main.stop === "stalled")
      return twin;
  }
}

/** The coarse twins of a node's inputs. */
async function coarseInputs(
  node: CompiledNode,
  inputs: readonly Result[],
  bench: Bench,
): Promise<Result[]> {
  const mains = new Map<CompiledNode, Result | undefined>(
    node.edges.map(({ source }, index) => [source, inputs[index]]),
  );
  const twins = new Map<CompiledNode, Result>();
  for (const [above, main] of mains) {
    const ready = main && (isExact(main) ? main : twinAtHand(above, main, bench));
    if (ready) twins.set(above, ready);
    else
      for (const { source } of above.edges)
        if (!mains.has(source)) mains.set(source, bench.known(source));
  }
  const twinsOf = (reader: CompiledNode): Result[] =>
    reader.edges.map(({ source }) => twins.get(source) as Result);
  // The cache may have dropped a node above. That one runs about as coarsely as the inputs are.
  const unknown = termsLike(inputs[0], greatest(inputs.map(relativeErrorOf)));
  for (const [above, main] of [...mains].sort(([a], [b]) => a.level - b.level)) {
    if (twins.has(above)) continue;
    const given = twinsOf(above);
    const made = main && bench.twins.get(main);
    const sameInputs = above.edges.every(({ source }) => twins.get(source) === mains.get(source));
    let twin: Result;
    if (!main) twin = await bench.run(above, given, unknown);
    else if (sameInputs && ownError(main) < ROUNDING) twin = main;
    else if (made?.inputs.every((input, index) => input === given[index])) twin = made.twin;
    else twin = await runCoarser(above, given, main, bench);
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

/** Undefined where a node fails on coarser inputs. The worst case then stands. */
async function coarseRun(
  node: CompiledNode,
  inputs: readonly Result[],
  main: Result,
  bench: Bench,
): Promise<{ twin: Result; readings: Reading[] } | undefined> {
  try {
    const given = await coarseInputs(node, inputs, bench);
    const twin = await bench.run(node, given, termsLike(main, main.budget.tolerance));
    return { twin, readings: node.edges.map((edge, index) => readEdge(edge, given[index])) };
  } catch (error) {
    if (error instanceof OutOfTime) throw error;
    return undefined;
  }
}

/** The outcome that gave `main`, with its gains lowered to what a twin shows. */
export async function withMeasuredGains(
  node: CompiledNode,
  outcome: Outcome,
  inputs: readonly Result[],
  main: Result,
  bench: Bench,
): Promise<Outcome> {
  const found = await coarseRun(node, inputs, main, bench);
  const coarse = found?.readings ?? main.inputs;
  // Rounding, or a method that has stalled, is wrong in the same way in both runs. That error does not cancel.
  const isShared = node.edges.map((edge, index) => {
    const { blame, stuck, error } = readEdge(edge, inputs[index]);
    return stuck > error - 1 && (blame?.reason === "precision" || blame?.reason === "stalled");
  });
  const trusted = main.inputs.every(({ error, size }) => ratio(error, size) <= WORST_INPUT);
  const judge = ({
    path,
    size,
    own,
    scale,
    leastSize,
    gains,
    leastGains = gains,
    ranges,
    isIncidental,
  }: Part): Judgement => {
    const worstCase = (readings: readonly { error: Log }[]): Log =>
      readings.reduce(
        (total, { error }, edge) => logPlus(total, logTimes(gains[edge], error)),
        NONE,
      );
    // Even a twin that is no coarser, as in noise, differs by about the error of both.
    const coarseCase = Math.max(worstCase(coarse), worstCase(main.inputs) + 1);
    const change = found
      ? distance(valueAt(main.value, path), valueAt(found.twin.value, path))
      : Infinity;
    const floors = leastGains.map((least, edge) =>
      isShared[edge]
        ? Math.max(least, Math.min(gains[edge], size - main.inputs[edge].size || NONE))
        : least,
    );
    const isTelling = trusted && Number.isFinite(coarseCase);
    const safety = SAFETY[[valueAt(main.value, path)].flat(2).length >= MANY ? "many" : "few"];
    const lowering = isTelling ? Math.min(0, change + safety - coarseCase) : 0;
    return {
      error: { log2: own },
      errorKind: "estimate",
      size: { log2: leastSize },
      scale: { log2: scale },
      isIncidental,
      sensitivity: byPort(node, (_, edge) => ({
        gain: { log2: Math.max(floors[edge], logTimes(gains[edge], lowering)) },
        range: ranges && 2 ** ranges[edge],
      })),
    };
  };
  return {
    ...outcome,
    parts: Object.fromEntries(main.parts.map((part) => [part.path.join("."), judge(part)])),
  };
}
