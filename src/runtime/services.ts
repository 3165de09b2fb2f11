// The disk, threads and remote workers, which only Node has. The package's `node` entry point fills these in.
import type { ResultStore } from "./cache.js";
import type { Executor } from "./executor.js";

export interface DiskCacheOptions {
  /** The default is `ttflow` in the user's cache folder. */
  readonly directory?: string;
  readonly maxBytes?: number;
}

export const services: {
  store?(options: DiskCacheOptions, warn: (message: string) => void): ResultStore;
  /** `plugins` gives the addresses of the modules that each thread must load. */
  threads?(count: number, plugins: readonly string[]): Executor;
  /** The signal that Ctrl-C aborts, where the process is ttflow's own. */
  sigint?: AbortSignal;
  /** Runs work that never yields. Undefined if the time, or Ctrl-C, cut it off. */
  guard?<Value>(
    work: () => Value,
    milliseconds: number,
    onSigint: boolean,
  ): { value: Value } | undefined;
  remote?(url: string, warn: (message: string) => void): Executor;
} = {};
