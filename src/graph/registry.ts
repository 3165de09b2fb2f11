// The node types and plugin functions that a graph knows.
import type { UserFunction } from "../formula/grid-function.js";
import { ProblemError } from "../tensor/errors.js";
import type { AnyDefinition, NodeType } from "./definition.js";

export interface PluginFunction {
  readonly fn: UserFunction;
  readonly batched?: boolean;
  /** Raise it whenever the values change. Without one, results are not kept on disk. */
  readonly version?: string | number;
  /** @internal Stands for the function in keys, where `fn` only passes the call on. */
  readonly recipe?: string;
}

/** A user's own node types, and functions that a sampler can name. */
export interface Plugin {
  readonly nodes?: readonly NodeType[];
  readonly functions?: Readonly<Record<string, UserFunction | PluginFunction>>;
  /** The module's address, from which other threads can load it too. */
  readonly url?: string;
}

export class Registry {
  /** Every graph's registry falls back on this one, which the entry point fills. */
  static readonly builtIn = new Registry();

  readonly pluginUrls: string[] = [];
  private readonly types = new Map<string, AnyDefinition>();
  private readonly functions = new Map<string, PluginFunction>();
  private readonly loadable = new Set<unknown>();

  constructor(
    private readonly parent?: Registry,
    plugins: readonly Plugin[] = [],
  ) {
    for (const plugin of plugins) this.use(plugin);
  }

  use({ nodes = [], functions = {}, url }: Plugin): void {
    for (const { definition } of nodes) this.add(definition);
    for (const [name, given] of Object.entries(functions))
      this.functions.set(name, typeof given === "function" ? { fn: given } : given);
    if (url === undefined) return;
    this.pluginUrls.push(url);
    for (const item of [...nodes.map((node) => node.definition), ...Object.keys(functions)])
      this.loadable.add(item);
  }

  add(definition: AnyDefinition): void {
    const known = this.type(definition.type);
    if (known && known !== definition)
      throw new ProblemError(`two different node types are named "${definition.type}"`);
    if (!known) this.types.set(definition.type, definition);
  }

  type(name: string): AnyDefinition | undefined {
    return this.types.get(name) ?? this.parent?.type(name);
  }

  function(name: string): PluginFunction | undefined {
    return this.functions.get(name);
  }

  /** By name, of the functions that only pass their calls on. */
  recipes(): Record<string, string> {
    return Object.fromEntries(
      [...this.functions].flatMap(([name, { recipe }]) => (recipe ? [[name, recipe]] : [])),
    );
  }

  definitions(): AnyDefinition[] {
    return [...(this.parent?.definitions() ?? []), ...this.types.values()];
  }

  /** Whether another thread can find this node type, or this function's name, by itself. */
  isPortable(item: AnyDefinition | string): boolean {
    return (
      this.loadable.has(item) ||
      (typeof item !== "string" && Registry.builtIn.types.get(item.type) === item)
    );
  }
}
