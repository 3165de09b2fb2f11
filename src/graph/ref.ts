// Typed references to a node's value, or to a part of it.
import type { Grid } from "../tensor/grid/grid.js";
import type { Scalar } from "../tensor/scalar.js";

const EDGE = Symbol.for("ttflow.edge");
declare const VALUE: unique symbol;

/** A reference whose value is a `Value`. */
export interface Source<Value> {
  readonly [VALUE]: Value;
}

type Fields<Value> = [Value] extends [Scalar | string | Grid]
  ? unknown
  : [Value] extends [{ kind: "train" | "operator" | "function" }]
    ? { readonly grid: Ref<Grid> }
    : [Value] extends [readonly (infer Item)[]]
      ? { readonly [index: number]: Ref<Item> }
      : { readonly [Name in keyof Value]-?: Ref<NonNullable<Value[Name]>> };

/** What `graph.add` returns. `modes.values` and `modes.vectors[0]` refer to parts of the value. */
export type Ref<Value> = Source<Value> & Fields<Value>;

/** An edge as JSON writes it. */
export type EdgeText = `@${string}`;

export function createRef<Value>(edge: string): Ref<Value> {
  const handler: ProxyHandler<object> = {
    get(_, key) {
      if (key === EDGE) return edge;
      if (key === "toJSON" || key === "toString" || key === Symbol.toPrimitive) return () => edge;
      // Without this, awaiting a reference would take it for a promise.
      return typeof key === "symbol" || key === "then" ? undefined : createRef(`${edge}.${key}`);
    },
  };
  return new Proxy({}, handler) as Ref<Value>;
}

/** The "@id.field" of a reference; undefined for anything else. */
export function edgeOf(value: unknown): string | undefined {
  return typeof value === "object" && value !== null
    ? (value as { [EDGE]?: string })[EDGE]
    : undefined;
}

export interface Address {
  readonly id: string;
  readonly path: readonly string[];
}

const WHOLE: readonly string[] = [];

/** Reads "id.field.0", with or without its "@". */
export function parseAddress(text: string): Address {
  const [id, ...path] = (text.startsWith("@") ? text.slice(1) : text).normalize("NFC").split(".");
  return { id, path: path.length ? path : WHOLE };
}

/** "id.field.0" for a reference or for text. */
export function nameOf(target: Source<unknown> | string): string {
  return (edgeOf(target) ?? (target as string)).replace(/^@/, "");
}
