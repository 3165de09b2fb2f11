// Orders in which to eliminate a chain's states.
import { allStates, type Chain } from "./chain.js";

const LEAF = 24;

export function byIndices(chain: Chain): Int32Array {
  const { points, width } = chain;
  return allStates(chain).sort((a, b) => {
    let axis = 0;
    while (axis < width - 1 && points[a * width + axis] === points[b * width + axis]) axis++;
    return points[a * width + axis] - points[b * width + axis];
  });
}

/** Halves the states across their widest axis. The border is the lower ends of the moves that cross. */
function bisect(chain: Chain, states: Int32Array, sides: Int8Array): Int32Array[] {
  const { points, width, starts, ends, targets } = chain;
  let [widest, span, middle] = [0, -1, 0];
  for (let axis = 0; axis < width; axis++) {
    let [low, high] = [Infinity, -Infinity];
    for (const state of states) {
      low = Math.min(low, points[state * width + axis]);
      high = Math.max(high, points[state * width + axis]);
    }
    if (high - low > span) [widest, span, middle] = [axis, high - low, (low + high) / 2];
  }
  const [lower, upper, border] = [1, 2, 3];
  for (const state of states)
    sides[state] = points[state * width + widest] <= middle ? lower : upper;
  for (const state of states) {
    for (let move = starts[state]; move < ends[state]; move++) {
      const target = targets[move];
      if (sides[state] * sides[target] === lower * upper)
        sides[sides[state] === lower ? state : target] = border;
    }
  }
  const parts = [lower, upper, border].map((side) =>
    states.filter((state) => sides[state] === side),
  );
  for (const state of states) sides[state] = 0;
  return parts;
}

/** Nested dissection (George, 1973). Undefined if eliminating in it takes more than about `maxWork` operations. */
export function byDissection(chain: Chain, maxWork: number): Int32Array | undefined {
  const [order, sides] = [new Int32Array(chain.count), new Int8Array(chain.count)];
  let [next, work] = [0, 0];
  const place = (states: Int32Array): void => {
    const [lower, upper, border] = states.length > LEAF ? bisect(chain, states, sides) : [];
    // A border fills in completely, together with the borders around it.
    work += border ? 3 * border.length ** 3 : 0;
    if (work > maxWork) return;
    if (border) [lower, upper].forEach(place);
    order.set(border ?? states, next);
    next += (border ?? states).length;
  };
  place(allStates(chain));
  return work > maxWork ? undefined : order;
}
