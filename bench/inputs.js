// The random trains of the benchmark problems. numpy_twin.py makes the same numbers.

/** `sites` sites of `size`, every inner bond `rank`, from the Lehmer generator. */
export function randomTrain(seed, sites, size, rank) {
  let state = seed;
  const cores = Array.from({ length: sites }, (_, site) => {
    const [left, right] = [site ? rank : 1, site < sites - 1 ? rank : 1];
    const re = Float64Array.from({ length: left * size * right }, () => {
      state = (48271 * state) % 2147483647;
      return ((2 * state) / 2147483647 - 1) * Math.sqrt(3 / (size * right));
    });
    return { left, size, right, re, im: null };
  });
  return { cores, exponent: 0 };
}

export const range = (count) => Array.from({ length: count }, (_, index) => index);
