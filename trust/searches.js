// Minima whose place is known, in variables of any unit.
import { range } from "../test/support/twins.js";

/** `height` gets each variable's distance from its best value, in its own unit. */
function search(random, count, height, bounded = []) {
  const { between, magnitude, pick } = random;
  const variables = range(count).map((index) => {
    const [unit, best] = [magnitude(1e-12, 1e12), pick([-1, 1]) * between(0.5, 3)];
    const isBounded = bounded.includes(index);
    const start = isBounded ? best + between(0.1, 2) : pick([0, best + between(-1, 1)]);
    return { name: `x${index}`, unit, best, start, isBounded };
  });
  const floor = pick([-1, 1]) * magnitude(0.1, 10);
  const distances = variables.map(({ name, unit, best }) => `(${name}/${unit} - (${best}))`);
  const formula = `${floor} + ${height(distances)}`;
  const byName = (list, field) => Object.fromEntries(list.map((one) => [one.name, field(one)]));
  const bounds = byName(
    variables.filter(({ isBounded }) => isBounded),
    ({ unit, best }) => ({ min: unit * best, ...pick([{}, { max: unit * (best + 3) }]) }),
  );
  const graph = { nodes: { cost: { type: "calculate", formula } }, output: "cost" };
  const start = byName(variables, ({ unit, start }) => unit * start);
  return {
    nodes: { out: { type: "minimize", start, bounds, graph } },
    twins: Object.fromEntries([
      ["out.value", [floor]],
      ...variables.map(({ name, unit, best }) => [`out.point.${name}`, [unit * best]]),
    ]),
    tolerances: [1e-2, 1e-4, 1e-6],
  };
}

const skewBowl = (random) =>
  search(random, 1 + random.below(4), (all) =>
    all
      .map((own, index) => `(${own} + ${random.between(-1, 1)}*${index ? all[index - 1] : 0})`)
      .map(
        (u) =>
          `${random.magnitude(0.01, 100)}*${random.pick([`(exp(${u}) - 1 - ${u})`, `(${u}^2 + 30*${u}^4)`, `log(1 + ${u}^2)`])}`,
      )
      .join(" + "),
  );

const curvedValley = (random) =>
  search(
    random,
    2,
    ([a, b]) =>
      `${random.magnitude(0.01, 1)}*${a}^2 + ${random.magnitude(1, 1e3)}*(${b} - ${a} - ${random.between(0, 1)}*${a}^2)^2`,
  );

const onBound = (random) =>
  search(
    random,
    3,
    ([a, b, c]) =>
      `${random.magnitude(0.01, 10)}*${a} + (${b} - ${a})^2 + ${random.between(1, 20)}*(${c} + ${b})^2`,
    [0],
  );

const kinked = (random) =>
  search(random, 1 + random.below(2), ([a, b]) => {
    const first = `${random.magnitude(1e-3, 1)}*abs(${a}) + ${a}^2`;
    return b
      ? `${first} + ${random.between(1, 5)}*${random.pick([`abs(${b} - ${a})`, `(${b} - ${a})^2`])}`
      : first;
  });

export const families = { searches: [skewBowl, curvedValley, onBound, kinked] };
