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
