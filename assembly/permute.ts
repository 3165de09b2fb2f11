// Reorders the indices of an array.
import { at } from "./vector";

/**
 * Fills `target` in order. `shape` has a size and a stride in the source for each of `depth` indices,
 * at least two. Returns the address after the last entry written.
 */
export function gather(depth: i32, shape: usize, source: usize, target: usize): usize {
  const size = load<i32>(shape);
  const stride = load<i32>(shape, 4);
  if (depth > 2) {
    for (let index = 0; index < size; index++)
      target = gather(depth - 1, shape + 8, at(source, index * stride), target);
    return target;
  }
  const bytes = usize(load<i32>(shape, 8)) << 3;
  const step = usize(load<i32>(shape, 12)) << 3;
  for (let index = 0; index < size; index++) {
    for (
      let entry = at(source, index * stride), end = target + bytes;
      target < end;
      target += 8, entry += step
    )
      store<f64>(target, load<f64>(entry));
  }
  return target;
}
