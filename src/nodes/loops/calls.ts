// What the nodes that hold a subgraph share.
import type { Call, NodeSpec, NodeType } from "../../graph/definition.js";
import type { Gain, Judgement } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { subgraphParameter } from "../../graph/subgraph.js";
import { messageOf, ProblemError } from "../../tensor/errors.js";
import { OutOfTime } from "../../tensor/steps.js";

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
    item: calls.find((call) => call.item !== undefined)?.item,
    exposures: merged((call) => call.exposures),
    measured: calls.flatMap((call) => call.measured ?? []),
  };
}

/** A node whose value's type only the caller knows, as in `map<number[]>({...})`. */
export function typedByCaller<Arguments>(node: NodeType<Arguments>) {
  return node as Pick<NodeType, "definition"> &
    (<Value = unknown>(args: Arguments) => NodeSpec<Value>);
}

/** A subgraph's sensitivities, by its inputs' names, as those of the ports that gave the inputs. */
export function throughPorts(judgement: Judgement, each?: string | string[]): Judgement {
  const inputs = judgement.sensitivity as Record<string, Gain>;
  return { ...judgement, sensitivity: { inputs, items: inputs[String(each)] } };
}

/** Says where a subgraph failed. Running out of time is no failure, and passes as it is. */
export const placed = (error: unknown, place: string): Error =>
  error instanceof OutOfTime ? error : new Error(`${place}: ${messageOf(error)}`, { cause: error });
