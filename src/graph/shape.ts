// What is known about a value before anything runs: its kind, its grid and a bound on its rank.
import { suggest } from "../formula/suggest.js";
import type { Diffusion } from "../models/diffusion.js";
import type { Network } from "../models/network.js";
import type { Pde } from "../models/pde.js";
import { ProblemError } from "../tensor/errors.js";
import type { Grid } from "../tensor/grid/grid.js";
import type { Operator } from "../tensor/operator/operator.js";

export type Kind =
  | "grid"
  | "function"
  | "train"
  | "operator"
  | "model"
  | "number"
  | "text"
  | "list"
  | "record"
  | "any";

export interface Shape {
  readonly kind: Kind;
  readonly grid?: Grid;
  /** A bound on the largest rank. Without one, only the rank cap bounds it. */
  readonly rank?: number;
  /** Whether the rank stands whatever the cap is. */
  readonly uncapped?: boolean;
  readonly layout?: Operator["layout"];
  /** Of a list. */
  readonly item?: Shape;
  readonly length?: number;
  /** @internal Of a master equation. */
  readonly network?: Network;
  /** @internal Of a Fokker-Planck equation whose fields are all formulas. */
  readonly diffusion?: Diffusion;
  /** @internal Of a partial differential equation. */
  readonly pde?: Pde;
  /** Of a record or a model. */
  readonly fields?: Readonly<Record<string, Shape>>;
}

export const ANY: Shape = { kind: "any" };
export const NUMBER: Shape = { kind: "number" };
export const TEXT: Shape = { kind: "text" };

export const listShape = (item: Shape, length?: number): Shape => ({ kind: "list", item, length });
export const recordShape = (fields: Record<string, Shape>): Shape => ({ kind: "record", fields });
export const trainShape = (grid?: Grid, rank?: number): Shape => ({ kind: "train", grid, rank });

export function describeShape({ kind, item }: Shape): string {
  if (kind === "list" && item && item.kind !== "any")
    return `a list of ${item.kind === "text" ? "names" : `${item.kind}s`}`;
  return kind === "any" ? "any value" : kind === "operator" ? "an operator" : `a ${kind}`;
}

/** The shape of a field of a record, or of an item of a list. */
export function shapeAt(shape: Shape, path: readonly string[]): Shape {
  for (const key of path) {
    const { kind, fields = {}, item = ANY, length, grid } = shape;
    if (kind === "any") return ANY;
    if (Object.hasOwn(fields, key)) shape = fields[key];
    else if (key === "grid" && ["train", "operator", "function"].includes(kind))
      shape = { kind: "grid", grid };
    else if (kind !== "list")
      throw new ProblemError(
        `${describeShape(shape)} has no field "${key}".${suggest(key, Object.keys(fields))}`,
      );
    else if (!/^(0|[1-9]\d*)$/.test(key))
      throw new ProblemError(`the items of a list are numbered from 0, so it has no "${key}".`);
    else if (Number(key) >= (length ?? Infinity))
      throw new ProblemError(
        `the list has ${length} items, numbered from 0, so it has no item ${key}.`,
      );
    else shape = item;
  }
  return shape;
}

export function kindOf(value: unknown): Kind {
  if (typeof value === "number" || typeof value === "boolean") return "number";
  if (Array.isArray(value)) return "list";
  if (typeof value !== "object" || value === null) return "text";
  const { kind, re, im, grid, axes } = value as Record<string, unknown>;
  if (typeof re === "number" && typeof im === "number") return "number";
  const tagged =
    kind === "grid"
      ? axes
      : kind === "model" || (["function", "train", "operator"].includes(kind as string) && grid);
  return tagged ? (kind as Kind) : "record";
}

/** The shape of a value that is at hand. */
export function shapeOf(value: unknown): Shape {
  const kind = kindOf(value);
  if (kind === "number") return NUMBER;
  if (kind === "grid") return { kind, grid: value as Grid };
  if (Array.isArray(value)) return listShape(value.length ? shapeOf(value[0]) : ANY, value.length);
  if (kind === "text") return TEXT;
  const { grid, layout } = value as Partial<Operator>;
  if (kind !== "record" && kind !== "model") return { kind, grid, layout };
  const fields = Object.entries(value as object).map(
    ([name, field]) => [name, shapeOf(field)] as const,
  );
  return { kind, grid: kind === "model" ? grid : undefined, fields: Object.fromEntries(fields) };
}

export function valueAt(value: unknown, path: readonly string[]): unknown {
  for (const key of path) {
    if (
      typeof value !== "object" ||
      value === null ||
      !Object.hasOwn(value, key) ||
      (Array.isArray(value) && key === "length")
    ) {
      shapeAt(shapeOf(value), [key]);
      throw new ProblemError(`the value has no field "${key}".`);
    }
    value = (value as Record<string, unknown>)[key];
  }
  return value;
}
