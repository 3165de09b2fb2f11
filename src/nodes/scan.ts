import { defineNode, type Call, type Judgement } from "../graph/definition.js";
import { canonical, digest } from "../graph/key.js";
import { listShape, recordShape } from "../graph/shape.js";
import { EPSILON } from "../tensor/scalar.js";
import { settle, type Steps } from "../tensor/steps.js";
import {
  advanceChain,
  chainExcess,
  startChain,
  type Chain,
  type Item,
  type Pass,
} from "./support/chain.js";
import {
  fixedInputs,
  inItem,
  itemCalls,
  itemInputs,
  itemParameters,
  itemShape,
  joinCalls,
  subgraphParameters,
  Tally,
  typedByCaller,
} from "./support/composition.js";
import { joinPath, loopOutputs, passOutputs, startInputs } from "./support/loops.js";

/** What lets a run go on after items were appended. */
interface Checkpoint {
  chain: Chain;
  /** A hash of the items so far. */
  prefix: string;
}

/** Each pass gets the tolerance over this many, at least, so that a stream can grow. */
const FEWEST_SHARES = 8;
const ATTEMPTS = 4;

const prefixOf = (calls: readonly Call<unknown>[]): string =>
  digest(
    canonical(
      calls.map((call) => call.variables),
      String,
    ),
  );

function judge({ error, scale, gains }: Item): Judgement {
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
  version: 1,
  summary:
    "Carries values through a subgraph along a list, or along a stream that `graph.append` feeds.",
  inputs: { start: startInputs, inputs: fixedInputs, ...itemInputs },
  parameters: { ...subgraphParameters, ...itemParameters },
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
    const { budget } = context;
    const calls = itemCalls(args);
    const outside = Object.fromEntries([
      ...Object.keys(inputs).map((name) => [name, `inputs.${name}`]),
      ...(items ? [[String(each), "items"]] : []),
    ]) as Record<string, string>;
    const outputs = context.outputNames(graph);
    const named = outputs !== undefined;
    const tally = new Tally();
    let passes = 0;
    function* complete(chain: Chain): Steps<Chain> {
      while (chain.count < calls.length) {
        const index = chain.count;
        const pass: Pass = function* (state, tolerance) {
          const call = joinCalls<unknown>(args, calls[index], { inputs: state, transient: true });
          const outcome = yield* settle(
            context
              .evaluate(graph, call, { tolerance, absoluteTolerance: 0 })
              .catch((error: unknown) => Promise.reject(inItem(error, index, calls[index]))),
          );
          tally.add(outcome);
          passes++;
          return passOutputs(outcome, named ? undefined : Object.keys(start)[0]);
        };
        chain = yield* advanceChain(chain, pass, outside);
        yield { sweep: index, rank: tally.summary.peakRank ?? 0 };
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
    const firstTolerance = budget.tolerance / (2 * Math.max(FEWEST_SHARES, calls.length));
    let chain = yield* complete(
      resumable
        ? { ...saved.chain, collected: Object.fromEntries(collected) }
        : startChain(start, outputs ?? [], firstTolerance, false),
    );
    for (let attempt = 1; attempt < ATTEMPTS && tally.summary.stop !== "maxRank"; attempt++) {
      const excess = chainExcess(chain, budget);
      if (excess <= 1 || (chain.shadow && chain.stepTolerance <= EPSILON)) break;
      const tighten = chain.shadow !== undefined || excess < 100;
      const tolerance = Math.min(
        firstTolerance,
        chain.stepTolerance / (tighten ? Math.min(1e4, 4 * excess) : 1),
      );
      chain = yield* complete(
        startChain(
          start,
          outputs ?? [],
          Math.max(EPSILON, tolerance),
          chain.shadow !== undefined || excess >= 100 || attempt > 1,
        ),
      );
    }

    const parts = [
      ...Object.entries(chain.state).map(
        ([name, item]) => [named ? name : "", judge(item)] as const,
      ),
      ...Object.entries(chain.collected).flatMap(([name, list]) =>
        list.map((item, index) => [joinPath(name, index), judge(item)] as const),
      ),
    ];
    const last = Object.entries(chain.state).map(([name, { value }]) => [name, value] as const);
    const lists = Object.entries(chain.collected).map(
      ([name, list]) => [name, list.map(({ value }) => value)] as const,
    );
    const { summary } = tally;
    return {
      ...summary,
      value: named ? Object.fromEntries([...last, ...lists]) : last[0][1],
      parts: Object.fromEntries(parts),
      counts: { ...summary.counts, passes },
      warm: { chain, prefix: prefixOf(calls) } satisfies Checkpoint,
    };
  },
});

export const scan = typedByCaller(scanNode);
