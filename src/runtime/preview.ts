// What a run would ask of every edge, and how large its values can get, before anything runs.
import type { Target } from "../graph/compiler.js";
import type { Budget } from "../graph/document.js";
import { GraphError } from "../graph/problems.js";
import { shapeAt, type Kind, type Shape } from "../graph/shape.js";
import { siteSizes } from "../tensor/grid/grid.js";
import { greatest, sum } from "../tensor/scalar.js";
import { possibleBonds } from "../tensor/train/train.js";
import { demandOf } from "./accuracy/demand.js";
import { aimOf, capOf, schedule } from "./schedule.js";

export interface Bounds {
  /** The largest rank that the value can have, and its bytes at that rank as real numbers. */
  readonly rankBound?: number;
  readonly bytes: number;
}

export interface PlannedNode extends Bounds {
  readonly type: string;
  readonly kind: Kind;
  readonly budget: { readonly tolerance: number; readonly maxRank: number };
}

export interface PlannedEdge extends Bounds {
  readonly from: string;
  readonly to: string;
  readonly port: string;
  readonly budget: PlannedNode["budget"];
}

export interface Plan {
  /** The nodes that the outputs need, inputs first. */
  readonly nodes: Readonly<Record<string, PlannedNode>>;
  readonly edges: readonly PlannedEdge[];
  /** The bytes of all values at their rank bounds, and at the least ranks that they can have. */
  readonly bytes: number;
  readonly leastBytes: number;
}

/** What is sure to be needed may not pass this, unless a limit is given. */
const DEFAULT_MEMORY_LIMIT = 2 ** 33;

function boundsOf(shape: Shape, cap: number): Bounds {
  const { kind, grid, item, fields, length = 1 } = shape;
  const inner = item
    ? [boundsOf(item, cap)]
    : Object.values(fields ?? {}).map((field) => boundsOf(field, cap));
  if (inner.length)
    return {
      rankBound: greatest(inner.map(({ rankBound = 0 }) => rankBound)) || undefined,
      bytes: length * sum(inner.map(({ bytes }) => bytes)),
    };
  if (!grid || (kind !== "train" && kind !== "operator"))
    return { bytes: kind === "number" ? 8 : 0 };
  const sites = siteSizes(grid);
  const sizes =
    kind === "train"
      ? sites
      : shape.layout === "split"
        ? [...sites, ...sites.toReversed()]
        : sites.map((size) => size * size);
  const bonds = possibleBonds(
    sizes,
    Math.min(shape.rank ?? cap, shape.uncapped && cap > 1 ? Infinity : cap),
  );
  return {
    rankBound: greatest(bonds),
    bytes: 8 * sum(sizes.map((size, site) => bonds[site] * size * bonds[site + 1])),
  };
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export function planRun(targets: readonly Target[], budget: Budget): Plan {
  const asked = targets.map(({ node, path }) => ({ node, demand: demandOf(budget, path) }));
  const tasks = schedule(asked, budget.maxRank, () => undefined).reverse();
  const budgets = new Map(
    tasks.map((task) => [
      task.node.key,
      { tolerance: aimOf(task.demands), maxRank: capOf(task, budget.maxRank).maxRank },
    ]),
  );
  const budgetOf = (key: string): PlannedNode["budget"] => budgets.get(key) ?? budget;
  // Nodes with equal recipes are one task, and each is listed under its own id.
  const needed = new Set(targets.map(({ node }) => node));
  for (const node of needed) for (const { source } of node.edges) needed.add(source);
  const ordered = [...needed].reverse().sort((a, b) => a.level - b.level);
  const nodes = ordered.map(
    ({ id, key, definition, shape }) =>
      [
        id,
        {
          type: definition.type,
          kind: shape.kind,
          budget: budgetOf(key),
          ...boundsOf(shape, budgetOf(key).maxRank),
        },
      ] as const,
  );
  const edges = ordered.flatMap(({ id, edges: wired }) =>
    wired.map(({ source, path, port }) => ({
      from: [source.id, ...path].join("."),
      to: id,
      port,
      budget: budgetOf(source.key),
      ...boundsOf(shapeAt(source.shape, path), budgetOf(source.key).maxRank),
    })),
  );
  return {
    nodes: Object.fromEntries(nodes),
    edges,
    bytes: sum(nodes.map(([, { bytes }]) => bytes)),
    leastBytes: sum(ordered.map(({ shape }) => boundsOf(shape, 1).bytes)),
  };
}

/** A limit that is given must hold at the rank bounds. The default refuses only what cannot fit. */
export function requireFit(plan: Plan, limit?: number): void {
  const needed = limit === undefined ? plan.leastBytes : plan.bytes;
  if (needed <= (limit ?? DEFAULT_MEMORY_LIMIT)) return;
  const [id, largest] = Object.entries(plan.nodes).reduce((a, b) =>
    b[1].bytes > a[1].bytes ? b : a,
  );
  const message =
    `the graph's values ${limit === undefined ? "need at least" : "can take"} ${formatBytes(needed)}, over the memory limit of ${formatBytes(limit ?? DEFAULT_MEMORY_LIMIT)}. ` +
    `This node is the largest, at up to ${formatBytes(largest.bytes)}. Lower maxRank, use "bits" for long axes, or raise the limit.`;
  throw new GraphError([{ path: ["nodes", id], message }]);
}
