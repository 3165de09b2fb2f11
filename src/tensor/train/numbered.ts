// Tells equal keys apart from different ones, without a Map.
import { scramble } from "../random.js";

/** Numbers keys in the order in which they come. */
export function numbered(
  count: number,
  keyOf: (item: number) => number,
): { numbers: Int32Array; keys: number[] } {
  const [numbers, keys] = [new Int32Array(count), [] as number[]];
  // Open addressing: each slot holds a number plus 1, or 0.
  const slots = new Int32Array(2 ** Math.ceil(Math.log2(2 * count)));
  for (let item = 0; item < count; item++) {
    const key = keyOf(item);
    let slot = scramble(key) & (slots.length - 1);
    while (slots[slot] && keys[slots[slot] - 1] !== key) slot = (slot + 1) & (slots.length - 1);
    numbers[item] = (slots[slot] ||= keys.push(key)) - 1;
  }
  return { numbers, keys };
}
