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
  remote?(url: string, warn: (message: string) => void): Executor;
} = {};
