// A node that has failed on rough inputs gets finer ones, for as long as they can be had.

import type { CompiledNode } from "../../graph/compiled-node.js";
import { greatest } from "../../tensor/scalar.js";
import { type Asked, demandOf, FINEST_TOLERANCE, readEdge } from "./demand.js";
import { ratio, type Result } from "./receipt.js";

/** Each new try is a whole run of the node, so the inputs gain many digits at once. */
const STEP = 1e4;

export class SecondChances {
  /** Further demands of the request. */
  readonly asked: Asked[] = [];
  /** By the key of a node, the relative error of its roughest input at its last failure. */
  private readonly tried = new Map<string, number>();

  /** Says whether any input has been asked for more. */
  grant(node: CompiledNode, inputs: readonly Result[]): boolean {
    const rough = node.edges.flatMap((edge, index) => {
      const { error, stuck, size } = readEdge(edge, inputs[index]);
      const relative = Math.min(1, ratio(error, size));
      return error > stuck + 1 && relative > FINEST_TOLERANCE ? [{ edge, relative }] : [];
    });
    const worst = greatest(rough.map(({ relative }) => relative));
    if (!rough.length || worst > (this.tried.get(node.key) ?? Infinity) / 2) return false;
    this.tried.set(node.key, worst);
    for (const { edge, relative } of rough) {
      const tolerance = Math.max(FINEST_TOLERANCE, relative / STEP);
      this.asked.push({
        node: edge.source,
        demand: demandOf({ tolerance, absoluteTolerance: 0 }, edge.path),
      });
    }
    return true;
  }
}
