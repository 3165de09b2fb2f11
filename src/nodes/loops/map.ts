import { defineNode } from "../../graph/definition.js";
import type { Judgement } from "../../graph/outcome.js";
import { listShape } from "../../graph/shape.js";
import { tabulate } from "../../tensor/scalar.js";
import { OutOfTime } from "../../tensor/steps.js";
import {
  fixedInputs,
  joinCalls,
  subgraphParameters,
  throughPorts,
  typedByCaller,
} from "./calls.js";
import { inItem, itemCalls, itemInputs, itemParameters, itemShape, sweptBy } from "./items.js";
import { joinPath } from "./passes.js";
import { Tally } from "./tally.js";

const mapNode = defineNode({
  type: "map",
  version: 2,
  summary:
    "A subgraph for each of a list or a range of values. With threads, the items run side by side.",
  inputs: { inputs: fixedInputs, ...itemInputs },
  parameters: { ...subgraphParameters, ...itemParameters },
  gives: "a list of the subgraph's outputs. The report adds `swept`, the values of `each` by name",
  budget: {
    lossy: true,
    description:
      "Each item gets the node's whole share. What the items have in common is computed once.",
  },
  placement: "local",
  shape(args, context) {
    const { call, length } = itemShape(args);
    const shape = context.checkSubgraph(args.graph, joinCalls(args, call));
    // The first item's grid and rank need not be the others'.
    return listShape(args.items ? shape : { ...shape, grid: undefined, rank: undefined }, length);
  },
  async run(args, context) {
    const calls = itemCalls(args);
    const queue = calls.entries();
    const [value, parts]: [unknown[], [string, Judgement][]] = [[], []];
    const tally = new Tally();
    const work = async (): Promise<void> => {
      for (const [index, call] of queue) {
        const outcome = await context
          .evaluateGraph(args.graph, joinCalls(args, call), {})
          .catch((error: unknown) => {
            throw inItem(error, index, call);
          });
        value[index] = outcome.value;
        for (const [path, judgement] of Object.entries(outcome.parts ?? {}))
          parts.push([joinPath(index, path), throughPorts(judgement, args.each)]);
        tally.add(outcome);
        // The items so far are in the cache, where the next run finds them.
        if (outcome.limit?.cause === "time" && index < calls.length - 1) throw new OutOfTime();
      }
    };
    // One item more than there are threads keeps them busy between nodes.
    await Promise.all(tabulate(context.concurrency > 1 ? context.concurrency + 1 : 1, work));
    const report = { ...tally.report, details: { swept: sweptBy(calls) } };
    return { limit: tally.limit, report, value, parts: Object.fromEntries(parts) };
  },
});

export const map = typedByCaller(mapNode);
