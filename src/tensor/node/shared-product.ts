// A large product as pieces that any thread can take. The pieces follow from the product's shape alone,
// so the result has the same bits for any number of threads.

/** The arguments of `cblas_dgemm` on row-major arrays, with addresses for pointers. */
export type Gemm = (...values: number[]) => void;

export const GEMM =
  "void cblas_dgemm(int, int, int, int, int, int, double, uintptr_t, int, uintptr_t, int, double, uintptr_t, int)";
export const [ROW_MAJOR, PLAIN, TRANSPOSED] = [101, 111, 112];

/** The counters: pieces that nobody has taken, helpers at work, and helpers asleep. */
const [LEFT, BUSY, ASLEEP] = [0, 1, 2];
const ARGUMENTS = 14;
/** A piece has at least so many multiplications and lines, or sharing it costs more than it saves. */
const LEAST_PIECE = { work: 4e5, lines: 24 };
const MOST_PIECES = 8;
/** Work of this many least pieces doubles the pieces again. Each piece packs the shared factor anew. */
const DOUBLING = 32;
/** Waking a thread takes longer than most pieces, so a helper stays awake this long. */
const AWAKE_MILLISECONDS = 3;

export function pieceCount(rows: number, columns: number, depth: number): number {
  const pieces = (rows * columns * depth) / LEAST_PIECE.work;
  if (pieces < 2) return 1;
  const byWork = 2 * 2 ** Math.floor(Math.log(pieces / 2) / Math.log(DOUBLING));
  const byLines = 2 ** Math.floor(Math.log2(Math.max(rows, columns) / LEAST_PIECE.lines));
  return Math.max(1, Math.min(MOST_PIECES, byWork, byLines));
}

export class SharedProduct {
  private readonly counters: Int32Array;
  /** The arguments, and then the number of pieces. */
  private readonly job: Float64Array;

  constructor(
    private readonly gemm: Gemm,
    readonly buffer = new SharedArrayBuffer(64 + 8 * (ARGUMENTS + 1)),
  ) {
    this.counters = new Int32Array(buffer, 0, 3);
    this.job = new Float64Array(buffer, 64);
  }

  /** Returns when all pieces are done, by this thread or by helpers. */
  run(values: readonly number[], pieces: number): void {
    const { counters, job } = this;
    // A time limit may have cut off the last product halfway.
    Atomics.store(counters, LEFT, 0);
    this.awaitHelpers();
    job.set(values);
    job[ARGUMENTS] = pieces;
    Atomics.store(counters, LEFT, pieces);
    if (Atomics.load(counters, ASLEEP)) Atomics.notify(counters, LEFT, pieces - 1);
    this.takePieces();
    this.awaitHelpers();
  }

  /** The life of a helper thread. */
  help(): never {
    const { counters } = this;
    for (let idleSince = performance.now(); ;) {
      const left = Atomics.load(counters, LEFT);
      if (left > 0) {
        Atomics.add(counters, BUSY, 1);
        this.takePieces();
        Atomics.sub(counters, BUSY, 1);
        idleSince = performance.now();
      } else if (performance.now() - idleSince > AWAKE_MILLISECONDS) {
        Atomics.add(counters, ASLEEP, 1);
        Atomics.wait(counters, LEFT, left);
        Atomics.sub(counters, ASLEEP, 1);
        idleSince = performance.now();
      }
    }
  }

  private awaitHelpers(): void {
    const started = performance.now();
    // A helper that is long in coming has lost its core, and may need this one.
    for (let busy; (busy = Atomics.load(this.counters, BUSY));)
      if (performance.now() - started > 1) Atomics.wait(this.counters, BUSY, busy, 0.1);
  }

  private takePieces(): void {
    for (let left; (left = Atomics.sub(this.counters, LEFT, 1)) > 0;) this.multiply(left - 1);
  }

  private multiply(piece: number): void {
    const [, aForm, bForm, rows, columns, depth, sign, a, aStep, b, bStep, kept, c, cStep, pieces] =
      this.job;
    const lines = Math.max(rows, columns);
    const edge = (index: number): number =>
      index === pieces ? lines : 8 * Math.round((lines * index) / pieces / 8);
    const [first, count] = [edge(piece), edge(piece + 1) - edge(piece)];
    const [row, height, column, width] =
      rows >= columns ? [first, count, 0, columns] : [0, rows, first, count];
    // prettier-ignore
    this.gemm(
      ROW_MAJOR, aForm, bForm, height, width, depth,
      sign, a + 8 * row * (aForm === PLAIN ? aStep : 1), aStep,
      b + 8 * column * (bForm === PLAIN ? 1 : bStep), bStep,
      kept, c + 8 * (row * cStep + column), cStep,
    );
  }
}
