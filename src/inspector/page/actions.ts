// Adding, wiring, renaming, copying and removing nodes, with the dialogs that these need.

import type { GraphJson } from "../../graph/document.js";
import type { NodeTypeSummary, OutlineNode } from "../protocol.js";
import { ask, pick } from "./dialogs.js";
import {
  connect,
  freeName,
  type Level,
  levelOf,
  newNode,
  nodeAt,
  removeNode,
  renameFault,
  renameNode,
} from "./edits.js";
import { edgesFrom, type Wiring, wiringsFrom } from "./wiring.js";
import type { Context } from "./context.js";

export class NodeActions {
  /** `choose` selects a node by its path. */
  constructor(
    private readonly context: Context,
    private readonly choose: (path: readonly string[] | undefined) => void,
  ) {}

  /** The new node stands beside the selected one. */
  openPalette(selected: OutlineNode | undefined): void {
    const { root, types } = this.context;
    const owners = selected?.path.slice(0, -1) ?? [];
    const options = [...types.values()].map((type) => ({
      label: type.type,
      detail: type.summary,
      take: () => this.add(owners, type.type, this.wired(type, owners, selected)),
    }));
    pick(root, owners.length ? `Add a node inside ${owners.join("/")}` : "Add a node", options);
  }

  add(owners: readonly string[], wanted: string, node: object): void {
    const id = freeName(wanted, levelOf(this.context.editor.json, owners)?.nodes ?? {});
    this.edit(owners, (level) => (level.nodes[id] = { ...node }));
    this.choose([...owners, id]);
  }

  duplicate({ path }: OutlineNode): void {
    this.add(
      path.slice(0, -1),
      path[path.length - 1],
      structuredClone(nodeAt(this.context.editor.json, path) ?? {}),
    );
  }

  remove({ path }: OutlineNode): void {
    this.choose(undefined);
    this.edit(path.slice(0, -1), (level) =>
      removeNode(level, path[path.length - 1], this.context.types),
    );
  }

  rename({ path }: OutlineNode): void {
    const { root, editor, types } = this.context;
    const [owners, from] = [path.slice(0, -1), path[path.length - 1]];
    ask(root, "Name of the node", from, (to) => {
      const fault = renameFault(levelOf(editor.json, owners) ?? { nodes: {} }, from, to);
      if (fault) return fault;
      this.edit(owners, (level) => renameNode(level, from, to, types));
      return void this.choose([...owners, to]);
    });
  }

  wirings(source: OutlineNode): Wiring[] {
    return wiringsFrom(source, this.context.model.levelOf(source), this.context.types);
  }

  /** Asks which of the fitting inputs is meant, unless a `target` has only one. */
  wire(source: OutlineNode, target?: string): void {
    const found = this.wirings(source).filter(
      (wiring) => target === undefined || wiring.target.id === target,
    );
    const options = found.map(({ target: { id, path, type }, port, form, edge }) => ({
      label: `${id}.${port} ← ${edge}`,
      detail: this.context.types.get(type)?.fields.find(({ name }) => name === port)?.description,
      take: () => {
        this.edit(path.slice(0, -1), (level) =>
          connect(level.nodes[path[path.length - 1]], port, form, edge),
        );
        this.choose(path);
      },
    }));
    if (target !== undefined && options.length === 1) options[0].take();
    else pick(this.context.root, `Wire ${source.id} into`, options, "No input fits.");
  }

  /** Without a list, the outputs are the nodes that nothing reads. The first change writes the list. */
  markOutput(name: string, isOutput: boolean): void {
    const { editor, model } = this.context;
    const others = (
      Array.isArray(editor.json.outputs) ? editor.json.outputs : (model.graph?.outputs ?? [])
    ).filter((own) => own !== name);
    editor.edit((json) => (json.outputs = isOutput ? [...others, name] : others));
  }

  /** A new node whose needed inputs are wired where there is no doubt: to the selected node, or to the only one that fits. */
  private wired(type: NodeTypeSummary, owners: readonly string[], selected?: OutlineNode): object {
    const node = newNode(type);
    const level = this.context.model.levelOf({ path: [...owners, ""] });
    for (const [name, port] of Object.entries(type.ports)) {
      const fitting = level.filter(
        (source) =>
          source.offers[0]?.kind !== "any" &&
          edgesFrom(source, port).includes(`@${source.path.at(-1)}`),
      );
      const source =
        fitting.length === 1 ? fitting[0] : fitting.find(({ id }) => id === selected?.id);
      if (source && !port.optional && port.form !== "named")
        connect(node, name, port.form, `@${source.path.at(-1)}`);
    }
    return node;
  }

  private edit(owners: readonly string[], change: (level: Level) => void): void {
    this.context.editor.edit((json) => {
      const level = levelOf(json as GraphJson, owners);
      if (level) change(level);
    });
  }
}
