// What the nodes that hold a subgraph share.
import type {
  Call,
  Gains,
  Judgement,
  Magnitude,
  NodeSpec,
  NodeType,
} from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { subgraphParameter } from "../../graph/subgraph.js";
import { ProblemError } from "../../tensor/errors.js";

export const fixedInputs = port.optional(
  port.named("any", 'Values that the subgraph reads as `"@name"`.'),
);

export const subgraphParameters = {
  graph: subgraphParameter().describe(
    "`{variables?, nodes, output}`, or the name of an entry of the graph's `subgraphs`.",
  ),
  variables: parameter
    .named(parameter.scalar())
    .optional()
    .describe("Replace the subgraph's own. It also sees the variables around it."),
};

export function joinCalls<Input>(...calls: Call<Input>[]): Call<Input> {
  const names = calls.flatMap((call) => Object.keys(call.inputs ?? {}));
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated !== undefined)
    throw new ProblemError(`the subgraph is given two inputs named "${repeated}"`);
  const merged = <Item>(
    pick: (call: Call<Input>) => Readonly<Record<string, Item>> | undefined,
  ): Record<string, Item> =>
    Object.fromEntries(calls.flatMap((call) => Object.entries(pick(call) ?? {})));
  return {
    inputs: merged((call) => call.inputs),
    variables: merged((call) => call.variables),
    transient: calls.some((call) => call.transient),
    tolerances: merged((call) => call.tolerances),
  };
}

/** A subgraph's gains, by its inputs' names, as gains of the ports that gave those inputs. */
export function throughPorts(judgement: Judgement, each?: string | string[]): Judgement {
  const convert = (gains?: Gains): Gains | undefined =>
    gains && { inputs: gains as Record<string, Magnitude>, items: gains[String(each)] };
  return {
    ...judgement,
    gains: convert(judgement.gains),
    leastGains: convert(judgement.leastGains),
  };
}

/** A node whose value's type only the caller knows, as in `map<number[]>({...})`. */
export function typedByCaller<Arguments>(node: NodeType<Arguments>) {
  return node as Pick<NodeType, "definition"> &
    (<Value = unknown>(args: Arguments) => NodeSpec<Value>);
}
