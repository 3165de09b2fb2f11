// Eigenproblems of large dense matrices, by LAPACK. Each gives undefined where its iteration fails.
import { asMatrix, transposed, type Matrix } from "../dense/matrix.js";
import type { Lapack } from "./lapack.js";

/** Room for the blocked algorithms, for each row. */
const WORK = 128;

export function symmetricEigen(
  lapack: Lapack,
  a: Matrix,
): { values: Float64Array; vectors: Matrix } | undefined {
  const order = a.rows;
  const [re, values, info] = [a.re.slice(), new Float64Array(order), new Int32Array(1)];
  const [work, indices] = [
    new Float64Array(2 * order * order + WORK * order),
    new Int32Array(6 * order),
  ];
  lapack(
    "dsyevd",
    "V",
    "U",
    order,
    re,
    order,
    values,
    work,
    work.length,
    indices,
    indices.length,
    info,
  );
  return info[0] ? undefined : { values, vectors: transposed(asMatrix({ re, im: null }, order)) };
}

/** A = Q T Q*. Of a real matrix, T keeps a 2 x 2 block for each pair of complex values. */
export function schurForm(lapack: Lapack, a: Matrix): { q: Matrix; t: Matrix } | undefined {
  const [order, width] = [a.rows, a.im ? 2 : 1];
  const { re, im } = transposed(a);
  const t = im
    ? new Float64Array(2 * re.length).map((_, place) => (place % 2 ? im : re)[place >> 1])
    : re.slice();
  const [q, work] = [new Float64Array(t.length), new Float64Array(width * WORK * order)];
  const [unused, info] = [new Int32Array(order), new Int32Array(1)];
  const [values, more] = [new Float64Array(2 * order), new Float64Array(order)];
  const start = ["V", "N", unused, order, t, order, unused, values] as const;
  if (im) lapack("zgees", ...start, q, order, work, WORK * order, more, unused, info);
  else lapack("dgees", ...start, more, q, order, work, WORK * order, unused, info);
  const read = (array: Float64Array): Matrix => {
    const plane = (part: number): Float64Array => re.map((_, place) => array[width * place + part]);
    return transposed(asMatrix({ re: plane(0), im: im && plane(1) }, order));
  };
  return info[0] ? undefined : { q: read(q), t: read(t) };
}
