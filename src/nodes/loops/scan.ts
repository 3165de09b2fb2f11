import { defineNode, type Call, type Judgement } from "../../graph/definition.js";
import type { Budget } from "../../graph/document.js";
import { canonical, digest } from "../../graph/key.js";
import { parameter } from "../../graph/parameters.js";
import { listShape, recordShape } from "../../graph/shape.js";
import { EPSILON } from "../../tensor/scalar.js";
import { firstGuess, settle, type Steps } from "../../tensor/steps.js";
import { fixedInputs, joinCalls, subgraphParameters, typedByCaller } from "./calls.js";
import {
  advanceChain,
  chainExcess,
  likelyGains,
  startChain,
  type Chain,
  type Item,
  type Pass,
} from "./chain.js";
import { inItem, itemCalls, itemInputs, itemParameters, itemShape } from "./items.js";
import { joinPath, loopOutputs, passOutputs, startInputs } from "./passes.js";
import { Tally } from "./tally.js";

/** What lets a run go on after items were appended. */
interface Checkpoint {
  chain: Chain;
  /** A hash of the items so far. */
  prefix: string;
}

/** Each pass gets the tolerance over this many, at least, so that a stream can grow. */
const FEWEST_SHARES = 8;
const ATTEMPTS = 4;
/** The passes add margins of their own, so a first guess of what readers need is loosened. */
const FIRST_GUESS = 10;
const LOOSEST = 0.02;
/** An output that is only listed may be this much coarser than one that is carried on. */
const LISTED_SLACK = 8;
/** A worst case this far over the budget is not worth tightening for. */
const HOPELESS = 100;
const NO_DIGIT = 0.1;

const prefixOf = (calls: readonly Call<unknown>[]): string =>
  digest(
    canonical(
      calls.map((call) => call.variables),
      String,
    ),
  );

/** Whether the worst case has shown itself to be useless, or the shadow has shown that no digit is left. */
function isHopeless(chain: Chain, budget: Budget): boolean {
  if (!chain.shadow)
    return Boolean(chain.loose) || chainExcess({ ...chain, collected: {} }, budget) > HOPELESS;
  const tolerance = Math.max(budget.tolerance, NO_DIGIT);
  const doubtful = Object.entries(chain.state).filter(
    ([, { likely, leastSize = 0 }]) => likely > tolerance * leastSize,
  );
  const carried = { ...chain, state: Object.fromEntries(doubtful), collected: {} };
  return chainExcess(carried, { ...budget, tolerance }) > 1;
}

function judge(item: Item): Judgement {
  const { likely: error, scale } = item;
  const gains = likelyGains(item);
  const named = (port: string): Record<string, number> =>
    Object.fromEntries(
      Object.entries(gains).flatMap(([key, gain]) =>
        key.startsWith(`${port}.`) ? [[key.slice(port.length + 1), gain]] : [],
      ),
    );
  return {
    error,
    errorKind: "estimate",
    scale,
    gains: { start: named("start"), inputs: named("inputs"), items: gains.items },
  };
}

const scanNode = defineNode({
  type: "scan",
  version: 2,
  summary:
    "Carries values through a subgraph along a list, or along a stream that `graph.append` feeds.",
  inputs: { start: startInputs, inputs: fixedInputs, ...itemInputs },
  parameters: {
    ...subgraphParameters,
    ...itemParameters,
    reverse: parameter
      .flag()
      .default(false)
      .describe(
        "Takes the items from the last to the first. The lists that it gives keep the order of the items.",
      ),
  },
  gives:
    "the last value of each start, and for each other output a list of its values. Only those lists grow with the passes",
  budget: {
    lossy: true,
    amplification: { inputs: 10, start: 2 },
    description:
      "The passes share the tolerance, and each one's error is carried through the later ones. Where that worst case is uselessly large, a coarser run beside it gives the error.",
  },
  placement: "local",
  appendable: "values",
  shape(args, context) {
    const { call, length } = itemShape(args);
    const named = context.outputNames(args.graph) !== undefined;
    const shape = context.checkSubgraph(args.graph, joinCalls(args, { inputs: args.start }, call));
    if (shape.kind === "any") return shape;
    const outputs = Object.entries(loopOutputs(shape, args.start, named));
    if (!named) return outputs[0][1];
    return recordShape(
      Object.fromEntries(
        outputs.map(([name, output]) => [
          name,
          Object.hasOwn(args.start, name) ? output : listShape(output, length),
        ]),
      ),
    );
  },
  *run(args, context) {
    const { graph, start, inputs = {}, items, each } = args;
    const budget = context.provisional
      ? firstGuess(context.budget, FIRST_GUESS, LOOSEST)
      : context.budget;
    const calls = args.reverse ? itemCalls(args).reverse() : itemCalls(args);
    const placeOf = (index: number): number => (args.reverse ? calls.length - 1 - index : index);
    const outside = Object.fromEntries([
      ...Object.keys(inputs).map((name) => [name, `inputs.${name}`]),
      ...(items && typeof each === "string" ? [[each, "items"]] : []),
    ]) as Record<string, string>;
    const outputs = context.outputNames(graph);
    const named = outputs !== undefined;
    const tally = new Tally();
    let passes = 0;
    // The error of an output that is not carried goes no further.
    const listed = (outputs ?? []).filter((name) => !Object.hasOwn(start, name));
    const tolerancesAt = (tolerance: number): Record<string, number> =>
      Object.fromEntries(listed.map((name) => [name, Math.min(LOOSEST, LISTED_SLACK * tolerance)]));
    /** With `hasty`, it gives up on a chain that is hopeless. */
    function* complete(chain: Chain, hasty = false): Steps<Chain> {
      while (chain.count < calls.length) {
        const index = chain.count;
        const pass: Pass = function* (state, tolerance) {
          const call = joinCalls<unknown>(args, calls[index], {
            inputs: state,
            transient: true,
            tolerances: tolerancesAt(tolerance),
          });
          const outcome = yield* settle(
            context
              .evaluate(graph, call, { tolerance, absoluteTolerance: 0 })
              .catch((error: unknown) =>
                Promise.reject(inItem(error, placeOf(index), calls[index])),
              ),
          );
          tally.add(outcome);
          passes++;
          return passOutputs(outcome, named ? undefined : Object.keys(start)[0]);
        };
        chain = yield* advanceChain(chain, pass, outside);
        yield { sweep: index, rank: tally.summary.peakRank ?? 0 };
        if (hasty && tally.summary.stop !== "maxRank" && isHopeless(chain, budget)) break;
      }
      return chain;
    }

    const saved = context.resume as Checkpoint | undefined;
    const resumable =
      saved &&
      !items &&
      saved.chain.count <= calls.length &&
      saved.prefix === prefixOf(calls.slice(0, saved.chain.count));
    const collected = Object.entries(saved?.chain.collected ?? {}).map(
      ([name, list]) => [name, list.slice()] as const,
    );
    const shares = Math.max(FEWEST_SHARES, calls.length);
    const firstTolerance = budget.tolerance / (2 * shares);
    let chain = yield* complete(
      resumable
        ? { ...saved.chain, collected: Object.fromEntries(collected) }
        : startChain(start, outputs ?? [], firstTolerance, false),
      true,
    );
    for (let attempt = 1; attempt < ATTEMPTS && tally.summary.stop !== "maxRank"; attempt++) {
      const excess = chain.loose && !chain.shadow ? Infinity : chainExcess(chain, budget);
      if (excess <= 1 || (chain.shadow && chain.stepTolerance <= EPSILON)) break;
      // The errors that a shadow sees add up like random ones at first. A stream gets room to go on.
      const tolerance =
        !chain.shadow && excess >= HOPELESS
          ? budget.tolerance / (2 * Math.sqrt(FEWEST_SHARES * shares))
          : chain.stepTolerance / Math.min(1e4, (resumable ? 16 : 4) * excess);
      const shadowed =
        chain.shadow !== undefined || excess >= HOPELESS || attempt > 1 || Boolean(resumable);
      chain = yield* complete(
        startChain(start, outputs ?? [], Math.max(EPSILON, tolerance), shadowed),
        shadowed,
      );
    }
    chain = yield* complete(chain);

    const parts = [
      ...Object.entries(chain.state).map(
        ([name, item]) => [named ? name : "", judge(item)] as const,
      ),
      ...Object.entries(chain.collected).flatMap(([name, list]) =>
        list.map((item, index) => [joinPath(name, placeOf(index)), judge(item)] as const),
      ),
    ];
    const last = Object.entries(chain.state).map(([name, { value }]) => [name, value] as const);
    const lists = Object.entries(chain.collected).map(
      ([name, list]) => [name, list.map((_, index) => list[placeOf(index)].value)] as const,
    );
    const { summary } = tally;
    return {
      ...summary,
      value: named ? Object.fromEntries([...last, ...lists]) : last[0][1],
      parts: Object.fromEntries(parts),
      // Gains hold only near the computed states, however an error seems to fade later.
      cliffs: { start: NO_DIGIT / (chain.steepest ?? 0) },
      tolerance: budget.tolerance,
      patience: chain.shadow && 1,
      counts: { ...summary.counts, passes },
      warm: { chain, prefix: prefixOf(calls) } satisfies Checkpoint,
    };
  },
});

export const scan = typedByCaller(scanNode);
