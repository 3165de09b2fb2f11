// Small arrays are cut from shared blocks. A buffer of its own costs each some ten times as much,
// which at low ranks is more than the arithmetic.

const BLOCK_LENGTH = 4096;
/** Up to the first length, the engine keeps an array among its own objects, which is cheap too. */
const [SHORTEST_POOLED, LONGEST_POOLED] = [9, 1024];

let block = new ArrayBuffer(0);
let used = BLOCK_LENGTH;

export function zeros(length: number): Float64Array {
  if (length < SHORTEST_POOLED || length > LONGEST_POOLED) return new Float64Array(length);
  if (used + length > BLOCK_LENGTH) [block, used] = [new ArrayBuffer(8 * BLOCK_LENGTH), 0];
  used += length;
  return new Float64Array(block, 8 * (used - length), length);
}

export function copyOf(source: Float64Array, start = 0, end = source.length): Float64Array {
  const length = end - start;
  if (length < SHORTEST_POOLED || length > LONGEST_POOLED) return source.slice(start, end);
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
    const isPooled =
      item instanceof Float64Array &&
      item.length >= SHORTEST_POOLED &&
      item.length <= LONGEST_POOLED &&
      item.buffer.byteLength === 8 * BLOCK_LENGTH;
    if (isPooled) Reflect.set(fields, key, item.slice());
    else unpool(item);
  }
}
