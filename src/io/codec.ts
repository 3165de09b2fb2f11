// Plain data with typed arrays as bytes: a JSON header, then the arrays as they lie in memory.

const ARRAYS = { f64: Float64Array, i32: Int32Array, u8: Uint8Array };
type ArrayName = keyof typeof ARRAYS;

/** Stands for what JSON cannot hold. A user's own key of this name is wrapped, so none is mistaken. */
const TAG = "$";

const aligned = (length: number): number => 8 * Math.ceil(length / 8);

/** Throws a TypeError for a function, which has no bytes. */
export function encode(value: unknown): Uint8Array {
  const arrays: Uint8Array[] = [];
  let size = 0;
  const plain = (item: unknown): unknown => {
    if (typeof item === "function" || typeof item === "symbol")
      throw new TypeError("A function cannot be stored.");
    if (typeof item === "bigint") return { [TAG]: "bigint", text: String(item) };
    if (typeof item === "number" && !Number.isFinite(item))
      return { [TAG]: "number", text: String(item) };
    if (typeof item !== "object" || item === null) return item;
    if (Array.isArray(item))
      return item.map((entry) => (entry === undefined ? { [TAG]: "undefined" } : plain(entry)));
    if (item instanceof Map) return { [TAG]: "map", entries: plain([...item]) };
    const name = (Object.keys(ARRAYS) as ArrayName[]).find((key) => item instanceof ARRAYS[key]);
    if (name) {
      const { buffer, byteOffset, byteLength } = item as Uint8Array;
      arrays.push(new Uint8Array(buffer, byteOffset, byteLength));
      size += aligned(byteLength);
      return { [TAG]: name, start: size - aligned(byteLength), bytes: byteLength };
    }
    if (![Object.prototype, null].includes(Object.getPrototypeOf(item) as object | null))
      throw new TypeError("Only plain data can be stored.");
    const entries = Object.entries(item).filter(([, field]) => field !== undefined);
    return Object.hasOwn(item, TAG)
      ? { [TAG]: "record", entries: plain(entries) }
      : Object.fromEntries(entries.map(([key, field]) => [key, plain(field)]));
  };
  const header = new TextEncoder().encode(JSON.stringify([plain(value)]));
  let offset = aligned(4 + header.length);
  const bytes = new Uint8Array(offset + size);
  new DataView(bytes.buffer).setUint32(0, header.length, true);
  bytes.set(header, 4);
  for (const array of arrays) {
    bytes.set(array, offset);
    offset += aligned(array.length);
  }
  return bytes;
}

interface Tagged {
  [TAG]?: string;
  text: string;
  entries: [string, unknown][];
  start: number;
  bytes: number;
}

export function decode(bytes: Uint8Array): unknown {
  const length = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength).getUint32(0, true);
  const body = bytes.subarray(aligned(4 + length));
  const revive = (item: unknown): unknown => {
    if (typeof item !== "object" || item === null) return item;
    if (Array.isArray(item)) return item.map(revive);
    const { [TAG]: tag, text, entries, start, bytes: count } = item as Tagged;
    if (tag === undefined)
      return Object.fromEntries(Object.entries(item).map(([key, field]) => [key, revive(field)]));
    if (tag === "number" || tag === "bigint") return tag === "number" ? Number(text) : BigInt(text);
    if (tag === "map") return new Map(revive(entries) as Tagged["entries"]);
    if (tag === "record") return Object.fromEntries(revive(entries) as Tagged["entries"]);
    if (tag === "undefined") return undefined;
    if (!Object.hasOwn(ARRAYS, tag) || !(start >= 0 && count >= 0 && start + count <= body.length))
      throw new RangeError("The data are cut short or damaged.");
    return new ARRAYS[tag as ArrayName](new Uint8Array(body.subarray(start, start + count)).buffer);
  };
  return revive(
    (JSON.parse(new TextDecoder().decode(bytes.subarray(4, 4 + length))) as unknown[])[0],
  );
}
