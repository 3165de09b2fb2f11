// Dense twins of grids, stencils and solvers, in plain loops on real arrays.

export const range = (count) => Array.from({ length: count }, (_, index) => index);
export const dot = (a, b) => a.reduce((total, value, index) => total + value * b[index], 0);
export const times = (matrix, vector) => matrix.map((row) => dot(row, vector));
export const transpose = (matrix) => matrix[0].map((_, column) => matrix.map((row) => row[column]));

export function pointsOf({ min, max, bits, size = 2 ** bits, points }) {
  const offset = points === "interior" ? 1 : 0;
  const step = (max - min) / (size + offset);
  return { step, xs: range(size).map((index) => min + (index + offset) * step) };
}

/** All points of a grid, the last axis fastest. */
export function meshOf(axes) {
  return axes.reduce(
    (points, axis) => points.flatMap((point) => pointsOf(axis).xs.map((x) => [...point, x])),
    [[]],
  );
}

/** The matrix of sum of coefficient(point) x derivative, from [coefficient, axis, order] terms. */
export function stencilMatrix(axes, terms, periodic = false) {
  const mesh = meshOf(axes);
  const sizes = axes.map((axis) => pointsOf(axis).xs.length);
  return mesh.map((point, row) => {
    const entries = mesh.map(() => 0);
    for (const [coefficient, axis = 0, order = 0] of terms) {
      const { step } = pointsOf(axes[axis]);
      const stride = sizes.slice(axis + 1).reduce((a, b) => a * b, 1);
      const index = Math.floor(row / stride) % sizes[axis];
      [
        [0, 1, 0],
        [-0.5, 0, 0.5],
        [1, -2, 1],
      ][order].forEach((weight, place) => {
        const other = periodic
          ? (index + place - 1 + sizes[axis]) % sizes[axis]
          : index + place - 1;
        const factor = typeof coefficient === "function" ? coefficient(...point) : coefficient;
        if (other >= 0 && other < sizes[axis])
          entries[row + (other - index) * stride] += (factor * weight) / step ** order;
      });
    }
    return entries;
  });
}

/** Gaussian elimination with row swaps; returns a solver for any right side. */
export function factor(matrix) {
  const rows = matrix.map((row) => Float64Array.from(row));
  const order = range(rows.length);
  for (let column = 0; column < rows.length; column++) {
    let best = column;
    for (let row = column; row < rows.length; row++)
      if (Math.abs(rows[row][column]) > Math.abs(rows[best][column])) best = row;
    [rows[column], rows[best], order[column], order[best]] = [
      rows[best],
      rows[column],
      order[best],
      order[column],
    ];
    for (let row = column + 1; row < rows.length; row++) {
      const multiple = (rows[row][column] /= rows[column][column]);
      for (let rest = column + 1; multiple !== 0 && rest < rows.length; rest++)
        rows[row][rest] -= multiple * rows[column][rest];
    }
  }
  return (side) => {
    const x = order.map((row) => side[row]);
    for (let row = 0; row < x.length; row++)
      for (let column = 0; column < row; column++) x[row] -= rows[row][column] * x[column];
    for (let row = x.length - 1; row >= 0; row--) {
      for (let column = row + 1; column < x.length; column++)
        x[row] -= rows[row][column] * x[column];
      x[row] /= rows[row][row];
    }
    return x;
  };
}

/** W with A W + W A^T = -sum of b b^T, by Smith's iteration on the Cayley transform of A. */
export function smithGramian(a, inputs, shift) {
  const solve = factor(a.map((row, i) => row.map((value, j) => value - (i === j ? shift : 0))));
  const gramian = a.map((row) => row.map(() => 0));
  for (let rest of inputs) {
    for (const start = dot(rest, rest); dot(rest, rest) > 1e-22 * start;) {
      const column = solve(rest);
      column.forEach((x, i) => column.forEach((y, j) => (gramian[i][j] += 2 * shift * x * y)));
      rest = rest.map((value, index) => value + 2 * shift * column[index]);
    }
  }
  return gramian;
}

/** The dominant eigenpair of a symmetric matrix, with a positive sum. */
export function dominantPair(matrix) {
  let vector = matrix.map(() => 1);
  for (let step = 0; step < 400; step++) {
    const next = times(matrix, vector);
    vector = next.map((value) => value / Math.sqrt(dot(next, next)));
  }
  return { value: dot(vector, times(matrix, vector)), vector };
}

export function momentsOf(axes, values) {
  const mesh = meshOf(axes);
  const total = values.reduce((a, b) => a + b);
  const expect = (f) => dot(values, mesh.map(f)) / total;
  const mean = axes.map((_, axis) => expect((point) => point[axis]));
  const covariance = mean.map((a, i) =>
    mean.map((b, j) => expect((point) => (point[i] - a) * (point[j] - b))),
  );
  const third = mean.map((a, i) => expect((point) => (point[i] - a) ** 3));
  return {
    mass: axes.reduce((mass, axis) => mass * pointsOf(axis).step, total),
    mean,
    covariance,
    third,
  };
}
