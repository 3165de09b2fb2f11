// Subgraphs: graphs inside a node, with their own variables and with inputs given from outside.
import * as z from "zod";
import { suggest } from "../formula/suggest.js";
import { ProblemError } from "../tensor/errors.js";
import type { Scalar } from "../tensor/scalar.js";
import { Compiler, type Target } from "./compiler.js";
import { defineNode, type Call } from "./definition.js";
import { isRecord, type Subgraph } from "./document.js";
import { canonical, digest, identityOf } from "./key.js";
import type { CompiledNode } from "./compiled-node.js";
import type { Surroundings } from "./link-node.js";
import type { Scope } from "./parameters.js";
import type { Files } from "./platform.js";
import { unknownKeys, type JsonPath, type Problem } from "./problems.js";
import type { Registry } from "./registry.js";
import type { Resolution } from "./resolution.js";
import { recording, VariableScope } from "./scope.js";
import { ANY, recordShape, type Shape } from "./shape.js";

const MAX_SUBGRAPH_DEPTH = 32;
/** Subgraphs that call each other twice over would take exponential time to check. */
const MAX_SUBGRAPH_CHECKS = 100_000;

/** The parameter of a node that holds a subgraph. */
export const subgraphParameter = () =>
  z
    .custom<Subgraph | string>(
      (given) => typeof given === "string" || isRecord(given),
      'it must be a subgraph, or the name of one in "subgraphs".',
    )
    .meta({ title: "subgraph" });

/** What all graphs inside one top-level graph share. */
export interface Library {
  readonly registry: Registry;
  readonly seed: number;
  readonly files?: Files;
  readonly resolution?: Resolution;
  readonly subgraphs: Readonly<Record<string, Subgraph>>;
}

const input = defineNode({
  type: "input",
  version: 1,
  summary: "A value that a subgraph is given.",
  gives: "that value",
  shape: "any",
  run: () => ({ value: undefined }),
});

/** A node that stands for a value from outside. The key must identify that value. */
export function inputNode(
  id: string,
  shape: Shape,
  key: string,
  lasting: boolean,
  value?: unknown,
): CompiledNode {
  const holdsCode = shape.kind === "function" && !lasting;
  return {
    id,
    definition: input.definition,
    parameters: {},
    budget: {},
    edges: [],
    shape,
    key,
    lasting,
    holdsCode,
    continuous: Boolean((shape.grid ?? shape.item?.grid)?.axes.some(({ auto }) => auto)),
    level: 0,
    lossyDepth: 0,
    given: { value },
  };
}

export interface CompiledSubgraph {
  readonly compiler: Compiler;
  /** By name; a single output has the name "". */
  readonly outputs: ReadonlyMap<string, Target>;
  readonly problems: Problem[];
}

export function findSubgraph({ subgraphs }: Library, given: Subgraph | string): Subgraph {
  if (typeof given !== "string") return given;
  if (Object.hasOwn(subgraphs, given)) return subgraphs[given];
  throw new ProblemError(
    `"${given}" is not in "subgraphs".${suggest(given, Object.keys(subgraphs))}`,
  );
}

export function outputNames(library: Library, given: Subgraph | string): string[] | undefined {
  const subgraph: unknown = findSubgraph(library, given);
  return isRecord(subgraph) && isRecord(subgraph.output) ? Object.keys(subgraph.output) : undefined;
}

function outlineProblems(subgraph: Subgraph, inputs: Iterable<string>, base: JsonPath): Problem[] {
  if (!isRecord(subgraph))
    return [{ path: base, message: 'a subgraph must be an object with "nodes" and "output".' }];
  const problems = unknownKeys(
    subgraph,
    ["variables", "nodes", "output", "note"],
    base,
    "a subgraph",
  );
  const fault = (key: string, message: string): number =>
    problems.push({ path: [...base, key], message });
  const { nodes, output, variables = {} } = subgraph;
  if (!isRecord(nodes)) fault("nodes", "it must be an object of nodes by id.");
  if (!isRecord(variables)) fault("variables", "it must be an object of numbers by name.");
  const names: unknown[] = isRecord(output) ? Object.values(output) : [output];
  if (!names.length || names.some((name) => typeof name !== "string"))
    fault("output", 'it must name a node, or be an object of such names: {"next": "id"}.');
  for (const id of inputs)
    if (isRecord(nodes) && Object.hasOwn(nodes, id))
      fault("nodes", `"${id}" is both a node and an input. Rename one.`);
  return problems;
}

interface Nesting {
  readonly depth: number;
  readonly checks: { count: number };
}

export function compileSubgraph(
  library: Library,
  given: Subgraph | string,
  call: Call<CompiledNode>,
  outer: Scope,
  place: JsonPath,
  nesting?: Nesting,
): CompiledSubgraph {
  const subgraph = findSubgraph(library, given);
  const base = typeof given === "string" ? ["subgraphs", given] : place;
  const inputs = new Map(Object.entries(call.inputs ?? {}));
  const problems = outlineProblems(subgraph, inputs.keys(), base);
  const { nodes, output, variables } = problems.length
    ? { nodes: {}, output: {}, variables: {} }
    : subgraph;
  const scope = new VariableScope({ ...variables, ...call.variables }, outer);
  const source = {
    node: (id: string) => (Object.hasOwn(nodes, id) ? (nodes as Subgraph["nodes"])[id] : undefined),
    ids: () => Object.keys(nodes),
  };
  const compiler = new Compiler(source, surroundings(library, scope, nesting), base, inputs);

  const outputs = new Map<string, Target>();
  for (const [name, address] of typeof output === "string"
    ? [["", output]]
    : Object.entries<string>(output)) {
    const target = compiler.target(address, [...base, "output"], problems);
    if (target) outputs.set(name, target);
  }
  problems.push(...scope.problems(base), ...compiler.problems(source.ids()));
  return { compiler, outputs, problems };
}

/** A subgraph without its notes, which are no part of a recipe. */
function withoutNotes({ variables, nodes, output }: Subgraph): unknown {
  return [
    variables,
    output,
    Object.entries(nodes)
      .map(([id, node]) => [id, { ...node, note: undefined }])
      .sort(),
  ];
}

export function surroundings(
  library: Library,
  scope: Scope,
  { depth, checks }: Nesting = { depth: 0, checks: { count: 0 } },
): Surroundings {
  const checkSubgraph: Surroundings["checkSubgraph"] = (given, call, outer, base, problems) => {
    const counter = depth ? checks : { count: 0 };
    if (depth >= MAX_SUBGRAPH_DEPTH || ++counter.count > MAX_SUBGRAPH_CHECKS) {
      counter.count = Infinity;
      throw new ProblemError(
        `subgraphs nest deeper than the limit of ${MAX_SUBGRAPH_DEPTH}, or are used over ${MAX_SUBGRAPH_CHECKS} times. Does one use itself?`,
      );
    }
    const used = new Map<string, Scalar | undefined>();
    const inputs = Object.entries(call.inputs ?? {}).map(
      ([id, shape]) => [id, inputNode(id, shape, id, true)] as const,
    );
    const inner = compileSubgraph(
      library,
      given,
      { ...call, inputs: Object.fromEntries(inputs) },
      recording(outer, used),
      base,
      { depth: depth + 1, checks: counter },
    );
    problems.push(...inner.problems);
    const stamps = new Map(
      Array.from(inner.compiler.filesRead(), ({ path, stamp }) => [path, stamp]),
    );
    if (inner.problems.length)
      return { shape: ANY, recipe: "", lasting: false, stamps, outputs: [] };

    const targets = [...inner.outputs];
    const lasting = targets.every(([, { node }]) => node.lasting);
    // The keys stand for one value of the variables that the node sets, so the text must count too.
    const parts = [
      targets.map(([, { node }]) => node.key),
      withoutNotes(findSubgraph(library, given)),
      Object.fromEntries(used),
    ];
    const recipe = digest(canonical(parts, (fn) => (lasting ? "" : String(identityOf(fn)))));
    const shape =
      inner.outputs.get("")?.shape ??
      recordShape(Object.fromEntries(targets.map(([name, target]) => [name, target.shape])));
    return { shape, recipe, lasting, stamps, outputs: targets.map(([, { node }]) => node) };
  };
  return { ...library, scope, checkSubgraph, outputNames: (given) => outputNames(library, given) };
}
