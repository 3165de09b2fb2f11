// Which values fit which inputs.

import { group } from "d3";
import type { Port } from "../../graph/ports.js";
import type { NodeTypeSummary, Offer, OutlineNode } from "../protocol.js";

export type Catalog = ReadonlyMap<string, NodeTypeSummary>;
export type PortSummary = NodeTypeSummary["ports"][string];

export interface Wiring {
  readonly target: OutlineNode;
  readonly port: string;
  readonly form: Port["form"];
  /** "@id" or "@id.field" */
  readonly edge: string;
}

function fits({ kinds, form }: PortSummary, { kind, itemKind = "any" }: Offer): boolean {
  const offered = form === "list" && kind === "list" ? itemKind : kind;
  return offered === "any" || kinds.some((own) => own === "any" || own === offered);
}

/** The edges from a node that a port takes. */
export function edgesFrom(
  source: Pick<OutlineNode, "path" | "offers">,
  port: PortSummary,
): string[] {
  const fitting = source.offers.filter((offer) => fits(port, offer));
  return fitting.map(({ suffix }) => `@${source.path.at(-1)}${suffix}`);
}

/** The ids of the nodes that can be reached from `start`, and its own. */
function reached(
  start: OutlineNode,
  level: readonly OutlineNode[],
  direction: "inputs" | "readers",
): Set<string> {
  const edges = level.flatMap(({ id, inputs }) =>
    inputs.map(({ from }) => (direction === "inputs" ? [id, from] : [from, id])),
  );
  const [next, found] = [group(edges, ([from]) => from), new Set([start.id])];
  for (const id of found) for (const [, to] of next.get(id) ?? []) found.add(to);
  return found;
}

/** All edges that a port of `target` can take from the nodes beside it, without making a cycle. */
export function edgesInto(
  target: OutlineNode,
  port: PortSummary,
  level: readonly OutlineNode[],
): string[] {
  const below = reached(target, level, "readers");
  const edges = level
    .filter(({ id }) => !below.has(id))
    .flatMap((source) => edgesFrom(source, port));
  return edges.sort((a, b) => Number(a.includes(".")) - Number(b.includes(".")));
}

/** All ways to wire `source` into a node beside it. */
export function wiringsFrom(
  source: OutlineNode,
  level: readonly OutlineNode[],
  types: Catalog,
): Wiring[] {
  const above = reached(source, level, "inputs");
  return level
    .filter(({ id }) => !above.has(id))
    .flatMap((target) =>
      Object.entries(types.get(target.type)?.ports ?? {}).flatMap(([port, summary]) =>
        edgesFrom(source, summary).map((edge) => ({ target, port, form: summary.form, edge })),
      ),
    );
}
