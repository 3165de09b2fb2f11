// What one request takes from the cache and leaves in it.
import { digest } from "../graph/key.js";
import type { CompiledNode } from "../graph/compiled-node.js";
import { fingerprint } from "../tensor/plain.js";
import type { Asked } from "./accuracy/demand.js";
import { relativeErrorOf, type Result } from "./accuracy/receipt.js";
import { hasInputs } from "./arguments.js";
import { slotOf, unfinishedSlotOf, type Cache } from "./cache.js";
import { isGenerator } from "./drive.js";
import type { Finished } from "./executor.js";
import type { Launch } from "./launch.js";

/** Quicker results are written to disk only while they are few: reading them back is no faster. */
const CHEAP_SECONDS = 0.002;
const MAX_CHEAP_WRITES = 200;

export const mayTakeLong = ({ definition }: CompiledNode): boolean =>
  definition.placement !== undefined || isGenerator(definition.run);

/** A run that measures a gain is known by its terms and by its inputs' values, which no recipe gives. */
export function twinSlotOf({ node, inputs, terms, previous }: Launch): string {
  const print = fingerprint([terms, inputs.map(({ value }) => value), previous?.value]);
  return unfinishedSlotOf({ key: digest(`${node.key} twin ${print}`) });
}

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

  /** The launch, with what an earlier run left in `slot` when its time ran out. */
  takenUp(launch: Launch, slot = unfinishedSlotOf(launch.node)): Launch {
    const { node, inputs, terms, previous } = launch;
    const found = mayTakeLong(node) ? this.cache.get(slot, node.lasting) : undefined;
    if (!found || found.budget.maxRank > this.maxRank) return launch;
    const isSameJob =
      fingerprint([found.budget, found.needs]) === fingerprint([terms.budget, terms.needs]) &&
      hasInputs(found, node, inputs);
    if (isSameJob && found.journal) return { ...launch, journal: found.journal };
    const isAhead =
      !previous ||
      found.budget.tolerance < previous.budget.tolerance ||
      found.inputs.some(({ error }, edge) => error < previous.inputs[edge].error);
    return isAhead && found.parts.length ? { ...launch, previous: found } : launch;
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
    this.cache.set(slot, result, node.lasting && worthWriting, type, seconds);
    if (node.lineage) this.cache.set(node.lineage, result, false, type);
  }

  /** A stopped run has gained if it has added to its journal. Without one, if its value is a better start. */
  keepUnfinished(
    { node, previous }: Launch,
    result: Result,
    { journal, advanced }: Finished,
    seconds: number,
    slot = unfinishedSlotOf(node),
  ): void {
    const isBetter = !previous || relativeErrorOf(result) < relativeErrorOf(previous);
    const hasGained = journal ? advanced : result.parts.length > 0 && isBetter;
    if (hasGained || (!journal && result.parts.length))
      this.cache.set(
        slot,
        { ...result, journal },
        node.lasting,
        node.definition.type,
        hasGained ? seconds : 0,
      );
  }

  /** A run that measures a gain is kept only for a request that was stopped, and so will ask for it again. */
  twin({ node }: Launch, slot: string): Result | undefined {
    const found = mayTakeLong(node) && this.cache.get(slot, node.lasting);
    return found && !found.unfinished ? found : undefined;
  }

  keepTwin({ node }: Launch, result: Result, seconds: number, slot: string): void {
    this.cache.set(slot, result, node.lasting, node.definition.type, seconds);
  }

  private isOutput(node: CompiledNode): boolean {
    return (
      this.outputs.length <= MAX_CHEAP_WRITES &&
      this.outputs.some((output) => output.node.key === node.key)
    );
  }
}
