// Joins a node to its inputs: checks their kinds, works out its shape, and gives it its key.
import { isProblem, ProblemError } from "../tensor/errors.js";
import type { Grid } from "../tensor/grid/grid.js";
import type { Scalar } from "../tensor/scalar.js";
import type {
  AnyDefinition,
  Call,
  MomentPullback,
  Pullback,
  Sampled,
  ShapeContext,
} from "./definition.js";
import type { Budget, Subgraph } from "./document.js";
import { formulaTwin, shapeArguments } from "./formula-twin.js";
import { digest, identityOf } from "./key.js";
import type { Scope } from "./parameters.js";
import type { Files } from "./platform.js";
import type { Port } from "./ports.js";
import type { JsonPath, Problem } from "./problems.js";
import type { Checked, Findings, ReadNode, Wire } from "./read-node.js";
import { refinedTwin } from "./refined-twin.js";
import type { Registry } from "./registry.js";
import type { Resolution } from "./resolution.js";
import { recording } from "./scope.js";
import { ANY, describeShape, NUMBER, shapeAt, type Shape } from "./shape.js";

export interface Edge extends Wire {
  readonly source: CompiledNode;
}

/** A node that is ready to run. It never changes: an edit makes a new one. */
export interface CompiledNode {
  readonly id: string;
  readonly definition: AnyDefinition;
  readonly parameters: Readonly<Record<string, unknown>>;
  /** The node's own budget. */
  readonly budget: Partial<Budget>;
  readonly edges: readonly Edge[];
  /** Whether it is the twin that gives a matrix by its entries. */
  readonly givesEntries?: boolean;
  readonly shape: Shape;
  readonly key: string;
  /** A key that stays the same while items are appended to the node. */
  readonly lineage?: string;
  /** Whether the key means anything in another process, so that the disk may keep the result. */
  readonly lasting: boolean;
  /** Whether the node, or its value, holds code that another thread cannot be given. */
  readonly holdsCode: boolean;
  /** Whether it rests on a grid with an `auto` axis. */
  readonly continuous: boolean;
  /** The outputs of its subgraphs that do. */
  readonly inner?: readonly CompiledNode[];
  /** The longest path from a node without inputs, and the most lossy nodes on any such path. */
  readonly level: number;
  readonly lossyDepth: number;
  readonly files?: ReadonlyMap<string, Uint8Array>;
  /** The variables that its subgraphs see. */
  readonly scope?: Scope;
  /** For an input of a subgraph: the value that was passed in. */
  readonly given?: { readonly value: unknown };
  /** Set where the node computes a reader's sum in place of its own value. */
  readonly pullback?: Pullback | MomentPullback;
  /** Set where a reader works on a formula in place of its train. */
  readonly sampled?: Sampled;
  /** Set where the node moves its own train to this grid. */
  readonly refined?: Grid;
}

/** What a node's checks can reach. */
export interface Surroundings {
  readonly registry: Registry;
  readonly scope: Scope;
  readonly seed: number;
  readonly files?: Files;
  readonly resolution?: Resolution;
  outputNames: ShapeContext["outputNames"];
  /** The shape and the recipe of a subgraph. Its faults go to `problems`. */
  checkSubgraph(
    subgraph: Subgraph | string,
    call: Call<Shape>,
    scope: Scope,
    base: JsonPath,
    problems: Problem[],
  ): {
    shape: Shape;
    recipe: string;
    lasting: boolean;
    stamps: ReadonlyMap<string, string>;
    outputs: readonly CompiledNode[];
  };
}

export interface Link extends Findings {
  readonly node?: CompiledNode;
}

/** The arguments of `shape` or of `run`: the parameters, and each port's shapes or values. */
export function gatherArguments<Item>(
  {
    definition,
    parameters,
    edges,
  }: { definition: AnyDefinition; parameters: object; edges: readonly Wire[] },
  items: readonly Item[],
  spread: (item: Item) => readonly Item[],
): Record<string, unknown> {
  const args: Record<string, unknown> = { ...parameters };
  edges.forEach(({ port, slot }, index) => {
    const { form } = definition.inputs[port];
    if (form === "one") args[port] = items[index];
    else if (slot === undefined) args[port] = spread(items[index]);
    else
      ((args[port] ??= form === "list" ? [] : {}) as Record<string | number, Item>)[slot] =
        items[index];
  });
  return args;
}

export function requireKind({ kinds, form }: Port, shape: Shape, wire: Wire): void {
  const offered =
    form === "list" && wire.slot === undefined && shape.kind === "list"
      ? (shape.item ?? ANY)
      : shape;
  if (offered.kind === "any" || kinds.some((kind) => kind === "any" || kind === offered.kind))
    return;
  const name = `@${[wire.id, ...wire.path].join(".")}`;
  const fitting = Object.entries(shape.fields ?? {}).find(([, field]) =>
    kinds.some((kind) => kind === (field.item ?? field).kind),
  );
  let hint =
    offered.kind === "function" && kinds.includes("train") ? ' Put a "tci" node between them.' : "";
  if (fitting) hint = ` Did you mean "${name}.${fitting[0]}${fitting[1].item ? ".0" : ""}"?`;
  else if (kinds.some((kind) => kind === shape.item?.kind)) hint = ` Did you mean "${name}.0"?`;
  else if (kinds.includes("grid") && shape.grid && shape.kind !== "model")
    hint = ` Did you mean "${name}.grid"?`;
  throw new ProblemError(
    `it takes ${kinds.map((kind) => describeShape({ kind })).join(" or ")}, and "${name}" is ${describeShape(shape)}.${hint}`,
  );
}

type Examined = Checked & Pick<CompiledNode, "inner">;

/** The twin of a node that gives its matrix by the entries, if all that it is made from can. */
function onEntries(node: CompiledNode): CompiledNode | undefined {
  const { definition, edges, shape } = node;
  if (!definition.runOnEntries || !["operator", "any"].includes(shape.kind)) return undefined;
  const sources = edges.map(({ source }) =>
    source.shape.kind === "grid" ? source : onEntries(source),
  );
  if (sources.includes(undefined)) return undefined;
  return {
    ...node,
    key: digest(`entries ${node.key}`),
    shape: { kind: "operator", grid: shape.grid },
    edges: edges.map((edge, index) => ({ ...edge, source: sources[index] as CompiledNode })),
    definition: { ...definition, placement: "local" },
    givesEntries: true,
  };
}

class Linker implements ShapeContext {
  readonly problems: Problem[] = [];
  readonly recipes: string[] = [];
  lasting = true;
  holdsCode = false;
  inner?: CompiledNode[];
  files?: Map<string, Uint8Array>;
  stamps?: Map<string, string>;
  used?: Map<string, Scalar | undefined>;

  constructor(
    private readonly around: Surroundings,
    private readonly base: JsonPath,
  ) {}

  variables(): Iterable<string> {
    return this.around.scope.names();
  }

  at<Result>(path: JsonPath, check: () => Result, input?: boolean): Result | undefined {
    try {
      return check();
    } catch (error) {
      if (!isProblem(error)) throw error;
      this.problems.push({ path: [...this.base, ...path], message: error.message, input });
      return undefined;
    }
  }

  readFile(path: string): Uint8Array {
    const { files } = this.around;
    if (!files) throw new ProblemError(`"${path}" cannot be read: this graph was given no files`);
    (this.stamps ??= new Map()).set(path, files.stamp?.(path) ?? "");
    const bytes = files.read(path);
    (this.files ??= new Map()).set(path, bytes);
    this.recipes.push(digest(bytes));
    return bytes;
  }

  hasFunction(name: string): boolean {
    const found = this.around.registry.function(name);
    if (!found) return false;
    this.recipes.push(
      found.recipe ??
        (found.version === undefined
          ? `#${identityOf(found.fn)}`
          : `${found.version} ${digest(String(found.fn))}`),
    );
    this.lasting &&= found.version !== undefined;
    this.holdsCode ||= !this.around.registry.isPortable(name);
    return true;
  }

  outputNames(subgraph: Subgraph | string): string[] | undefined {
    return this.around.outputNames(subgraph);
  }

  checkSubgraph(subgraph: Subgraph | string, call: Call<Shape>): Shape {
    const scope = recording(this.around.scope, (this.used ??= new Map()));
    const { shape, recipe, lasting, stamps, outputs } = this.around.checkSubgraph(
      subgraph,
      call,
      scope,
      [...this.base, "graph"],
      this.problems,
    );
    for (const [path, stamp] of stamps) (this.stamps ??= new Map()).set(path, stamp);
    for (const node of outputs) if (node.continuous) (this.inner ??= []).push(node);
    this.recipes.push(recipe);
    this.lasting &&= lasting;
    return shape;
  }
}

export const spreadShape = (shape: Shape): Shape[] =>
  shape.kind === "list" ? Array<Shape>(shape.length ?? 1).fill(shape.item ?? ANY) : [shape];

/** `sources` has the link of each wire's node, or undefined where it has none to offer. */
export function linkNode(
  id: string,
  written: ReadNode,
  sources: readonly (Link | undefined)[],
  around: Surroundings,
  base: JsonPath,
): Link {
  const resolved =
    written.parameters &&
    written.definition?.resolve?.(written.parameters as never, around.resolution);
  const read = resolved
    ? { ...written, parameters: resolved, recipe: written.recipe + JSON.stringify(resolved) }
    : written;
  // Below an edit, most nodes see the shapes that they saw before, and only need new keys.
  const known = read.checked;
  const unchanged = known?.inputs.every((shape, index) => shape === sources[index]?.shape);
  const checked: Examined = known && unchanged ? known : checkNode(read, sources, around, base);
  if (!checked.problems.length && !checked.recipes) read.checked = checked;
  const { definition, parameters, wires } = read;
  const { shape, problems, used, stamps, inner } = checked;
  const edges: Edge[] = [];
  for (const [index, { id: from, path, port, slot }] of wires.entries()) {
    const source = sources[index]?.node;
    const field = definition?.inputs[port].field;
    const isNarrowed = field !== undefined && !path.length && source?.shape.fields?.[field];
    if (source) edges.push({ id: from, path: isNarrowed ? [field] : path, port, slot, source });
  }
  if (
    !definition ||
    !parameters ||
    problems.length ||
    read.problems.length ||
    edges.length < wires.length
  )
    return { shape, problems, used, stamps };

  const sole = edges.length === 1 && !edges[0].path.length ? edges[0].source : undefined;
  if (sole && definition.needsOwnPoints?.(parameters, !sole.definition.refine)) {
    const shapeOf = (twin: CompiledNode): Shape | undefined => {
      const [linker, infer] = [new Linker(around, base), twin.definition.shape];
      if (typeof infer === "string") return undefined;
      const found = linker.at([], () => infer(shapeArguments(twin), linker));
      return linker.problems.length ? undefined : found;
    };
    const source = refinedTwin(sole, { resolution: around.resolution, shapeOf });
    if (source) edges[0] = { ...edges[0], source };
  }
  let [level, lossyDepth, lasting] = [0, 0, read.lasting && checked.lasting];
  let holdsCode = read.holdsCode || checked.holdsCode;
  let continuous = Boolean(resolved ?? inner);
  let recipe = ` ${around.seed} ${checked.recipes}`;
  for (const { source } of edges) {
    recipe += source.key;
    level = Math.max(level, source.level + 1);
    lossyDepth = Math.max(lossyDepth, source.lossyDepth);
    lasting &&= source.lasting;
    continuous ||= source.continuous;
    holdsCode ||= source.holdsCode && ["function", "model"].includes(source.shape.kind);
  }
  if (definition.budget?.lossy) lossyDepth++;
  const [key, lineage] = [
    digest(read.recipe + recipe),
    read.lineage && digest(read.lineage + recipe),
  ];
  // The key stays that of the recipe as it was written.
  edges.forEach((edge, index) => {
    const twin =
      definition.inputs[edge.port].prefersEntries && !edge.path.length && onEntries(edge.source);
    if (twin) edges[index] = { ...edge, source: twin };
  });
  const scope = used && around.scope;
  const node = {
    id,
    definition,
    parameters,
    budget: read.budget,
    edges,
    shape,
    key,
    lineage,
    lasting,
    holdsCode,
    continuous,
    inner,
    level,
    lossyDepth,
    files: checked.files,
    scope,
  };
  const twin = around.resolution?.readsFormulas && formulaTwin(node, read.recipe);
  return { node: twin || node, shape, problems, used, stamps };
}

function checkNode(
  read: ReadNode,
  sources: readonly (Link | undefined)[],
  around: Surroundings,
  base: JsonPath,
): Examined {
  const { definition, parameters, wires } = read;
  const inputs = sources.map((source) => source?.shape);
  if (!definition)
    return { inputs, shape: ANY, problems: [], recipes: "", lasting: false, holdsCode: false };
  const linker = new Linker(around, base);
  const shapes = wires.map((wire, index) => {
    const check = (): Shape => {
      const shape = shapeAt(sources[index]?.shape ?? ANY, wire.path);
      requireKind(definition.inputs[wire.port], shape, wire);
      return shape;
    };
    return (
      linker.at(wire.slot === undefined ? [wire.port] : [wire.port, wire.slot], check, true) ?? ANY
    );
  });

  const infer = definition.shape;
  let shape: Shape | undefined =
    typeof infer === "string" ? (infer === "number" ? NUMBER : { kind: infer }) : undefined;
  if (
    typeof infer === "function" &&
    parameters &&
    !read.problems.some((problem) => problem.input)
  ) {
    shape = linker.at([], () =>
      infer(gatherArguments({ definition, parameters, edges: wires }, shapes, spreadShape), linker),
    );
  }
  const { problems, used, stamps, files, lasting, inner } = linker;
  const holdsCode = linker.holdsCode || !around.registry.isPortable(definition);
  return {
    inputs,
    shape: shape ?? ANY,
    problems,
    used,
    stamps,
    files,
    lasting,
    holdsCode,
    inner,
    recipes: linker.recipes.join(),
  };
}
