// Plain loops on dense arrays: the twins that results are compared with.

export function noise(rows, columns, random, complex = false) {
  const plane = () => Float64Array.from({ length: rows * columns }, () => random.normal());
  return { rows, columns, re: plane(), im: complex ? plane() : null };
}

export function plainProduct(a, b) {
  const [re, im] = [0, 1].map(() => new Float64Array(a.rows * b.columns));
  for (let row = 0; row < a.rows; row++) {
    for (let step = 0; step < a.columns; step++) {
      const x = a.re[row * a.columns + step];
      const y = a.im ? a.im[row * a.columns + step] : 0;
      for (let column = 0; column < b.columns; column++) {
        const u = b.re[step * b.columns + column];
        const v = b.im ? b.im[step * b.columns + column] : 0;
        re[row * b.columns + column] += x * u - y * v;
        im[row * b.columns + column] += x * v + y * u;
      }
    }
  }
  return { rows: a.rows, columns: b.columns, re, im: a.im || b.im ? im : null };
}

/** A list of numbers and `{re, im}` as planes. Planes pass through. */
export function planes(values) {
  if (values.re) return values;
  return {
    re: Float64Array.from(values, (value) => value.re ?? value),
    im: Float64Array.from(values, (value) => value.im ?? 0),
  };
}

/** |found - expected| / |expected|, or the plain distance where `expected` is zero. */
export function relativeDistance(found, expected) {
  const [a, b] = [planes(found), planes(expected)];
  if (a.re.length !== b.re.length) return Infinity;
  let [distance, size] = [0, 0];
  for (let index = 0; index < b.re.length; index++) {
    const imaginary = b.im?.[index] ?? 0;
    distance = Math.hypot(distance, a.re[index] - b.re[index], (a.im?.[index] ?? 0) - imaginary);
    size = Math.hypot(size, b.re[index], imaginary);
  }
  return distance / (size || 1);
}

export function noiseTrain(sizes, rank, random, complex = false) {
  const cores = sizes.map((size, site) => {
    const [left, right] = [site ? rank : 1, site < sizes.length - 1 ? rank : 1];
    const { re, im } = noise(left * size, right, random, complex);
    return { left, size, right, re, im };
  });
  return { cores, exponent: 0 };
}

/** All entries of a train, in the order of its sites. */
export function denseOf({ cores, exponent }) {
  let state = { rows: 1, columns: 1, re: Float64Array.of(2 ** exponent), im: null };
  for (const { left, size, right, re, im } of cores) {
    const next = plainProduct(state, { rows: left, columns: size * right, re, im });
    state = { ...next, rows: next.rows * size, columns: right };
  }
  return state;
}
