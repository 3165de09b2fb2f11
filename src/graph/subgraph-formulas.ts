// How a subgraph depends on one of its variables. Compiling it puts in that variable's value, so this reads its text.
import { FormulaBuilder, freeNames, type Formula } from "../formula/formula.js";
import { parseFormula } from "../formula/parse.js";
import { isProblem } from "../tensor/errors.js";
import { isScalar } from "../tensor/scalar.js";
import { isRecord, type Subgraph } from "./document.js";
import type { Scope } from "./parameters.js";
import { findSubgraph, type Library } from "./subgraph.js";

/** The formula that a name stands for, if one is known. */
type Meanings = (name: string) => Formula | undefined;

/** Text that is no formula, such as the name of a file, gives undefined. */
function expanded(given: unknown, meanings: Meanings): Formula | undefined {
  const builder = new FormulaBuilder(String(given));
  if (isScalar(given)) return builder.finish(builder.number(given));
  if (typeof given !== "string") return undefined;
  const plain = (name: string, column: number): number => builder.name(name, column);
  try {
    const root = builder.include(parseFormula(given), (name, column) => {
      const meaning = meanings(name);
      return meaning ? builder.include(meaning, plain) : plain(name, column);
    });
    return builder.finish(root);
  } catch (error) {
    if (isProblem(error)) return undefined;
    throw error;
  }
}

/** Adds names that may use each other. A name in its own definition has its outer meaning. */
function withNames(
  definitions: ReadonlyMap<string, unknown>,
  outer: Meanings,
  read: (given: unknown, meanings: Meanings) => Formula | undefined = expanded,
): Meanings {
  const known = new Map<string, Formula | undefined>();
  const meanings: Meanings = (name) => {
    if (!definitions.has(name)) return outer(name);
    if (!known.has(name)) {
      known.set(name, outer(name));
      known.set(name, read(definitions.get(name), meanings));
    }
    return known.get(name);
  };
  return meanings;
}

const textsIn = (value: unknown): string[] =>
  typeof value === "string"
    ? [value]
    : typeof value === "object" && value
      ? Object.values(value).flatMap(textsIn)
      : [];

function formulasIn(
  library: Library,
  given: Subgraph | string,
  set: ReadonlyMap<string, Formula | undefined>,
  outer: Meanings,
): Formula[] {
  const { nodes, variables = {} } = findSubgraph(library, given);
  const own = withNames(
    new Map(Object.entries(variables).filter(([name]) => !set.has(name))),
    (name) => (set.has(name) ? set.get(name) : outer(name)),
  );
  const byNode = new Map<object, Meanings>();
  /** An edge stands for the formula of the node that it reads, or of that node's function. */
  const read = (value: unknown, meanings: Meanings): Formula | undefined => {
    if (typeof value !== "string" || !value.startsWith("@")) return expanded(value, meanings);
    const node = Object.hasOwn(nodes, value.slice(1)) ? nodes[value.slice(1)] : undefined;
    return node && read(node.formula ?? node.function, meaningsIn(node));
  };
  /** A node names things in its records, such as `where` and `numbers`. */
  const meaningsIn = (node: object): Meanings => {
    const named = Object.entries(node).flatMap(([key, field]: [string, unknown]) =>
      isRecord(field) && !["graph", "budget"].includes(key) ? Object.entries(field) : [],
    );
    if (!byNode.has(node)) byNode.set(node, withNames(new Map(named), own, read));
    return byNode.get(node) as Meanings;
  };
  return Object.values(nodes).flatMap((node) => {
    const { graph, ...fields } = { ...node, type: undefined, note: undefined } as Record<
      string,
      unknown
    >;
    const meanings = meaningsIn(node);
    const passed = Object.keys(fields.variables ?? {}).map(
      (name) => [name, meanings(name)] as const,
    );
    return [
      ...textsIn(fields).flatMap((text) => expanded(text, meanings) ?? []),
      ...(graph ? formulasIn(library, graph as Subgraph | string, new Map(passed), own) : []),
    ];
  });
}

/** The formulas of a checked subgraph that read `variable`, with its other variables and its named parts put in. */
export function formulasReading(
  library: Library,
  subgraph: Subgraph | string,
  variable: string,
  given: Readonly<Record<string, unknown>>,
  scope?: Scope,
): Formula[] {
  const none: Meanings = () => undefined;
  const set = new Map(Object.entries(given).map(([name, value]) => [name, expanded(value, none)]));
  return formulasIn(library, subgraph, set.set(variable, undefined), (name) =>
    expanded(scope?.lookup(name), none),
  ).filter((formula) => freeNames(formula).some(({ name }) => name === variable));
}
