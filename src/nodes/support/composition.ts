// What the nodes that hold a subgraph share.
import * as z from "zod";
import type {
  Call,
  Gains,
  Judgement,
  Magnitude,
  NodeSpec,
  NodeType,
  Outcome,
} from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { ANY, type Shape } from "../../graph/shape.js";
import { subgraphParameter } from "../../graph/subgraph.js";
import { messageOf, ProblemError } from "../../tensor/errors.js";
import { isScalar, tabulate, type Scalar } from "../../tensor/scalar.js";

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

const MAX_ITEMS = 1_000_000;

/** The items of `map` and `scan`. */
export const itemInputs = {
  items: port.optional(
    port.one(
      "list",
      'A list from another node, instead of `values`. The subgraph reads each item as `"@name"`.',
    ),
  ),
};

export const itemParameters = {
  each: parameter
    .either(parameter.name(), parameter.list(parameter.name()).min(1))
    .describe(
      "The name that each item takes in the subgraph. With a list of names, each item is a list of as many numbers, which are variables there.",
    ),
  values: parameter
    .list(z.union([parameter.scalar(), parameter.list(parameter.scalar())]))
    .max(MAX_ITEMS)
    .optional()
    .describe("Numbers, which the subgraph sees as a variable."),
  range: parameter
    .record({
      from: parameter.number(),
      to: parameter.number().describe("Included."),
      count: parameter
        .integer({ min: 1, max: MAX_ITEMS })
        .optional()
        .describe("Without it, the values are 1 apart."),
    })
    .optional()
    .describe("Equally spaced values, instead of `values`."),
};

interface Items<List> {
  each: string | string[];
  values?: (Scalar | Scalar[])[];
  range?: { from: number; to: number; count?: number };
  items?: List;
}

function numbersOf({ each, values, range }: Items<unknown>): Record<string, Scalar>[] {
  const count = range ? (range.count ?? Math.floor(range.to - range.from + 1 + 1e-9)) : 0;
  if (count > MAX_ITEMS)
    throw new ProblemError(`the range has ${count} values, over the limit of ${MAX_ITEMS}`);
  const step = range?.count ? (range.to - range.from) / Math.max(1, count - 1) : 1;
  const names = [each].flat();
  return (values ?? tabulate(count, (index) => (range?.from ?? 0) + index * step)).map(
    (item, index) => {
      const numbers = [item].flat();
      if (numbers.length !== names.length)
        throw new ProblemError(
          `item ${index} has ${numbers.length} numbers, and "each" has ${names.length} names`,
        );
      return Object.fromEntries(names.map((name, place) => [name, numbers[place]]));
    },
  );
}

/** What the subgraph is given for each item. */
export function itemCalls(args: Items<readonly unknown[]>): Call<unknown>[] {
  const { each, items } = args;
  if (items && typeof each === "string") return items.map((item) => ({ inputs: { [each]: item } }));
  if (items?.some((item) => ![item].flat().every(isScalar)))
    throw new ProblemError('with a list of names in "each", the items must be lists of numbers');
  return numbersOf(items ? { each, values: items as Scalar[][] } : args).map((variables) => ({
    variables,
  }));
}

/** The same for the first item alone, and the number of items where it is known. */
export function itemShape(args: Items<Shape>): { call: Call<Shape>; length?: number } {
  const { each, values, range, items } = args;
  if ([values, range, items].filter(Boolean).length !== 1)
    throw new ProblemError('it needs one of "values", "range" and "items"');
  if (items && typeof each === "string")
    return { call: { inputs: { [String(each)]: items.item ?? ANY } }, length: items.length };
  const numbers = numbersOf(args);
  return {
    call: { variables: numbers[0] ?? Object.fromEntries([each].flat().map((name) => [name, 1])) },
    length: items ? items.length : numbers.length,
  };
}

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

/** The stop reason, work and warnings of several evaluations, gathered as they come. */
export class Tally {
  private limit?: Outcome;
  private peakRank = 0;
  private readonly counts: Record<string, number> = {};
  /** By their words, since passes repeat a warning with other figures. */
  private readonly warnings = new Map<string, string>();

  add(outcome: Outcome): void {
    if (outcome.stop !== "converged" && this.limit?.stop !== "maxRank")
      this.limit = { ...outcome, value: undefined };
    this.peakRank = Math.max(this.peakRank, outcome.peakRank ?? 0);
    for (const [name, count] of Object.entries(outcome.counts ?? {}))
      this.counts[name] = (this.counts[name] ?? 0) + count;
    for (const warning of outcome.warnings ?? [])
      if (this.warnings.size < 20) this.warnings.set(warning.replace(/ [\d.e+-]+/g, ""), warning);
  }

  get summary(): Omit<Outcome, "value"> {
    const { limit, peakRank, counts } = this;
    return {
      stop: limit?.stop ?? "converged",
      advice: limit?.advice,
      peakRank,
      counts,
      warnings: [...this.warnings.values()],
    };
  }
}

/** Says in which item a subgraph failed. */
export function inItem(error: unknown, index: number, { variables = {} }: Call<unknown>): Error {
  const values = Object.entries(variables).map(
    ([name, value]) => `, ${name} = ${JSON.stringify(value)}`,
  );
  return new Error(`in item ${index}${values.join("")}: ${messageOf(error)}`, { cause: error });
}

/** A node whose value's type only the caller knows, as in `map<number[]>({...})`. */
export function typedByCaller<Arguments>(node: NodeType<Arguments>) {
  return node as Pick<NodeType, "definition"> &
    (<Value = unknown>(args: Arguments) => NodeSpec<Value>);
}
