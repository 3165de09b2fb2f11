// Dense methods for the twins, in plain loops. They share nothing with the product.
import { dot, range, times, transpose } from "../test/support/twins.js";

export function matrixTimes(a, b) {
  const columns = transpose(b);
  return a.map((row) => times(columns, row));
}

/** exp(time A) v, by Taylor series over short steps. A shift keeps the terms of a generator positive. */
export function flow(matrix, vector, time) {
  const shift = Math.max(0, ...matrix.map((row, index) => -row[index]));
  const rows = matrix.map((row, index) =>
    row.flatMap((value, column) =>
      value || column === index ? [[column, value + (column === index ? shift : 0)]] : [],
    ),
  );
  const size = Math.max(
    ...rows.map((row) => row.reduce((sum, [, value]) => sum + Math.abs(value), 0)),
  );
  const steps = Math.ceil((time * size) / 2) || 1;
  const [step, count] = [time / steps, vector.length];
  const columns = rows.map((row) => Int32Array.from(row, ([column]) => column));
  const entries = rows.map((row) => Float64Array.from(row, ([, value]) => value));
  let state = Float64Array.from(vector);
  for (let taken = 0; taken < steps; taken++) {
    let term = state.slice();
    for (let order = 1; order <= 26; order++) {
      const next = new Float64Array(count);
      for (let row = 0; row < count; row++) {
        for (let place = 0; place < columns[row].length; place++)
          next[row] += entries[row][place] * term[columns[row][place]];
        state[row] += next[row] *= step / order;
      }
      term = next;
    }
    state = state.map((value) => value * Math.exp(-shift * step));
  }
  return [...state];
}

/** The eigenvalues of a symmetric matrix, ascending, by Jacobi's rotations. */
export function eigenvalues(matrix) {
  const a = matrix.map((row) => Float64Array.from(row));
  for (let sweep = 0, turned = true; turned && sweep < 40; sweep++) {
    turned = false;
    for (let p = 0; p < a.length; p++) {
      for (let q = p + 1; q < a.length; q++) {
        if (Math.abs(a[p][q]) <= 1e-17 * (Math.abs(a[p][p]) + Math.abs(a[q][q]))) continue;
        const angle = Math.atan((2 * a[p][q]) / (a[q][q] - a[p][p])) / 2;
        const [cosine, sine] = [Math.cos(angle), Math.sin(angle)];
        const [first, second] = [a[p], a[q]];
        for (let k = 0; k < a.length; k++) {
          const kept = first[k];
          first[k] = cosine * kept - sine * second[k];
          second[k] = sine * kept + cosine * second[k];
        }
        for (const row of a) {
          const kept = row[p];
          row[p] = cosine * kept - sine * row[q];
          row[q] = sine * kept + cosine * row[q];
        }
        first[q] = second[p] = 0;
        turned = true;
      }
    }
  }
  return a.map((row, index) => row[index]).sort((x, y) => x - y);
}

/** The largest eigenvalues of a semidefinite matrix, by iteration on a block. */
export function largestEigenvalues(matrix, count) {
  let block = range(count + 3).map((k) =>
    matrix.map((_, index) => Math.sin((k + 1) * (index + 1))),
  );
  for (let step = 0; step < 12; step++) {
    const next = [];
    for (let vector of block.map((one) => times(matrix, one))) {
      for (const known of [...next, ...next]) {
        const overlap = dot(known, vector);
        vector = vector.map((value, index) => value - overlap * known[index]);
      }
      const size = Math.sqrt(dot(vector, vector));
      next.push(vector.map((value) => value / size));
    }
    block = next;
  }
  return eigenvalues(block.map((vector) => times(block, times(matrix, vector))))
    .reverse()
    .slice(0, count);
}

/** The null vector of sum 1 of a generator whose entry (to, from) is a rate (Grassmann, Taksar and Heyman, 1985). */
export function restingState(generator) {
  const rates = transpose(generator).map((row) => Float64Array.from(row));
  const exits = [];
  for (let last = rates.length - 1; last > 0; last--) {
    exits[last] = rates[last].subarray(0, last).reduce((a, b) => a + b);
    for (let from = 0; from < last; from++) {
      const share = rates[from][last] / exits[last];
      for (let to = 0; share && to < last; to++) rates[from][to] += share * rates[last][to];
    }
  }
  const p = [1];
  for (let state = 1; state < rates.length; state++)
    p.push(p.reduce((sum, value, from) => sum + value * rates[from][state], 0) / exits[state]);
  const mass = p.reduce((a, b) => a + b);
  return p.map((value) => value / mass);
}

/** W with A W + W A' = -b b', by doubling Smith's iteration. `solve` inverts A - shift. */
export function gramian(solve, b, shift) {
  const units = b.map((_, row) => b.map((__, column) => Number(row === column)));
  let power = transpose(
    units.map((unit) => solve(unit).map((value, index) => unit[index] + 2 * shift * value)),
  );
  const column = solve(b);
  let sum = column.map((x) => column.map((y) => 2 * shift * x * y));
  while (Math.max(...power.flat().map(Math.abs)) > 1e-9) {
    const further = matrixTimes(matrixTimes(power, sum), transpose(power));
    sum = sum.map((row, i) => row.map((value, j) => value + further[i][j]));
    power = matrixTimes(power, power);
  }
  return sum;
}

/** J_n(x), as the mean of cos(n t - x sin t) over a period. */
export const bessel = (order, x) =>
  range(400).reduce(
    (sum, k) => sum + Math.cos((order * k * Math.PI) / 200 - x * Math.sin((k * Math.PI) / 200)),
    0,
  ) / 400;

export function besselZero(index) {
  let x = (index + 0.75) * Math.PI;
  for (let step = 0; step < 6; step++) x += bessel(0, x) / bessel(1, x);
  return x;
}
