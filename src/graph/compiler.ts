// Turns nodes as written into nodes that can run, on demand and only once until they are edited.
import { suggest } from "../formula/suggest.js";
import { isProblem } from "../tensor/errors.js";
import type { NodeJson } from "./document.js";
import type { CompiledNode } from "./compiled-node.js";
import { linkNode, type Link, type Surroundings } from "./link-node.js";
import type { JsonPath, Problem } from "./problems.js";
import { readNode, type ReadNode } from "./read-node.js";
import { parseAddress } from "./ref.js";
import { shapeAt, type Shape } from "./shape.js";

export interface NodeSource {
  node(id: string): NodeJson | undefined;
  ids(): Iterable<string>;
}

/** An output, or a part of one. */
export interface Target {
  readonly name: string;
  readonly node: CompiledNode;
  readonly path: readonly string[];
  readonly shape: Shape;
}

interface Visit {
  id: string;
  read: ReadNode;
  /** The next wire to follow. */
  next: number;
  problems: Problem[];
}

const MAX_CYCLE_SHOWN = 20;

export class Compiler {
  private readonly reads = new Map<string, ReadNode>();
  private readonly links = new Map<string, Link>();
  private readonly users = new Map<string, Set<string>>();
  /** The nodes that read files. */
  private readonly fileReaders = new Set<string>();

  /** `inputs` are the nodes that a subgraph is given from outside. */
  constructor(
    private readonly source: NodeSource,
    public around: Surroundings,
    private readonly base: JsonPath = [],
    private readonly inputs: ReadonlyMap<string, CompiledNode> = new Map(),
  ) {}

  /** Compiles a node and all that it reads, depth first without recursion. */
  link(root: string): Link | undefined {
    const known = this.linked(root);
    if (known || !this.exists(root)) return known;
    const stack = [this.visit(root)];
    const open = new Map([[root, 0]]);
    while (stack.length) {
      const visit = stack[stack.length - 1];
      const wire = visit.read.wires[visit.next++];
      if (!wire) {
        this.finish(visit);
        open.delete(visit.id);
        stack.pop();
      } else if (this.linked(wire.id)) {
        continue;
      } else if (!open.has(wire.id) && this.exists(wire.id)) {
        open.set(wire.id, stack.push(this.visit(wire.id)) - 1);
      } else {
        const path = [
          ...this.pathOf(visit.id),
          wire.port,
          ...(wire.slot === undefined ? [] : [wire.slot]),
        ];
        const start = open.get(wire.id);
        visit.problems.push({
          path,
          input: true,
          message:
            start === undefined ? this.notANode(wire.id, "@") : describeCycle(stack.slice(start)),
        });
      }
    }
    return this.links.get(root);
  }

  /** The output of this name, or undefined with its faults, and those above it, in `problems`. */
  target(name: string, path: JsonPath, problems: Problem[]): Target | undefined {
    const address = parseAddress(name);
    const link = this.link(address.id);
    if (!link) problems.push({ path, message: this.notANode(address.id, "") });
    try {
      const shape = link && shapeAt(link.shape, address.path);
      return link?.node && shape && { name, node: link.node, path: address.path, shape };
    } catch (error) {
      if (!isProblem(error)) throw error;
      problems.push({ path, message: `in "${name}", ${error.message}` });
      return undefined;
    }
  }

  /** The faults of these nodes and of all that they read. */
  problems(ids: Iterable<string>): Problem[] {
    const seen = new Set(ids);
    const problems: Problem[] = [];
    for (const id of seen) {
      const link = this.link(id);
      const read = this.reads.get(id);
      if (!link || !read || link.node) continue;
      problems.push(...read.problems, ...link.problems);
      for (const wire of read.wires) seen.add(wire.id);
    }
    return problems;
  }

  /** The nodes that have compiled so far. */
  compiledNodes(): CompiledNode[] {
    return [...this.links.values()].flatMap(({ node }) => node ?? []);
  }

  /** Forgets these nodes and, by `readers`, everything below them. */
  invalidate(ids: Iterable<string>, readers: (id: string) => readonly string[]): void {
    const stale: string[] = [];
    for (const id of ids) {
      this.reads.delete(id);
      this.links.delete(id);
      stale.push(id);
    }
    for (const id of stale) {
      for (const reader of readers(id)) if (this.links.delete(reader)) stale.push(reader);
    }
  }

  /** The nodes that have read a variable since it last changed. */
  takeUsers(variable: string): Iterable<string> {
    const users = this.users.get(variable) ?? [];
    this.users.delete(variable);
    return users;
  }

  /** Each file that a compiled node has read: its stamp then, and the node. */
  *filesRead(): Iterable<{ path: string; stamp: string; id: string }> {
    for (const id of this.fileReaders) {
      for (const [path, stamp] of this.links.get(id)?.stamps ?? []) yield { path, stamp, id };
    }
  }

  private linked(id: string): Link | undefined {
    const input = this.inputs.get(id);
    return input ? { node: input, shape: input.shape, problems: [] } : this.links.get(id);
  }

  private exists(id: string): boolean {
    return this.reads.has(id) || this.source.node(id) !== undefined;
  }

  private pathOf(id: string): JsonPath {
    return [...this.base, "nodes", id];
  }

  private notANode(id: string, prefix: string): string {
    return `"${prefix}${id}" is not a node.${suggest(id, [...this.inputs.keys(), ...this.source.ids()], prefix)}`;
  }

  private visit(id: string): Visit {
    let read = this.reads.get(id);
    if (!read) {
      read = readNode(
        id,
        this.source.node(id) as NodeJson,
        this.around.registry,
        this.around.scope,
        this.pathOf(id),
      );
      this.reads.set(id, read);
      this.noteUses(id, read.used);
    }
    return { id, read, next: 0, problems: [] };
  }

  private finish({ id, read, problems }: Visit): void {
    const link = linkNode(
      id,
      read,
      read.wires.map((wire) => this.linked(wire.id)),
      this.around,
      this.pathOf(id),
    );
    this.links.set(
      id,
      problems.length ? { ...link, problems: [...problems, ...link.problems] } : link,
    );
    if (link.used) this.noteUses(id, link.used);
    if (link.stamps) this.fileReaders.add(id);
  }

  private noteUses(id: string, used: ReadNode["used"]): void {
    for (const name of used.keys())
      this.users.set(name, (this.users.get(name) ?? new Set<string>()).add(id));
  }
}

function describeCycle(visits: readonly Visit[]): string {
  const ids = visits.map(({ id }) => id);
  const shown =
    ids.length > MAX_CYCLE_SHOWN
      ? [...ids.slice(0, MAX_CYCLE_SHOWN), `... (${ids.length} nodes)`]
      : ids;
  return `the nodes form a cycle, each reading the next: ${[...shown, ids[0]].join(" -> ")}. For a loop, use an "iterate" node.`;
}
