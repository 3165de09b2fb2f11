// Results by key: in memory, bounded in bytes, and in an optional store behind it.
import { LRUCache } from "lru-cache";
import type { CompiledNode } from "../graph/link-node.js";
import type { Result } from "./accuracy/receipt.js";

/** Keeps results beyond the process. It never throws: a damaged entry is a miss. */
export interface ResultStore {
  get(key: string): Result | undefined;
  set(key: string, result: Result, type: string): void;
}

export interface Cache {
  /** `durable` says whether the store may hold the key. */
  get(key: string, durable: boolean): Result | undefined;
  set(key: string, result: Result, durable: boolean, type: string): void;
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

const resultBytes = ({ value, warm, parts, history }: Result): number =>
  OBJECT_BYTES * (4 + 3 * parts.length + (history?.length ?? 0)) + bytesOf(value) + bytesOf(warm);

export class TieredCache implements Cache {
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

  set(key: string, result: Result, durable: boolean, type: string): void {
    this.memory.set(key, result);
    if (durable) this.store?.set(key, result, type);
  }
}

/** For the passes of a loop. Only a result that a second pass asks for goes on to the real cache. */
export class PassCache implements Cache {
  private current = new Map<string, { result: Result; type: string }>();
  private previous = this.current;

  constructor(private readonly lasting: Cache) {}

  nextPass(): void {
    [this.previous, this.current] = [this.current, new Map()];
  }

  get(key: string, durable: boolean): Result | undefined {
    const reused = this.current.has(key) ? undefined : this.previous.get(key);
    if (reused) {
      this.lasting.set(key, reused.result, durable, reused.type);
      this.previous.delete(key);
    }
    return this.current.get(key)?.result ?? reused?.result ?? this.lasting.get(key, durable);
  }

  set(key: string, result: Result, durable: boolean, type: string): void {
    if (result.unfinished) this.lasting.set(key, result, durable, type);
    else this.current.set(key, { result, type });
  }
}

/** What the graph's cap held back is kept beside, not over, what a wider cap gave. */
export function slotOf({ key }: CompiledNode, heldByGraphCap: boolean, maxRank: number): string {
  return heldByGraphCap ? `${key}-${maxRank}` : key;
}

/** What a run had reached when its time ran out is kept beside the last finished result. */
export const unfinishedSlotOf = ({ key }: CompiledNode): string => `${key}-unfinished`;
