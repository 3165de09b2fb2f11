// Dense twins of E x' = A x + B u, y = C x. A matrix is a list of rows.
import { factor, range, smithGramian, times, transpose } from "./twins.js";

export const product = (...matrices) =>
  matrices.reduce((left, right) => {
    const columns = transpose(right);
    return left.map((row) => times(columns, row));
  });

export const mixed = (first, weight, second) =>
  first.map((values, row) => values.map((value, column) => value + weight * second[row][column]));

export const tridiagonal = (order, below, middle, above) =>
  range(order).map((row) =>
    range(order).map((column) => [below, middle, above][column - row + 1] ?? 0),
  );

export const identity = (order) => tridiagonal(order, 0, 1, 0);

export const solved = (matrix, sides) => transpose(transpose(sides).map(factor(matrix)));

/** C (i w E - A)^-1 B as rows of complex numbers, through a real system of twice the size. */
export function responseAt({ a, b, c, e = identity(a.length) }, frequency) {
  const order = a.length;
  const [real, turned] = [
    (row) => a[row].map((value) => -value),
    (row, sign) => e[row].map((value) => sign * frequency * value),
  ];
  const states = solved(
    [
      ...range(order).map((row) => [...real(row), ...turned(row, -1)]),
      ...range(order).map((row) => [...turned(row, 1), ...real(row)]),
    ],
    [...b, ...b.map((row) => row.map(() => 0))],
  );
  const [re, im] = [product(c, states.slice(0, order)), product(c, states.slice(order))];
  return re.map((values, row) =>
    values.map((value, column) => ({ re: value, im: im[row][column] })),
  );
}

/** The optimal gain of a stable system, by Kleinman's iteration. `rate` is a typical one of the system. */
export function optimalGain({ a, b, c, e = identity(a.length) }, rate = 1) {
  const [flow, inputs] = [solved(e, a), solved(e, b)];
  let gain = transpose(b).map((row) => row.map(() => 0));
  for (let step = 0; step < 14; step++) {
    const closed = mixed(flow, -1, product(inputs, gain));
    gain = product(transpose(inputs), smithGramian(transpose(closed), [...c, ...gain], rate));
  }
  return gain;
}

export function matrixMarket(matrix) {
  const lines = matrix.flatMap((values, row) =>
    values.flatMap((value, column) => (value ? [`${row + 1} ${column + 1} ${value}`] : [])),
  );
  const sizes = `${matrix.length} ${matrix[0].length} ${lines.length}`;
  return ["%%MatrixMarket matrix coordinate real general", sizes, ...lines, ""].join("\n");
}

/** The nodes that load a system, the files that they read, and the inputs of a node that takes it. */
export function loadedSystem(matrices) {
  const names = Object.keys(matrices);
  const each = (make) => Object.fromEntries(names.map(make));
  const forms = { b: "columns", c: "rows", d: "lists" };
  return {
    nodes: each((name) => [name, { type: "load", file: `${name}.mtx`, as: forms[name] }]),
    files: each((name) => [`${name}.mtx`, matrixMarket(matrices[name])]),
    inputs: each((name) => [name, `@${name}`]),
  };
}
