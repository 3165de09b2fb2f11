// The compiled view of a live graph. An edit forgets only what it makes stale.
import { isProblem } from "../tensor/errors.js";
import { Compiler, type Target } from "./compiler.js";
import {
  allEntries,
  entryOf,
  isRecord,
  type Budget,
  type NodeJson,
  type Settings,
  type State,
} from "./document.js";
import type { JsonSource } from "./json.js";
import type { Files } from "./platform.js";
import { describeProblem, GraphError, type Problem } from "./problems.js";
import { readWires } from "./read-node.js";
import { parseAddress } from "./ref.js";
import type { Registry } from "./registry.js";
import type { Resolution } from "./resolution.js";
import type { VariableScope } from "./scope.js";
import { readSettings, settingsProblems, type ReadSettings } from "./settings.js";
import { ANY, type Shape } from "./shape.js";
import { surroundings, type Library } from "./subgraph.js";
import { Topology } from "./topology.js";

/** A variable's value as text, or its fault. */
function stateOf(scope: VariableScope, name: string): string {
  try {
    return JSON.stringify(scope.lookup(name));
  } catch (error) {
    if (!isProblem(error)) throw error;
    return error.message;
  }
}

/** Only so many faults get a line and column: finding each takes a pass over the text. */
const MAX_PLACED = 100;

export class Program {
  readonly topology = new Topology();
  /** The text that the graph was read from, for the places of faults. */
  source?: JsonSource;
  private read: ReadSettings;
  private readonly compiler: Compiler;

  constructor(
    private state: State,
    readonly registry: Registry,
    private files?: Files,
    readonly resolution?: Resolution,
  ) {
    this.read = readSettings(state.settings);
    const nodes = { node: (id: string) => this.node(id), ids: () => this.ids() };
    this.compiler = new Compiler(nodes, surroundings(this.library, this.read.scope));
    for (const id of this.ids()) this.rewire(id);
  }

  get budget(): Budget {
    return this.read.budget;
  }

  get scope(): VariableScope {
    return this.read.scope;
  }

  get library(): Library {
    const { subgraphs } = this.state.settings;
    return {
      registry: this.registry,
      seed: this.read.seed,
      files: this.files,
      resolution: this.resolution,
      subgraphs: isRecord(subgraphs) ? subgraphs : {},
    };
  }

  /** The graph as it stands now, with its `auto` axes at these sizes. */
  withResolution(resolution: Resolution): Program {
    return new Program(this.state, this.registry, this.files, resolution);
  }

  node(id: string): NodeJson | undefined {
    return entryOf(this.state, id)?.node;
  }

  ids(): string[] {
    return allEntries(this.state).map((entry) => entry.id);
  }

  /** The outputs as listed, or else the nodes that nothing reads. */
  outputNames(): string[] {
    const { outputs } = this.state.settings;
    if (!Array.isArray(outputs))
      return this.ids().filter((id) => !this.topology.readers(id).length);
    return outputs.filter((name) => typeof name === "string");
  }

  /** Takes a new state in which only the settings and these nodes can differ. */
  update(state: State, ids: readonly string[]): void {
    const before = this.state.settings;
    this.state = state;
    for (const id of ids) this.rewire(id);
    this.compiler.invalidate(
      state.settings === before ? ids : [...ids, ...this.changeSettings(before)],
      this.topology.readers,
    );
  }

  /** From now on, files are read from here. */
  useFiles(files: Files | undefined): void {
    this.files = files;
    this.compiler.around = surroundings(this.library, this.read.scope);
    this.forget(this.ids());
  }

  /** These nodes, and those below them, are compiled again when they are next asked for. */
  forget(ids: readonly string[]): void {
    this.compiler.invalidate(ids, this.topology.readers);
  }

  /** Forgets the nodes whose files have changed, and says whether there were any. */
  refreshFiles(): boolean {
    const stale = [...this.compiler.filesRead()].filter(
      ({ path, stamp }) => (this.files?.stamp?.(path) ?? "") !== stamp,
    );
    this.forget(stale.map(({ id }) => id));
    return stale.length > 0;
  }

  filesRead(): string[] {
    return [...new Set(Array.from(this.compiler.filesRead(), ({ path }) => path))];
  }

  /** Every fault in the graph. */
  problems(): Problem[] {
    const problems = [
      ...settingsProblems(this.state.settings, this.read),
      ...this.compiler.problems(this.ids()),
    ];
    if (this.state.settings.outputs)
      this.outputNames().forEach((name, index) =>
        this.compiler.target(name, ["outputs", index], problems),
      );
    return this.placed(problems);
  }

  /** The outputs of these names. A fault anywhere above one of them is a `GraphError`. */
  targets(names: readonly string[]): Target[] {
    const problems = [...this.read.fatal];
    const targets = names.flatMap((name) => this.compiler.target(name, [], problems) ?? []);
    if (targets.length === names.length && !problems.length) return targets;
    throw new GraphError(
      this.placed([
        ...problems,
        ...this.compiler.problems(names.map((name) => parseAddress(name).id)),
      ]),
    );
  }

  /** Whether the output exists, and no node above it is faulty. */
  canRun(name: string): boolean {
    return this.compiler.target(name, [], []) !== undefined;
  }

  /** The compiled node of this id, unless it or one above it is faulty. */
  compiled(id: string): Target["node"] | undefined {
    return this.compiler.link(id)?.node;
  }

  /** What is known of a node's value, even if the node is faulty. */
  shapeOf(id: string): Shape {
    return this.compiler.link(id)?.shape ?? ANY;
  }

  private placed(problems: readonly Problem[]): Problem[] {
    const distinct = [
      ...new Map(problems.map((problem) => [describeProblem(problem), problem])).values(),
    ];
    return distinct.map((problem, index) =>
      index < MAX_PLACED && problem.path.length
        ? { ...problem, place: this.source?.place(problem.path) }
        : problem,
    );
  }

  private rewire(id: string): void {
    const node = this.node(id);
    const definition = isRecord(node) ? this.registry.type(node.type) : undefined;
    this.topology.setInputs(
      id,
      node && definition ? readWires(node, definition).map((wire) => wire.id) : [],
    );
  }

  /** Reads the settings again, and returns the nodes that the change reaches. */
  private changeSettings(before: Settings): string[] {
    const old = this.read;
    this.read = readSettings(this.state.settings);
    const { scope, seed } = this.read;
    this.compiler.around = surroundings(this.library, scope);
    if (seed !== old.seed || this.state.settings.subgraphs !== before.subgraphs) return this.ids();
    const changed = [...new Set([...old.scope.names(), ...scope.names()])].filter(
      (name) => stateOf(old.scope, name) !== stateOf(scope, name),
    );
    return changed.flatMap((name) => [...this.compiler.takeUsers(name)]);
  }
}
