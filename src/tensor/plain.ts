// Plain data: what can go to a thread or to disk as it is.
import { scramble } from "./random.js";

const STORED_ARRAYS = [Float64Array, Int32Array, Uint8Array];
/** About what a number or an object costs besides its arrays. */
const ITEM_BYTES = 16;

class NotPlain extends Error {}

const isRecord = (item: object): boolean =>
  [Object.prototype, null].includes(Object.getPrototypeOf(item) as object | null);

/** A copy that shares nothing with `value`. Undefined if it holds a function or an object of a class. */
export function plainCopy<Value>(value: Value): { copy: Value; bytes: number } | undefined {
  let bytes = 0;
  const copyOf = (item: unknown): unknown => {
    bytes += ITEM_BYTES;
    if (typeof item === "function") throw new NotPlain();
    if (typeof item !== "object" || item === null) return item;
    if (Array.isArray(item)) return item.map(copyOf);
    if (STORED_ARRAYS.some((kind) => item instanceof kind)) {
      bytes += (item as Uint8Array).byteLength;
      return (item as Uint8Array).slice();
    }
    if (item instanceof Map) return new Map(copyOf([...item]) as [unknown, unknown][]);
    if (!isRecord(item)) throw new NotPlain();
    const fields: Record<string, unknown> = { ...item };
    for (const key in fields) fields[key] = copyOf(fields[key]);
    return fields;
  };
  try {
    const copy = copyOf(value) as Value;
    return { copy, bytes };
  } catch (error) {
    if (error instanceof NotPlain) return undefined;
    throw error;
  }
}

/** 64 bits that tell data apart, also after a stay on disk. Functions and objects of classes are passed over. */
export function fingerprint(value: unknown): string {
  let [low, high] = [1, 2];
  const addWords = (words: ArrayLike<number>): void => {
    let [first, second] = [low, high];
    for (let index = 0; index < words.length; index++) {
      first = scramble(first ^ words[index]);
      second = Math.imul(second ^ (second >>> 15), 0x2c1b3c6d) + (first ^ words[index]);
      second |= 0;
    }
    [low, high] = [scramble(first + words.length + 1), second];
  };
  const addText = (text: string): void => {
    for (let index = 0; index < text.length; index++) low = scramble(low ^ text.charCodeAt(index));
    high = scramble(high + low);
  };
  const add = (item: unknown): void => {
    if (typeof item === "function") return;
    if (typeof item !== "object" || item === null) return addText(String(item));
    if (item instanceof Float64Array)
      return addWords(new Int32Array(item.buffer, item.byteOffset, 2 * item.length));
    if (ArrayBuffer.isView(item)) return addWords(item as Int32Array);
    if (Array.isArray(item) || item instanceof Map) {
      for (const entry of item) add(entry);
      return addText("]");
    }
    if (!isRecord(item)) return;
    for (const [key, field] of Object.entries(item)) {
      if (field === undefined) continue;
      addText(key);
      add(field);
    }
  };
  add(value);
  return [low, high].map((word) => (word >>> 0).toString(16).padStart(8, "0")).join("");
}
