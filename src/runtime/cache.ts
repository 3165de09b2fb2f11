// Results by key: in memory, bounded in bytes, and in an optional store behind it.
import { LRUCache } from "lru-cache";
import type { CompiledNode } from "../graph/compiled-node.js";
import type { Result } from "./accuracy/receipt.js";

/** Keeps results beyond the process. It never throws: a damaged entry is a miss. */
export interface ResultStore {
  get(key: string): Result | undefined;
  /** Says whether the result was written. */
  set(key: string, result: Result, type: string): boolean;
}

export interface Cache {
  /** `durable` says whether the store may hold the key. */
  get(key: string, durable: boolean): Result | undefined;
  /** `seconds` are those that it spares a later run. */
  set(key: string, result: Result, durable: boolean, type: string, seconds?: number): void;
}

export const DEFAULT_MEMORY_CACHE_BYTES = 2 ** 29;

/** About what an object costs besides its arrays. */
const OBJECT_BYTES = 128;

export function bytesOf(value: unknown): number {
  if (typeof value !== "object" || value === null) return 8;
  if (ArrayBuffer.isView(value)) return OBJECT_BYTES + value.byteLength;
  // A grid is shared by all that lies on it.
  if ((value as { kind?: unknown }).kind === "grid") return OBJECT_BYTES;
  return Object.values(value).reduce<number>((total, item) => total + bytesOf(item), OBJECT_BYTES);
}

const resultBytes = ({ value, warm, journal, parts, history }: Result): number =>
  OBJECT_BYTES * (4 + 3 * parts.length + (history?.length ?? 0)) + bytesOf([value, warm, journal]);

export class TieredCache implements Cache {
  /** The seconds of work that it has taken in: those in memory, and those in the store. */
  readonly secondsKept = { memory: 0, store: 0 };
  private readonly memory: LRUCache<string, Result>;

  constructor(
    bytes: number,
    private readonly store?: ResultStore,
  ) {
    this.memory = new LRUCache({
      maxSize: Math.max(1, Math.floor(bytes)),
      sizeCalculation: resultBytes,
    });
  }

  get(key: string, durable: boolean): Result | undefined {
    const known = this.memory.get(key);
    const stored = known || !durable ? undefined : this.store?.get(key);
    if (stored) this.memory.set(key, stored);
    return known ?? stored;
  }

  set(key: string, result: Result, durable: boolean, type: string, seconds = 0): void {
    const isStored = durable && this.store?.set(key, result, type);
    if (isStored) this.secondsKept.store += seconds;
    if (this.memory.set(key, result).has(key) || isStored) this.secondsKept.memory += seconds;
  }
}

/** For the passes of a loop. Only a result that a second pass asks for goes on to the real cache. */
export class PassCache implements Cache {
  private current = new Map<string, Parameters<Cache["set"]>>();
  private previous = this.current;

  constructor(private readonly lasting: Cache) {}

  nextPass(): void {
    [this.previous, this.current] = [this.current, new Map()];
  }

  /** The time has run out in this pass, so the next run will ask for its results. */
  keepPass(): void {
    for (const entry of this.current.values()) this.lasting.set(...entry);
  }

  get(key: string, durable: boolean): Result | undefined {
    const reused = this.current.has(key) ? undefined : this.previous.get(key);
    if (reused) {
      this.lasting.set(key, reused[1], durable, reused[3]);
      this.previous.delete(key);
    }
    return (this.current.get(key) ?? reused)?.[1] ?? this.lasting.get(key, durable);
  }

  set(...entry: Parameters<Cache["set"]>): void {
    this.current.set(entry[0], entry);
  }
}

/** What the graph's cap held back is kept beside, not over, what a wider cap gave. */
export function slotOf({ key }: CompiledNode, heldByGraphCap: boolean, maxRank: number): string {
  return heldByGraphCap ? `${key}-${maxRank}` : key;
}

/** What a run had reached when its time ran out is kept beside the last finished result. */
export const unfinishedSlotOf = ({ key }: Pick<CompiledNode, "key">): string => `${key}-unfinished`;
