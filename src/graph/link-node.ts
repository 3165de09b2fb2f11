// Joins a node to its inputs: checks their kinds, works out its shape, and gives it its key.
import { isProblem, ProblemError } from "../tensor/errors.js";
import type { Scalar } from "../tensor/scalar.js";
import { gatherArguments, spreadShape, type CompiledNode, type Edge } from "./compiled-node.js";
import type { Call, ShapeContext } from "./definition.js";
import type { Subgraph } from "./document.js";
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
