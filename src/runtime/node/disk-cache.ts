// Results on disk, one file each. Files appear by renaming and carry a checksum, so any number of
// processes can share the folder without locks, and a damaged entry is a miss.
import { createHash } from "node:crypto";
import {
  closeSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  readSync,
  rmSync,
  statSync,
  utimesSync,
} from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { decode, encode } from "../../io/codec.js";
import { backend } from "../../tensor/dense/backend.js";
import { sum } from "../../tensor/scalar.js";
import { NONE, type Result } from "../accuracy/receipt.js";
import type { ResultStore } from "../cache.js";
import type { DiskCacheOptions } from "../services.js";
import { causeOf, removeAbandoned, writeAtomically } from "./files.js";

const CACHE_VERSION = 2;
const DEFAULT_DISK_CACHE_BYTES = 2e9;

/** An entry is a line that names the format and the node type, a SHA-256, and the encoded result. */
const LABEL_BYTES = 64;
const CHECKSUM_BYTES = 32;
const ENTRY = /^[0-9a-f]{32}(-\d+|-unfinished)?\.[\w-]+\.ttcache$/;
const PARTIAL = /^\.[0-9a-f]{32}.*\.partial$/;
/** Eviction goes down to this share of the limit, so that it need not run on every write. */
const EVICT_TO = 0.8;

export function defaultCacheDirectory(): string {
  const { TTFLOW_CACHE, XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  if (TTFLOW_CACHE) return TTFLOW_CACHE;
  const usual =
    process.platform === "darwin"
      ? join(homedir(), "Library", "Caches")
      : (process.platform === "win32" && LOCALAPPDATA) || join(homedir(), ".cache");
  return join(XDG_CACHE_HOME || usual, "ttflow");
}

export interface CacheEntry {
  readonly name: string;
  readonly bytes: number;
  readonly used: Date;
}

/** The checksum covers the key too, so a file under another entry's name is refused. */
const checksum = (name: string, label: Uint8Array, body: Uint8Array): Buffer =>
  createHash("sha256").update(name).update(label).update(body).digest();

const formatOf = (version: number): string => `ttflow cache ${version} `;
const FORMAT = formatOf(CACHE_VERSION);

/** Version 1 took some values with no digit for zeros. Those are computed again, and the rest stands. */
const fromVersionOne = (result: Result): Result | undefined =>
  result.parts.some(({ size, error }) => error > NONE && size <= error + 1) ? undefined : result;

export class DiskCache implements ResultStore {
  readonly directory: string;
  readonly maxBytes: number;
  /** Bytes in the folder, as far as this process knows. */
  private bytes?: number;
  private writable = true;

  constructor(
    options: DiskCacheOptions,
    private readonly warn: (message: string) => void,
  ) {
    this.directory = options.directory ?? defaultCacheDirectory();
    this.maxBytes = options.maxBytes ?? DEFAULT_DISK_CACHE_BYTES;
  }

  get(key: string): Result | undefined {
    // A user who has chosen no backend takes the results of those that earlier versions chose.
    const own = backend().name;
    for (const kernels of own === "auto" ? [own, "wasm", "wasm-fma"] : [own]) {
      const result = this.read(this.nameOf(key, kernels));
      if (result) return result;
    }
    return undefined;
  }

  private read(name: string): Result | undefined {
    const path = join(this.directory, name);
    let result: Result | undefined;
    try {
      const file = readFileSync(path);
      const [label, body] = [
        file.subarray(0, LABEL_BYTES),
        file.subarray(LABEL_BYTES + CHECKSUM_BYTES),
      ];
      const intact = checksum(name, label, body).equals(
        file.subarray(LABEL_BYTES, LABEL_BYTES + CHECKSUM_BYTES),
      );
      const isVersion = (version: number): boolean =>
        intact && label.toString().startsWith(formatOf(version));
      if (isVersion(CACHE_VERSION)) result = decode(body) as Result;
      else if (isVersion(1)) result = fromVersionOne(decode(body) as Result);
    } catch {
      return undefined;
    }
    try {
      utimesSync(path, new Date(), new Date());
    } catch {
      // A read-only cache still serves.
    }
    return result;
  }

  set(key: string, result: Result, type: string): boolean {
    if (!this.writable) return false;
    let body: Uint8Array;
    try {
      body = encode(result);
    } catch {
      // A value that holds a function stays in memory alone.
      return false;
    }
    if (body.length > this.maxBytes * EVICT_TO) return false;
    const name = this.nameOf(key);
    const label = Buffer.alloc(LABEL_BYTES, " ");
    label.write(FORMAT + type, 0, LABEL_BYTES - 1);
    try {
      if (this.bytes === undefined) mkdirSync(this.directory, { recursive: true, mode: 0o700 });
      this.bytes ??= this.evict(this.maxBytes);
      const file = Buffer.concat([label, checksum(name, label, body), body]);
      writeAtomically(join(this.directory, name), file);
      this.bytes += file.length;
      if (this.bytes > this.maxBytes) this.bytes = this.evict(this.maxBytes * EVICT_TO);
    } catch (error) {
      this.writable = false;
      this.warn(
        `the cache in "${this.directory}" cannot be written: ${causeOf(error)}. The run goes on without it.`,
      );
    }
    return this.writable;
  }

  /** Most recently used first. Other files in the folder are not the cache's, and are left alone. */
  entries(pattern = ENTRY): CacheEntry[] {
    const names = statSync(this.directory, { throwIfNoEntry: false })
      ? readdirSync(this.directory)
      : [];
    const found = names
      .filter((name) => pattern.test(name))
      .flatMap((name) => {
        const stats = statSync(join(this.directory, name), { throwIfNoEntry: false });
        return stats ? [{ name, bytes: stats.size, used: stats.mtime }] : [];
      });
    return found.sort((a, b) => b.used.getTime() - a.used.getTime());
  }

  /** The node type that made an entry. */
  typeOf({ name }: CacheEntry): string {
    const label = Buffer.alloc(LABEL_BYTES);
    try {
      const file = openSync(join(this.directory, name), "r");
      readSync(file, label);
      closeSync(file);
    } catch {
      // Another process has just evicted it.
    }
    return /^ttflow cache \d+ ([\w-]+)/.exec(label.toString())?.[1] ?? "(damaged)";
  }

  clear(): void {
    for (const { name } of [...this.entries(), ...this.entries(PARTIAL)])
      rmSync(join(this.directory, name), { force: true });
  }

  /** Removes the least recently used entries beyond `limit`, and returns the bytes that stay. */
  private evict(limit: number): number {
    const entries = this.entries();
    let bytes = sum(entries.map((entry) => entry.bytes));
    const doomed: CacheEntry[] = [];
    removeAbandoned(this.directory);
    for (let oldest; bytes > limit && (oldest = entries.pop()); bytes -= oldest.bytes)
      doomed.push(oldest);
    for (const { name } of doomed) rmSync(join(this.directory, name), { force: true });
    return bytes;
  }

  private nameOf(key: string, kernels = backend().name): string {
    return `${key}.${kernels}.ttcache`;
  }
}
