// What one request takes from the cache and leaves in it.
import type { CompiledNode } from "../graph/link-node.js";
import type { Asked } from "./accuracy/demand.js";
import type { Result } from "./accuracy/receipt.js";
import { hasInputs } from "./arguments.js";
import { slotOf, unfinishedSlotOf, type Cache } from "./cache.js";

/** Quicker results are written to disk only while they are few: reading them back is no faster. */
const CHEAP_SECONDS = 0.002;
const MAX_CHEAP_WRITES = 200;

export class Shelf {
  private cheapWrites = 0;

  constructor(
    private readonly cache: Cache,
    private readonly maxRank: number,
    private readonly outputs: readonly Asked[],
  ) {}

  /** `held` picks the result that the graph's rank cap held back. */
  finished(node: CompiledNode, held: boolean): Result | undefined {
    const result = this.cache.get(slotOf(node, held, this.maxRank), node.lasting);
    return result && result.peakRank <= this.maxRank ? result : undefined;
  }

  /** What an earlier run left when its time ran out, unless `previous` has come further. */
  unfinished(node: CompiledNode, previous?: Result): Result | undefined {
    const mayTakeLong = node.definition.placement !== undefined;
    const found = mayTakeLong ? this.cache.get(unfinishedSlotOf(node), node.lasting) : undefined;
    const isAhead =
      found &&
      (!previous ||
        found.budget.tolerance < previous.budget.tolerance ||
        found.inputs.some(({ error }, edge) => error < previous.inputs[edge].error));
    return isAhead && found.budget.maxRank <= this.maxRank ? found : undefined;
  }

  /** The last result of a node that has since had items appended, if its inputs are as they were. */
  beforeAppending(node: CompiledNode, inputs: readonly Result[]): Result | undefined {
    const found = node.lineage === undefined ? undefined : this.cache.get(node.lineage, false);
    const fits = found && found.peakRank <= this.maxRank && !found.heldByGraphCap;
    return fits && hasInputs(found, node, inputs) ? found : undefined;
  }

  keep(node: CompiledNode, result: Result, seconds: number): void {
    const { type } = node.definition;
    const worthWriting =
      seconds > CHEAP_SECONDS || ++this.cheapWrites <= MAX_CHEAP_WRITES || this.isOutput(node);
    const slot = slotOf(node, result.heldByGraphCap, this.maxRank);
    this.cache.set(slot, result, node.lasting && worthWriting, type);
    if (node.lineage) this.cache.set(node.lineage, result, false, type);
  }

  keepUnfinished(node: CompiledNode, result: Result): void {
    if (result.parts.length || result.warm !== undefined)
      this.cache.set(unfinishedSlotOf(node), result, node.lasting, node.definition.type);
  }

  private isOutput(node: CompiledNode): boolean {
    return (
      this.outputs.length <= MAX_CHEAP_WRITES &&
      this.outputs.some((output) => output.node.key === node.key)
    );
  }
}
