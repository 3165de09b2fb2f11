// A node that has been joined to its inputs.
import type { Grid } from "../tensor/grid/grid.js";
import type { AnyDefinition, MomentPullback, Pullback, Sampled } from "./definition.js";
import type { Budget } from "./document.js";
import type { Scope } from "./parameters.js";
import type { Wire } from "./read-node.js";
import { ANY, type Shape } from "./shape.js";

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

export const spreadShape = (shape: Shape): Shape[] =>
  shape.kind === "list" ? Array<Shape>(shape.length ?? 1).fill(shape.item ?? ANY) : [shape];
