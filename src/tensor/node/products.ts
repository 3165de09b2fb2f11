// Matrix products on OpenBLAS, and on every core.
import { availableParallelism } from "node:os";
import { isMainThread, Worker } from "node:worker_threads";
import {
  pieceCount,
  PLAIN,
  ROW_MAJOR,
  SharedProduct,
  TRANSPOSED,
  type Gemm,
} from "./shared-product.js";

/** An array at an address. Entry (i, k) is i x `row` + k x `column` entries from its start. */
export type Strided = readonly [address: number, row: number, column: number];

/** Helpers start once this many multiplications could have been shared, about the time that one takes to start. */
const WORTH_HELPERS = 1e9;
const MOST_HELPERS = 7;

let threads = isMainThread ? availableParallelism() : 1;

/** It holds for helpers that have not started yet. */
export function limitThreads(count: number): void {
  threads = Math.min(threads, count);
}

export class Products {
  private readonly shared: SharedProduct;
  private work = 0;

  constructor(private readonly gemm: Gemm) {
    this.shared = new SharedProduct(gemm);
  }

  /** C = kept C + sign A B, for a row-major C. False if the strides do not suit. */
  // prettier-ignore
  multiply(
    rows: number, columns: number, depth: number, sign: number,
    [a, aRow, aColumn]: Strided, [b, bRow, bColumn]: Strided, kept: number, [c, cRow]: Strided,
  ): boolean {
    const aPlain = aColumn === 1 && aRow >= depth;
    const bPlain = bColumn === 1 && bRow >= columns;
    if (!aPlain && !(aRow === 1 && aColumn >= rows)) return false;
    if (!bPlain && !(bRow === 1 && bColumn >= depth)) return false;
    const values = [
      ROW_MAJOR, aPlain ? PLAIN : TRANSPOSED, bPlain ? PLAIN : TRANSPOSED, rows, columns, depth,
      sign, a, aPlain ? aRow : aColumn, b, bPlain ? bRow : bColumn, kept, c, cRow,
    ];
    const pieces = pieceCount(rows, columns, depth);
    if (pieces === 1) this.gemm(...values);
    else this.share(values, pieces, rows * columns * depth);
    return true;
  }

  private share(values: readonly number[], pieces: number, work: number): void {
    if (this.work < WORTH_HELPERS && (this.work += work) >= WORTH_HELPERS) this.startHelpers();
    this.shared.run(values, pieces);
  }

  /** One that cannot start leaves its pieces to the others. */
  private startHelpers(): void {
    for (let count = 0; count < Math.min(MOST_HELPERS, threads - 1); count++)
      new Worker(new URL("./helper.js", import.meta.url), {
        workerData: this.shared.buffer,
        execArgv: [],
      })
        .on("error", () => undefined)
        .unref();
  }
}
