// A graph of nodes that can be built, edited and saved. It computes nothing; a Runtime does.
import { isObservable, Subject, Subscription, type Observable } from "rxjs";
import { isFormulaName } from "../formula/parse.js";
import { suggest } from "../formula/suggest.js";
import { ProblemError } from "../tensor/errors.js";
import type { NodeSpec } from "./definition.js";
import {
  allEntries,
  entryOf,
  GRAPH_VERSION,
  idFault,
  putEntry,
  toPlain,
  type GivenBudget,
  type GraphJson,
  type NodeJson,
  type Settings,
  type State,
  type Subgraph,
  type Variables,
} from "./document.js";
import { History } from "./history.js";
import { JsonSource } from "./json.js";
import { canonical, identityOf } from "./key.js";
import { platform, type Files } from "./platform.js";
import { GraphError, requireKnownOptions, type Problem } from "./problems.js";
import { Program } from "./program.js";
import { createRef, edgeOf, nameOf, type Ref, type Source } from "./ref.js";
import { Registry, type Plugin } from "./registry.js";
import { outlineProblems } from "./settings.js";

export interface GraphOptions {
  readonly plugins?: readonly Plugin[];
  /** The folder from which the graph's paths start, in Node. The default is the current one. */
  readonly directory?: string;
  /** Where files come from instead: a reader, or their contents by path. */
  readonly files?: Files | Readonly<Record<string, Uint8Array | string>>;
}

export interface LoadOptions extends GraphOptions {
  /** The file's name, for messages. */
  readonly name?: string;
  /** With false, a faulty graph loads too, so that it can be mended by edits. */
  readonly check?: boolean;
}

const GRAPH_OPTIONS = ["plugins", "directory", "files"];
const SETTINGS = ["variables", "budget", "seed", "subgraphs", "outputs", "note"];

type Name = Source<unknown> | string;

function filesOf({ files, directory }: GraphOptions): Files | undefined {
  if (!files || typeof files.read === "function")
    return (files as Files | undefined) ?? platform.files?.(directory);
  const contents = files as Record<string, Uint8Array | string>;
  const read = (path: string): Uint8Array => {
    if (!Object.hasOwn(contents, path))
      throw new ProblemError(
        `"${path}" is not among the graph's files.${suggest(path, Object.keys(contents))}`,
      );
    return typeof contents[path] === "string"
      ? new TextEncoder().encode(contents[path])
      : contents[path];
  };
  return { read };
}

function readJson(given: unknown, name = "graph"): { json: GraphJson; source?: JsonSource } {
  if (typeof given === "string" && /^[^{\n]{1,500}\.json$/i.test(given))
    throw new GraphError([
      { path: [], message: `fromJSON takes a file's text, not its path. Read "${given}" first.` },
    ]);
  const source = typeof given === "string" ? new JsonSource(given, name) : undefined;
  const json = source ? source.value : toPlain(given);
  const problems = outlineProblems(json);
  if (problems.length)
    throw new GraphError(
      problems.map((problem) => ({ ...problem, place: source?.place(problem.path) })),
    );
  return { json: json as GraphJson, source };
}

const sameData = (a: unknown, b: unknown): boolean =>
  canonical(a, (fn) => String(identityOf(fn))) === canonical(b, (fn) => String(identityOf(fn)));

const programs = new WeakMap<Graph, Program>();

/** The compiled view of a graph, for the runtime. */
export function programOf(graph: Graph): Program {
  const program = programs.get(graph);
  if (!program) throw new TypeError("This is not a Graph.");
  return program;
}

export class Graph {
  private readonly edits = new Subject<void>();
  /** Emits after each edit, or once after a batch of them. */
  readonly changes: Observable<void> = this.edits.asObservable();
  private history!: History;
  private readonly feeds = new Map<string, Subscription>();
  private added = 0;

  constructor(options: Omit<Settings, "$schema"> & GraphOptions = {}) {
    requireKnownOptions(options, [...SETTINGS, ...GRAPH_OPTIONS], "new Graph(...)");
    const { variables, budget, seed, subgraphs, outputs, note } = options;
    this.start(
      { settings: toPlain({ note, variables, budget, seed, subgraphs, outputs }), shards: {} },
      options,
    );
  }

  /** Loads a graph from JSON text or from its parsed form. All its faults come in one `GraphError`. */
  static fromJSON(given: string | object, options: LoadOptions = {}): Graph {
    requireKnownOptions(
      options,
      ["name", "check", ...GRAPH_OPTIONS],
      "the second argument of fromJSON",
    );
    const { json, source } = readJson(given, options.name);
    const graph = new Graph();
    const { nodes, version: _, ...settings } = json;
    const state: State = { settings, shards: {} };
    for (const [id, node] of Object.entries(nodes))
      putEntry(state, id, { id, node, order: graph.added++ });
    graph.start(state, options);
    programOf(graph).source = source;
    const problems = options.check === false ? [] : graph.check();
    if (problems.length) throw new GraphError(problems);
    return graph;
  }

  toJSON(): GraphJson {
    const { $schema, outputs, ...settings } = this.history.state.settings;
    const nodes = Object.fromEntries(
      allEntries(this.history.state).map(({ id, node }) => [id, node]),
    );
    return toPlain({ $schema, version: GRAPH_VERSION, ...settings, nodes, outputs });
  }

  /** Every fault in the graph. */
  check(): Problem[] {
    return programOf(this).problems();
  }

  get variables(): Variables {
    return this.history.state.settings.variables ?? {};
  }

  add<Value>(id: string, node: NodeSpec<Value> | NodeJson): Ref<Value> {
    if (typeof id !== "string") throw new TypeError('An id comes first: graph.add("id", node).');
    id = id.normalize("NFC");
    const fault = entryOf(this.history.state, id)
      ? 'this id is taken. To change the node, use "replace" or "update".'
      : idFault(id);
    if (fault) throw new GraphError([{ path: ["nodes", id], message: fault }]);
    this.put(id, this.written(node), this.added++);
    return createRef(`@${id}`);
  }

  /** A reference to a node that came from JSON, or to an input of a subgraph. */
  ref<Value = never>(name: string): Ref<Value> {
    return createRef(`@${nameOf(name)}`);
  }

  /** Puts another node in this one's place. Its readers stay wired to it. */
  replace<Value>(target: Name, node: NodeSpec<Value> | NodeJson): Ref<Value> {
    const { id, order } = this.existing(target);
    this.put(id, this.written(node), order);
    return createRef(`@${id}`);
  }

  /** Changes some inputs or parameters of a node. `undefined` removes one. */
  update(target: Name, changes: Readonly<Record<string, unknown>>): void {
    const { id, order, node } = this.existing(target);
    this.put(id, toPlain({ ...node, ...changes }), order);
  }

  /** Appends one item, or each item of an Observable, to the `values` of a `scan` node. */
  append(target: Name, item: unknown): Subscription {
    if (isObservable(item)) return item.subscribe((next) => this.append(target, next));
    const { id, node } = this.existing(target);
    const list = programOf(this).registry.type(node.type)?.appendable;
    if (!list || !Array.isArray(node[list]))
      throw new GraphError([
        { path: ["nodes", id], message: 'only a scan node with "values" can be appended to.' },
      ]);
    this.history.edit(
      [id],
      (draft) => void (entryOf(draft, id)?.node[list] as unknown[]).push(toPlain(item)),
    );
    return Subscription.EMPTY;
  }

  remove(target: Name): void {
    const { id } = this.existing(target);
    this.history.edit([id], (draft) => putEntry(draft, id, undefined));
  }

  /** Sets a variable to a number, to a formula of others, or to each value of an Observable. */
  set(name: string, value: number | string | Observable<number>): void {
    name = name.normalize("NFC");
    if (!isFormulaName(name))
      throw new GraphError([
        { path: ["variables", name], message: "this cannot be the name of a variable." },
      ]);
    const assign = (next: number | string): void => {
      if (this.variables[name] !== next)
        this.configure({ variables: { ...this.variables, [name]: next } });
    };
    this.feeds.get(name)?.unsubscribe();
    this.feeds.delete(name);
    if (!isObservable(value)) assign(value);
    // A source that fails leaves a value that is no number, so its readers fail and say why.
    else this.feeds.set(name, value.subscribe({ next: assign, error: () => assign(NaN) }));
  }

  /** Changes some figures of the graph's budget. */
  setBudget(budget: GivenBudget): void {
    this.configure({ budget: { ...this.history.state.settings.budget, ...budget } });
  }

  setOutputs(outputs: readonly Name[] | undefined): void {
    this.configure({ outputs: outputs?.map(nameOf) });
  }

  /** This graph's variables and nodes as a subgraph for `subgraph`, `map`, `iterate` or `scan`. */
  toSubgraph(output: Name | Readonly<Record<string, Name>>): Subgraph {
    const { variables, nodes } = this.toJSON();
    if (typeof output === "string" || edgeOf(output))
      return toPlain({ variables, nodes, output: nameOf(output as Name) });
    const named = Object.entries(output as Record<string, Name>).map(
      ([name, target]) => [name, nameOf(target)] as const,
    );
    return toPlain({ variables, nodes, output: Object.fromEntries(named) });
  }

  /** Becomes the given graph in one edit. Nodes that are the same keep their results. */
  load(given: string | object, name?: string): void {
    const { json, source } = readJson(given, name);
    const { nodes, version: _, ...settings } = json;
    const old = this.history.state.settings;
    programOf(this).source = source;
    this.batch(() => {
      for (const { id } of allEntries(this.history.state))
        if (!Object.hasOwn(nodes, id)) this.remove(id);
      for (const [id, node] of Object.entries(nodes)) {
        const entry = entryOf(this.history.state, id);
        if (!entry || !sameData(entry.node, node)) this.put(id, node, entry?.order ?? this.added++);
      }
      const subgraphs = sameData(old.subgraphs, settings.subgraphs)
        ? old.subgraphs
        : settings.subgraphs;
      if (!sameData(old, settings))
        this.history.edit([], (draft) => void (draft.settings = { ...settings, subgraphs }));
    });
  }

  /** Makes all edits of `action` one: observers hear of them once, and one `undo` takes them back. */
  batch<Result>(action: () => Result): Result {
    return this.history.together(action);
  }

  /** Takes back the last edit, and says whether there was one. */
  undo(): boolean {
    return this.history.undo();
  }

  redo(): boolean {
    return this.history.redo();
  }

  private start(state: State, options: GraphOptions): void {
    const program = new Program(
      state,
      new Registry(Registry.builtIn, options.plugins),
      filesOf(options),
    );
    programs.set(this, program);
    this.history = new History(
      state,
      (ids) => program.update(this.history.state, ids),
      () => this.edits.next(),
    );
  }

  private written(node: NodeSpec | NodeJson): NodeJson {
    if ("type" in node) return toPlain(node);
    programOf(this).registry.add(node.definition);
    return toPlain({ type: node.definition.type, ...node.fields });
  }

  private existing(target: Name) {
    const id = nameOf(target).normalize("NFC");
    const entry = entryOf(this.history.state, id);
    if (!entry)
      throw new GraphError([
        { path: [], message: `"${id}" is not a node.${suggest(id, programOf(this).ids())}` },
      ]);
    return entry;
  }

  private put(id: string, node: NodeJson, order: number): void {
    this.history.edit([id], (draft) => putEntry(draft, id, { id, order, node }));
  }

  private configure(changes: Settings): void {
    const settings = { ...this.history.state.settings, ...changes };
    this.history.edit([], (draft) => void (draft.settings = settings));
  }
}
