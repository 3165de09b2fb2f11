import { describe, expect, test } from "vitest";
import { gridValues, toDense } from "../../src/tensor/index.js";
import { expectNear, line, run, sampled, valuesOf, within } from "../support/graphs.js";
import {
  identity,
  loadedSystem,
  mixed,
  optimalGain,
  product,
  responseAt,
  solved,
  tridiagonal,
} from "../support/systems.js";
import { range, smithGramian, transpose } from "../support/twins.js";
import { flow } from "../../trust/dense.js";

const ORDER = 6;
const chain = {
  a: tridiagonal(ORDER, 1.3, -2.4, 0.6),
  e: tridiagonal(ORDER, 0.2, 1, 0.1),
  b: range(ORDER).map((state) => [Math.cos(state), 1 / (1 + state)]),
  c: [range(ORDER).map((state) => Math.sin(1 + 2 * state))],
};

/** `more` makes the nodes that read the system from its inputs. */
function onLoaded(matrices, more, runner = valuesOf) {
  const { nodes, files, inputs } = loadedSystem(matrices);
  const bytes = Object.entries(files).map(([name, text]) => [name, new TextEncoder().encode(text)]);
  const own = more(inputs);
  return runner(
    { ...nodes, ...own },
    { outputs: Object.keys(own) },
    { files: Object.fromEntries(bytes) },
  );
}

function expectRows(found, expected, tolerance = 1e-6) {
  const [values, twins] = [[...found].flat(2), expected.flat(2)];
  const size = Math.max(...twins.map((twin) => Math.hypot(twin.re ?? twin, twin.im ?? 0)));
  expect(values).toHaveLength(twins.length);
  twins.forEach((twin, place) => expectNear(values[place], twin, tolerance, size));
}

describe("a small system with a mass matrix", () => {
  const { a, e, b, c } = chain;
  const [plain, inputs] = [solved(e, a), solved(e, b)];
  const gramianOf = async (matrices, more) =>
    toDense(
      (await onLoaded(matrices, (given) => ({ w: { type: "lyapunov", ...given, ...more } }))).w,
    ).re;

  test("has its Gramian, the dual one, and that over a horizon", async () => {
    const whole = smithGramian(plain, transpose(inputs), 1);
    expectRows(await gramianOf({ a, e, b }), whole);
    const turned = transpose(e);
    expectRows(
      await gramianOf({ a, e, b }, { dual: true }),
      smithGramian(solved(turned, transpose(a)), transpose(solved(turned, b)), 1),
    );
    const later = transpose(inputs).map((input) => [...flow(plain, input, 0.7)]);
    expectRows(
      await gramianOf({ a, e, b }, { horizon: 0.7 }),
      mixed(whole, -1, smithGramian(plain, later, 1)),
    );
  });

  test("needs no stability over a horizon", async () => {
    const found = await gramianOf(
      {
        a: [
          [2, 0],
          [0, 0],
        ],
        b: [[1], [1]],
      },
      { horizon: 1 },
    );
    const mixing = Math.expm1(2) / 2;
    expectRows(found, [
      [Math.expm1(4) / 4, mixing],
      [mixing, 1],
    ]);
  });

  test("has a Gramian in discrete time", async () => {
    const step = tridiagonal(ORDER, 0.3, -0.2, 0.1);
    const map = solved(e, step);
    let total = product(inputs, transpose(inputs));
    for (let count = 0; count < 200; count++)
      total = mixed(product(inputs, transpose(inputs)), 1, product(map, total, transpose(map)));
    expectRows(await gramianOf({ a: step, e, b }, { discrete: true }), total);
  });

  test.each([
    [
      { a, b, e: e.map((row, state) => row.map((value) => (state ? value : 0))) },
      {},
      /E is singular/,
    ],
    [{ a: mixed(a, 3, e), b, e }, {}, /A is not stable/],
    [{ a, b, e }, { discrete: true }, /inside the unit circle/],
  ])("names the cause of a failure (%#)", async (matrices, more, message) => {
    const { outputs } = await onLoaded(
      matrices,
      (given) => ({ w: { type: "lyapunov", ...given, ...more } }),
      run,
    );
    expect(outputs.w.failure.message).toMatch(message);
  });

  test("has the response and the optimal gain of its twins", async () => {
    const frequencies = [0, 0.4, 30];
    const { response, control } = await onLoaded(chain, (given) => ({
      response: { type: "frequencyResponse", ...given, frequencies },
      control: { type: "riccati", ...given },
    }));
    expectRows(
      response,
      frequencies.map((frequency) => responseAt(chain, frequency)),
    );
    const gain = optimalGain(chain);
    expectRows(
      control.gain.map((row) => [...gridValues(row).re]),
      gain,
    );
    const { re } = toDense(control.solution);
    const solution = range(ORDER).map((row) => [...re.subarray(row * ORDER, (row + 1) * ORDER)]);
    expectRows(product(transpose(b), solution, e), gain);
  });

  test("is reduced within an allowed error, and the result is a system again", async () => {
    const [frequencies, responseError] = [[0, 0.1, 1, 10], 0.01];
    const small = { a: "@reduced.a", b: "@reduced.b" };
    const drive = { u: ["1", "0"], times: [60] };
    const { reduced, response, outputs, states } = await onLoaded(chain, (given) => ({
      reduced: { type: "balancedTruncation", ...given, responseError },
      response: { type: "frequencyResponse", ...small, c: "@reduced.c", frequencies },
      outputs: { type: "timeResponse", ...small, c: "@reduced.c", ...drive },
      states: { type: "evolve", system: small.a, b: small.b, ...drive },
    }));
    expect(reduced.a.length).toBeLessThan(ORDER);
    expect(reduced.bound).toBeLessThanOrEqual(responseError);
    const exact = frequencies.map((frequency) => responseAt(chain, frequency)).flat(2);
    response.flat(2).forEach((value, place) => expectNear(value, exact[place], responseError, 1));
    expect(outputs[0][0]).toBeTypeOf("number");
    expectNear(outputs[0][0], exact[0], responseError, 1);
    expectRows(product(reduced.c, transpose([[...gridValues(states[0]).re]])), outputs, 1e-5);
  });

  test("follows its inputs from a given state", async () => {
    const { states } = await onLoaded({ a, e, b, c }, (given) => ({
      states: {
        type: "evolve",
        system: given.a,
        e: given.e,
        b: given.b,
        initial: "@c.0",
        u: ["0", "2"],
        times: [0.5],
      },
    }));
    const rest = solved(a, b).map((row) => -2 * row[1]);
    const moved = flow(
      plain,
      c[0].map((value, state) => value - rest[state]),
      0.5,
    );
    expectRows(
      gridValues(states[0]).re,
      rest.map((value, state) => value + moved[state]),
    );
  });
});

test("an unstable system gets the gain that stabilises it", async () => {
  const { control } = await onLoaded(
    {
      a: [
        [3, 0],
        [0, -1],
      ],
      b: [[1], [0]],
      c: [[4, 0]],
    },
    (given) => ({ control: { type: "riccati", ...given } }),
  );
  expectRows(gridValues(control.gain[0]).re, [8, 0]);
});

test("the H-infinity norm finds a narrow resonance in badly scaled states", async () => {
  const [natural, damping, scale] = [37, 1e-4, 1e7];
  const { peak } = await onLoaded(
    {
      a: [
        [0, 1 / scale],
        [-scale * natural ** 2, -2 * damping * natural],
      ],
      b: [[0], [scale]],
      c: [[1, 0]],
    },
    (given) => ({ peak: { type: "hInfinityNorm", ...given } }),
  );
  expectNear(peak.norm, 1 / (2 * damping * natural ** 2 * Math.sqrt(1 - damping ** 2)), 1e-6);
  expectNear(peak.frequency, natural * Math.sqrt(1 - 2 * damping ** 2), 1e-6);
});

describe("a feedthrough", () => {
  const lag = { a: [[-1]], b: [[1]], c: [[1]] };

  test("is added to the responses, and passes through a truncation", async () => {
    const [d, frequencies] = [[[0.5, -2]], [0, 3]];
    const small = { a: "@reduced.a", b: "@reduced.b", c: "@reduced.c", d: "@reduced.d" };
    const { response, outputs } = await onLoaded({ ...chain, d }, (given) => ({
      reduced: { type: "balancedTruncation", ...given, responseError: 1e-3 },
      response: { type: "frequencyResponse", ...given, frequencies },
      outputs: { type: "timeResponse", ...small, u: ["1", "0"], times: [0, 60] },
    }));
    const exact = frequencies.map((frequency) =>
      responseAt(chain, frequency)[0].map(({ re, im }, input) => ({ re: re + d[0][input], im })),
    );
    expectRows(response, exact);
    expectRows(outputs, [0.5, exact[0][0].re], 1e-3);
  });

  test("that nearly cancels the rest leaves a right response", async () => {
    const { response } = await onLoaded({ ...lag, d: [[-1]] }, (given) => ({
      response: { type: "frequencyResponse", ...given, frequencies: [1e-4] },
    }));
    expectRows(response, [{ re: -1e-8 / (1 + 1e-8), im: -1e-4 / (1 + 1e-8) }]);
  });

  test("moves the peak of the gain", async () => {
    const swing = { a: tridiagonal(2, -2, -0.3, 2), b: [[0], [1]], c: [[1, 0.4]] };
    for (const direct of [-3, -0.7, 0.2, 5]) {
      const { peak } = await onLoaded({ ...swing, d: [[direct]] }, (given) => ({
        peak: { type: "hInfinityNorm", ...given },
      }));
      const gainAt = (frequency) => {
        const [[{ re, im }]] = responseAt(swing, frequency);
        return Math.hypot(re + direct, im);
      };
      expectNear(peak.norm, gainAt(peak.frequency), 1e-6);
      const highest = Math.max(...range(600).map((step) => gainAt(step / 100)));
      expect(peak.norm).toBeGreaterThan(highest * (1 - 1e-6));
    }
  });

  test("is the norm of a high-pass filter, at no finite frequency", async () => {
    const { outputs } = await onLoaded(
      { ...lag, d: [[-1]] },
      (given) => ({
        peak: { type: "hInfinityNorm", ...given },
        norm: { type: "calculate", formula: "x", numbers: { x: "@peak.norm" } },
      }),
      run,
    );
    expect([outputs.norm.status, outputs.peak.status]).toEqual(["met", "limited"]);
    expectNear(outputs.norm.value, 1, 1e-6);
  });

  test("of the wrong size is refused", async () => {
    const { outputs } = await onLoaded(
      { ...lag, d: [[1, 2]] },
      (given) => ({ peak: { type: "hInfinityNorm", ...given } }),
      run,
    );
    expect(outputs.peak.failure.message).toMatch(/"d" is 1 x 2, and must be 1 x 1/);
  });
});

describe("the weights of a cost", () => {
  const controlled = (weights, runner) =>
    onLoaded(chain, (given) => ({ control: { type: "riccati", ...given, ...weights } }), runner);

  test("give the gain of a system with scaled inputs and outputs", async () => {
    const turn = [
      [1, 0.5],
      [0, 2],
    ];
    const r = solved(product(turn, transpose(turn)), identity(2));
    const { control } = await controlled({ q: 9, r });
    const plain = { ...chain, b: product(chain.b, turn), c: product([[3]], chain.c) };
    expectRows(
      control.gain.map((row) => [...gridValues(row).re]),
      product(turn, optimalGain(plain)),
    );
  });

  test.each([
    [{ r: [1, 0] }, /"r" must be positive, and has the eigenvalue/],
    [{ q: -1 }, /"q" must be positive or zero/],
    [{ r: [1, 2, 3] }, /"r" needs 2 weights/],
    [{ r: tridiagonal(2, 0, 1, 0.5) }, /"r" must be symmetric/],
  ])("are checked: %o", async (weights, message) => {
    const { outputs } = await controlled(weights, run);
    expect(outputs.control.failure.message).toMatch(message);
  });
});

test("a large loaded matrix stays sparse", async () => {
  const order = 1600;
  const unit = identity(order);
  const { outputs, nodes } = await onLoaded(
    {
      a: tridiagonal(order, 1, -2, 1),
      e: tridiagonal(order, 1 / 6, 2 / 3, 1 / 6),
      b: transpose([unit[0]]),
      c: [unit[0]],
    },
    (given) => ({ hankel: { type: "hankelValues", ...given } }),
    run,
  );
  expect([outputs.hankel.status, nodes.hankel.method]).toEqual(["met", "sparse"]);
  // The Hankel values of a symmetric system add up to half its response at rest.
  expectNear(
    outputs.hankel.value.reduce((x, y) => x + y),
    order / (order + 1) / 2,
    1e-5,
  );
});

describe("a system of trains", () => {
  const [bits, mode] = [10, 3];
  const count = 2 ** bits;
  const second = -4 * Math.sin((mode * Math.PI) / (2 * (count + 1))) ** 2;
  const stencil = (middle, weight) => ({
    type: "operator",
    grid: "@space",
    terms: [{ coefficient: middle }, { coefficient: weight, derivative: "laplacian" }],
  });
  const [a, e] = [-0.5 + 0.1 * second, 1 + second / 6];

  test.each([
    [{}, -1 / (2 * a * e)],
    [{ horizon: 0.8 }, Math.expm1((1.6 * a) / e) / (2 * a * e)],
    [{ discrete: true }, 1 / (e * e - a * a)],
  ])("has the Gramian of one mode with %o", { tags: ["slow"] }, async (more, weight) => {
    const { trace } = await valuesOf({
      space: line(bits, 0, count + 1, "interior"),
      ...sampled("b", `sin(${mode} * pi * x / ${count + 1})`),
      a: stencil(-0.5, 0.1),
      e: stencil(1, 1 / 6),
      w: { type: "lyapunov", a: "@a", e: "@e", b: ["@b"], ...more },
      trace: { type: "trace", operator: "@w" },
    });
    expectNear(trace, (weight * (count + 1)) / 2, 1e-6);
  });
});

test("a rod of 2^20 points has the response and the gain of its slowest mode", async () => {
  const system = { a: "@model.generator", b: ["@b"], c: ["@b"] };
  const { response, gain } = await valuesOf(
    {
      space: line(20, 0, 1, "interior"),
      model: { type: "pde", grid: "@space" },
      ...sampled("b", "sin(pi * x) / 200"),
      response: { type: "frequencyResponse", ...system, frequencies: [10] },
      control: { type: "riccati", ...system },
      gain: { type: "inner", left: "@control.gain.0", right: "@b" },
    },
    within(1e-5, { outputs: ["response", "gain"] }),
  );
  const [rate, square] = [Math.PI ** 2, (2 ** 20 + 1) / 2 / 200 ** 2];
  const size = square / (rate ** 2 + 100);
  expectNear(response[0][0][0], { re: size * rate, im: -10 * size }, 1e-5, 14 * size);
  expectNear(gain, Math.hypot(rate, square) - rate, 1e-5);
});
