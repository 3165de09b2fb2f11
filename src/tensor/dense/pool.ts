// Small arrays are cut from shared blocks. A buffer of its own costs each some ten times as much,
// which at low ranks is more than the arithmetic.

const BLOCK_LENGTH = 4096;
/** Up to the first length, the engine keeps an array among its own objects, which is cheap too. */
const [SHORTEST_POOLED, LONGEST_POOLED] = [9, 1024];

let block = new ArrayBuffer(0);
let used = BLOCK_LENGTH;

const isPooled = (length: number): boolean => length >= SHORTEST_POOLED && length <= LONGEST_POOLED;

/** The room ends at `used`. */
function claim(length: number): ArrayBuffer {
  if (used + length > BLOCK_LENGTH) [block, used] = [new ArrayBuffer(8 * BLOCK_LENGTH), 0];
  used += length;
  return block;
}

export function zeros(length: number): Float64Array {
  return isPooled(length)
    ? new Float64Array(claim(length), 8 * (used - length), length)
    : new Float64Array(length);
}

export function wholeZeros(length: number): Int32Array {
  const doubles = Math.ceil(length / 2);
  return isPooled(doubles)
    ? new Int32Array(claim(doubles), 8 * (used - doubles), length)
    : new Int32Array(length);
}

export function copyOf(source: Float64Array, start = 0, end = source.length): Float64Array {
  const length = end - start;
  if (!isPooled(length)) return source.slice(start, end);
  const copy = zeros(length);
  if (length > 48) copy.set(source.subarray(start, end));
  else for (let index = 0; index < length; index++) copy[index] = source[start + index];
  return copy;
}

/** Gives every array in a value a buffer of its own, so that keeping it keeps no whole block. */
export function unpool(value: unknown): void {
  if (
    typeof value !== "object" ||
    value === null ||
    ArrayBuffer.isView(value) ||
    (value as { kind?: unknown }).kind === "grid"
  )
    return;
  const fields = value as Record<string, unknown>;
  for (const key in fields) {
    const item = fields[key];
    const isArray = item instanceof Float64Array || item instanceof Int32Array;
    if (isArray && item.byteLength > 64 && item.byteLength < item.buffer.byteLength)
      Reflect.set(fields, key, item.slice());
    else unpool(item);
  }
}
