// The inputs of a node type.
import type { GridFunction } from "../formula/grid-function.js";
import type { Model } from "../models/model.js";
import type { Grid, GridTrain } from "../tensor/grid/grid.js";
import type { Operator } from "../tensor/operator/operator.js";
import type { Scalar } from "../tensor/scalar.js";
import type { EdgeText, Source } from "./ref.js";
import type { Shape } from "./shape.js";

/** The value that travels along an edge of each kind. */
export interface KindValues {
  grid: Grid;
  function: GridFunction;
  train: GridTrain;
  operator: Operator;
  model: Model;
  number: Scalar;
  list: readonly unknown[];
  record: Readonly<Record<string, unknown>>;
  any: unknown;
}

export type PortKind = keyof KindValues;

export interface Port<Value = unknown, Given = unknown, Shapes = unknown> {
  readonly kinds: readonly PortKind[];
  /** One edge; a list of edges, or one edge to a list; or edges by name. */
  readonly form: "one" | "list" | "named";
  readonly optional: boolean;
  readonly description: string;
  /** @internal Of a value that has this field, the node reads only that. */
  readonly field?: string;
  /** @internal A matrix from a file comes by its entries, and not as a train. */
  readonly prefersEntries?: boolean;
  /** Never set: what `run` gets, what a caller gives, and what `shape` gets. */
  readonly types?: { value: Value; given: Given; shapes: Shapes };
}

type Edge<Value> = Source<Value> | EdgeText;
type Kinds<Kind> = Kind | readonly Kind[];

function create<Result>(form: Port["form"], kinds: Kinds<PortKind>, description: string): Result {
  return { form, kinds: [kinds].flat(), optional: false, description } as Result;
}

/** Declares the inputs of a node type. */
export const port = {
  one<Kind extends PortKind>(
    kinds: Kinds<Kind>,
    description: string,
  ): Port<KindValues[Kind], Edge<KindValues[Kind]>, Shape> {
    return create("one", kinds, description);
  },
  list<Kind extends PortKind>(
    kinds: Kinds<Kind>,
    description: string,
  ): Port<
    KindValues[Kind][],
    readonly Edge<KindValues[Kind]>[] | Edge<KindValues[Kind] | readonly KindValues[Kind][]>,
    Shape[]
  > {
    return create("list", kinds, description);
  },
  named<Kind extends PortKind>(
    kinds: Kinds<Kind>,
    description: string,
  ): Port<
    Record<string, KindValues[Kind]>,
    Readonly<Record<string, Edge<KindValues[Kind]>>>,
    Record<string, Shape>
  > {
    return create("named", kinds, description);
  },
  optional<Value, Given, Shapes>(
    required: Port<Value, Given, Shapes>,
  ): Port<Value | undefined, Given | undefined, Shapes | undefined> {
    return { ...required, optional: true };
  },
};

/** The edges written at a port, each with its place in a list or its name. Faults pass through. */
export function slotsOf(
  { form }: Port,
  given: unknown,
): { slot?: number | string; text: unknown }[] {
  if (given === undefined) return [];
  if (form === "list" && Array.isArray(given))
    return given.map((text: unknown, slot) => ({ slot, text }));
  if (form === "named" && typeof given === "object" && given !== null && !Array.isArray(given)) {
    return Object.entries(given).map(([slot, text]: [string, unknown]) => ({ slot, text }));
  }
  return [{ text: given }];
}
