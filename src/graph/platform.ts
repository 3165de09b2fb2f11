// What Node offers and a browser does not. The package's `node` entry point fills these in.

/** Where a graph's files come from. */
export interface Files {
  read(path: string): Uint8Array;
  /** Changes whenever the file does. */
  stamp?(path: string): string;
}

export const platform: {
  /** The files of a graph that lives in `directory`. */
  files?(directory?: string): Files;
  /** A faster SHA-256, as hexadecimal text. */
  sha256?(data: string | Uint8Array): string;
} = {};
