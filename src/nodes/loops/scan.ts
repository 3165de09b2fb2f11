import { defineNode, type Call } from "../../graph/definition.js";
import { canonical, digest } from "../../graph/key.js";
import type { Judgement, Sensitivity } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { listShape, recordShape } from "../../graph/shape.js";
import { stage, type Place } from "../../tensor/journal.js";
import {
  ASTRAY,
  OWN,
  startChain,
  type Body,
  type Exposure,
  type Tracked,
} from "../../tensor/loops/chain.js";
import { FIRST_AIM, scanChain, type Scanned, type Scanning } from "../../tensor/loops/scan.js";
import { mapValues } from "../../tensor/scalar.js";
import { settle } from "../../tensor/steps.js";
import { fixedInputs, joinCalls, subgraphParameters, typedByCaller } from "./calls.js";
import { inItem, itemCalls, itemInputs, itemParameters, itemShape } from "./items.js";
import { joinPath, loopOutputs, passOutputs, startInputs } from "./passes.js";
import { Tally } from "./tally.js";

const prefixOf = (calls: readonly Call<unknown>[]): string =>
  digest(
    canonical(
      calls.map((call) => call.variables),
      String,
    ),
  );

/** What lets a run go on, after items were appended. */
interface Checkpoint extends Scanned {
  /** A hash of the items so far. */
  readonly prefix: string;
}

function judge({ exposure, scale, leastSize }: Tracked, steepest: Exposure): Judgement {
  const ofSource = (source: string): Sensitivity => ({
    gain: exposure[source] ?? 0,
    range: steepest[source] ? ASTRAY / steepest[source] : undefined,
  });
  const named = (port: string): Record<string, Sensitivity> => {
    const sources = Object.keys(exposure).filter((source) => source.startsWith(`${port}.`));
    return Object.fromEntries(
      sources.map((source) => [source.slice(port.length + 1), ofSource(source)]),
    );
  };
  return {
    error: steepest[OWN] > ASTRAY ? Infinity : (exposure[OWN] ?? 0),
    errorKind: "estimate",
    scale,
    size: leastSize,
    sensitivity: { start: named("start"), inputs: named("inputs"), items: ofSource("items") },
  };
}

/** The last state and the lists, of the chain itself or of its shadow. */
function gathered(
  { chain, rows }: Scanned,
  field: "value" | "image",
  reverse: boolean,
  names?: readonly string[],
): unknown {
  const ordered = reverse ? rows.toReversed() : rows;
  const valueOf = (name: string): unknown =>
    Object.hasOwn(chain.state, name)
      ? chain.state[name][field]
      : ordered.map(({ listed }) => listed[name][field]);
  return names
    ? Object.fromEntries(names.map((name) => [name, valueOf(name)]))
    : valueOf(Object.keys(chain.state)[0]);
}

const scanNode = defineNode({
  type: "scan",
  version: 3,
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
    amplification: { inputs: 10, start: 100 },
    description:
      "Each pass's error is carried through the later ones. Where that worst case grows, a coarser run beside the first measures the gains, and the passes' tolerance follows.",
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
    const { graph, start, inputs = {}, items, each, reverse } = args;
    const calls = reverse ? itemCalls(args).reverse() : itemCalls(args);
    const placeOf = (index: number): number => (reverse ? calls.length - 1 - index : index);
    const outputs = context.outputNames(graph);
    const tally = new Tally();
    const errorsOf = (port: string, given: object): [string, number][] =>
      Object.keys(given).map((name) => [`${port}.${name}`, context.inputError(port, name)]);
    const body: Body = {
      errors: Object.fromEntries([
        ...errorsOf("start", start),
        ...errorsOf("inputs", inputs),
        ["items", context.inputError("items")],
      ]),
      sources: {
        ...mapValues(inputs, (_, name) => `inputs.${name}`),
        ...(items && typeof each === "string" && { [each]: "items" }),
      },
      *pass(index, state, tolerance, exposures) {
        const call = joinCalls<unknown>(args, calls[index], {
          inputs: state,
          transient: true,
          measured: Object.keys(state),
          exposures,
        });
        const outcome = yield* stage("pass", [index, state, tolerance], () =>
          settle(
            context
              .evaluateGraph(graph, call, { tolerance, absoluteTolerance: 0 })
              .catch((error: unknown) =>
                Promise.reject(inItem(error, placeOf(index), calls[index])),
              ),
          ),
        );
        tally.add(outcome);
        tally.count({ passes: 1 });
        return passOutputs(outcome, outputs ? undefined : Object.keys(start)[0]);
      },
    };

    const last = context.warm?.state as Checkpoint | undefined;
    const saved = items ? undefined : (context.resume as Checkpoint | undefined);
    const first = startChain(start);
    const from =
      saved?.prefix === prefixOf(calls.slice(0, saved?.chain.count ?? 0)) && !last
        ? saved
        : { chain: first, aim: last?.aim ?? FIRST_AIM, rows: [] };
    const options = {
      ...context.budget,
      count: calls.length,
      needs: (name: string) => !outputs || context.needs(name),
      isCapped: () => tally.limit.cause === "maxRank",
    };
    const found = yield* stage(
      "scan",
      [start, options, outputs?.filter(options.needs)],
      (place: Place<Scanning>) => scanChain(first, from, body, options, place),
      [tally],
    );

    const parts: Record<string, Judgement> = {};
    for (const [name, item] of Object.entries(found.chain.state))
      parts[outputs ? name : ""] = judge(item, found.chain.steepest);
    found.rows.forEach(({ listed, steepest }, index) => {
      for (const [name, output] of Object.entries(listed))
        for (const [path, item] of Object.entries(output.parts))
          parts[joinPath(name, placeOf(index), path)] = judge(item, steepest);
    });
    return {
      value: gathered(found, "value", reverse, outputs),
      parts,
      limit: tally.limit,
      resume: {
        ...found,
        prefix: prefixOf(calls),
        outputs: outputs?.filter((name) => context.needs(name)),
      },
      report: tally.report,
    };
  },
  coarser(resume, { reverse }) {
    const found = resume as Scanned & { outputs?: string[] };
    const { chain, rows, outputs } = found;
    const needsLists = outputs?.some((name) => Object.hasOwn(chain.listed, name));
    const hasGaps = needsLists && rows.some(({ contrast }) => contrast === undefined);
    if (hasGaps || !((chain.contrast ?? 0) > 1)) return undefined;
    const ordered = reverse ? rows.toReversed() : rows;
    return {
      value: gathered(found, "image", reverse, outputs),
      factor: ([name, item]) =>
        ((Object.hasOwn(chain.listed, name) && ordered[Number(item)]) || chain).contrast ?? 1,
      withInputs: true,
    };
  },
});

export const scan = typedByCaller(scanNode);
