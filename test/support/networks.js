// Dense twins of master equations, and seeded random networks.
import { factor, range } from "./twins.js";

/** Each reaction has `change` by species, and `at(counts)`, its rate. States are row-major. */
export function movesOf(sizes, reactions) {
  const count = sizes.reduce((a, b) => a * b);
  const strides = sizes.map((_, axis) => sizes.slice(axis + 1).reduce((a, b) => a * b, 1));
  const moves = range(count).flatMap((from) => {
    const point = sizes.map((size, axis) => Math.floor(from / strides[axis]) % size);
    return reactions.flatMap(({ change, at }) => {
      const fires = point.every(
        (value, axis) => value + change[axis] >= 0 && value + change[axis] < sizes[axis],
      );
      return fires
        ? [
            {
              from,
              to: change.reduce((place, step, axis) => place + step * strides[axis], from),
              rate: at(point),
            },
          ]
        : [];
    });
  });
  return { count, moves };
}

/** exp(time A) p by a Taylor series, in steps that are short against the fastest rate. */
export function flow({ count, moves }, start, time) {
  const exits = new Float64Array(count);
  for (const { from, rate } of moves) exits[from] += rate;
  const steps = Math.ceil((time * exits.reduce((a, b) => Math.max(a, b))) / 2);
  const p = Float64Array.from(start);
  for (let step = 0; step < steps; step++) {
    let term = p.slice();
    for (let order = 1; order < 30; order++) {
      const next = new Float64Array(count);
      for (const { from, to, rate } of moves) {
        const flux = (rate * term[from] * time) / (steps * order);
        next[to] += flux;
        next[from] -= flux;
      }
      next.forEach((value, state) => (p[state] += value));
      term = next;
    }
  }
  return [...p];
}

/** The null vector of a chain with one closed class, by LU with the sum in place of one equation. */
export function nullVector({ count, moves }) {
  const matrix = range(count).map(() => new Array(count).fill(0));
  for (const { from, to, rate } of moves) {
    matrix[to][from] += rate;
    matrix[from][from] -= rate;
  }
  matrix[0].fill(1);
  return factor(matrix)(range(count).map((state) => Number(state === 0)));
}

/** Births, deaths, conversions and bindings. Two species can repress each other, which makes two peaks. */
export function randomNetwork(random, count, size, { stiff = false, bimodal = false } = {}) {
  const [names, reactions] = [range(count).map((axis) => `s${axis}`), []];
  const add = (steps, rate, at) =>
    reactions.push({ change: range(count).map((axis) => steps[axis] ?? 0), rate, at });
  const constant = () => 0.3 + random.uniform();
  for (const axis of range(count)) {
    const [birth, death, next] = [constant() * size * 0.3, constant(), (axis + 1) % count];
    const turn = constant() * (stiff && axis === 0 ? 300 : bimodal ? 0.01 : 0.3);
    const bind = 0.05 * constant();
    if (bimodal && axis < 2)
      add(
        { [axis]: 1 },
        `${2 * birth} / (1 + s${1 - axis}^3)`,
        (x) => (2 * birth) / (1 + x[1 - axis] ** 3),
      );
    else add({ [axis]: 1 }, birth, () => birth);
    add({ [axis]: -1 }, `${death} * s${axis}`, (x) => death * x[axis]);
    add({ [axis]: -1, [next]: 1 }, `${turn} * s${axis}`, (x) => turn * x[axis]);
    if (random.below(2))
      add(
        { [axis]: -1, [next]: -1 },
        `${bind} * s${axis} * s${next} / sqrt(1 + s${axis} + s${next})`,
        (x) => (bind * x[axis] * x[next]) / Math.sqrt(1 + x[axis] + x[next]),
      );
  }
  const node = {
    type: "reactions",
    species: names.map((name) => ({ name, size, initial: 0 })),
    reactions: reactions.map(({ change, rate }) => ({
      change: Object.fromEntries(names.map((name, axis) => [name, change[axis]])),
      rate,
    })),
  };
  return {
    node,
    chain: movesOf(
      names.map(() => size),
      reactions,
    ),
  };
}
