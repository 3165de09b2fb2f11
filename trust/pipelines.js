// Random chains of sums, products, operators and solves, each node with its dense twin.
import {
  dot,
  factor,
  meshOf,
  momentsOf,
  pointsOf,
  range,
  stencilMatrix,
  times,
} from "../test/support/twins.js";

const FAMILIES = [
  (a, b) => [`exp(-${a}*(x - ${b}*y)^2)`, (x, y) => Math.exp(-a * (x - b * y) ** 2)],
  (a, b) => [`1/(1 + ${a}*x^2 + ${b}*y^2)`, (x, y) => 1 / (1 + a * x * x + b * y * y)],
  (a, b) => [`cos(${a}*x*y + ${b}) + 0.3`, (x, y) => Math.cos(a * x * y + b) + 0.3],
  (a, b) => [
    `sqrt(${b} + abs(x - y)) + sin(${a}*x)`,
    (x, y) => Math.sqrt(b + Math.abs(x - y)) + Math.sin(a * x),
  ],
];

export function pipeline(random) {
  const { pick } = random;
  const axes = [
    { name: "x", min: -1, max: 1, bits: pick([4, 5]) },
    { name: "y", min: 0, max: 1.5, bits: pick([4, 5]), points: "interior" },
  ];
  const mesh = meshOf(axes);
  const cell = pointsOf(axes[0]).step * pointsOf(axes[1]).step;
  const nodes = {
    space: { type: "grid", axes, order: pick(["serial", "serial", "interleaved", "fused"]) },
  };
  const twins = {};
  const trains = [];
  const add = (node, twin, isTrain = true) => {
    const id = `n${Object.keys(nodes).length}`;
    [nodes[id], twins[id]] = [node, twin];
    if (isTrain) trains.push(id);
    return id;
  };
  const interpolate = (sampler, values) =>
    add(
      {
        type: "tci",
        function: `@${add({ type: "sampler", grid: "@space", ...sampler }, undefined, false)}`,
      },
      values,
    );
  const family = () => pick(FAMILIES)(1 + random.below(12), (1 + random.below(9)) / 8);
  const source = () => {
    const [formula, f] = family();
    return interpolate(
      { formula },
      mesh.map((point) => f(...point)),
    );
  };
  const operator = () => {
    const [diffusion, drift, varying] = [pick([0.01, 0.1]), pick([0, 0.3]), pick([0, 1])];
    const terms = [
      { coefficient: -diffusion, derivative: "laplacian" },
      { coefficient: drift, derivative: { y: 1 } },
      { coefficient: varying ? "2 + x*y" : 2 },
    ];
    const matrix = stencilMatrix(axes, [
      [-diffusion, 0, 2],
      [-diffusion, 1, 2],
      [drift, 1, 1],
      [(x, y) => 2 + varying * x * y],
    ]);
    return [`@${add({ type: "operator", grid: "@space", terms }, undefined, false)}`, matrix];
  };

  const steps = [
    (u, v) => {
      const weight = pick([1, -1, 0.01, 30]);
      add(
        { type: "add", terms: [`@${u}`, `@${v}`], weights: [2.5, weight] },
        twins[u].map((value, index) => 2.5 * value + weight * twins[v][index]),
      );
    },
    () => {
      const [[first, f], [second, g], small] = [family(), family(), pick([1e-2, 1e-4])];
      const base = interpolate(
        { formula: first },
        mesh.map((point) => f(...point)),
      );
      const near = interpolate(
        { formula: `${first} + ${small}*(${second})` },
        mesh.map((point) => f(...point) + small * g(...point)),
      );
      add(
        { type: "add", terms: [`@${near}`, `@${base}`], weights: [1, -1] },
        mesh.map((point) => small * g(...point)),
      );
    },
    (u, v) =>
      add(
        { type: "multiply", factors: [`@${u}`, `@${v}`] },
        twins[u].map((value, index) => value * twins[v][index]),
      ),
    (u) => add({ type: "round", train: `@${u}` }, twins[u]),
    (u) =>
      interpolate(
        { trains: { u: `@${u}` }, formula: "atan(u) + x" },
        twins[u].map((value, index) => Math.atan(value) + mesh[index][0]),
      ),
    (u) => {
      const [edge, matrix] = operator();
      add({ type: "apply", operator: edge, train: `@${u}` }, times(matrix, twins[u]));
    },
    (u) => {
      const [edge, matrix] = operator();
      add({ type: "solve", operator: edge, rhs: `@${u}` }, factor(matrix)(twins[u]));
    },
  ];
  source();
  if (random.below(2)) source();
  for (let count = 1 + random.below(3); count > 0; count--)
    pick(steps)(trains.at(-1), pick(trains));

  const last = trains.at(-1);
  const [edge, values] = [`@${last}`, twins[last]];
  const spots = range(3).map(() => random.below(mesh.length));
  const readers = [
    () => add({ type: "integrate", train: edge }, [cell * values.reduce((a, b) => a + b)], false),
    () => add({ type: "norm", train: edge }, [Math.sqrt(dot(values, values))], false),
    () =>
      add(
        {
          type: "evaluate",
          train: edge,
          indices: spots.map((spot) => [spot >> axes[1].bits, spot % 2 ** axes[1].bits]),
        },
        spots.map((spot) => values[spot]),
        false,
      ),
    () => {
      const id = `${add({ type: "moments", train: edge }, undefined, false)}.covariance`;
      twins[id] = momentsOf(axes, values).covariance.flat();
      return id;
    },
  ];
  const outputs = pick([[last], [pick(readers)()], [last, pick(readers)()]]);
  return {
    nodes,
    twins: Object.fromEntries(outputs.map((name) => [name, twins[name]])),
    maxRank: pick([512, 512, 512, 512, 512, 8]),
  };
}
