// Events and rate rules. The right values are closed forms.
import { describe, expect, test } from "vitest";
import { expectNear, faultsOf, valuesOf, within } from "../support/graphs.js";
import { filesOf, meanOf, refusalOf, source, TOLERANCE } from "../support/sbml.js";
import { range } from "../support/twins.js";

const { exp, log, sin } = Math;
const total = (count, term) => range(count).reduce((sum, index) => sum + term(index), 0);
const from = (time, set, more) => ({ when: `(>= time ${time})`, set, ...more });
const oneMore = { X: "(+ X 1)" };
/** X is made at the rate k, so its mean is the integral of k. */
const made = (parameters, more) => ({ parameters, reactions: [["-> X", "k"]], ...more });
/** The one A leaves at the rate 1. */
const leaving = (events, more) => ({
  species: { A: 1, X: 0 },
  reactions: [["A ->", "A"]],
  events,
  ...more,
});
const gone = "(< A 1)";

const expectMean = async (_, model, time, mean, formula) =>
  expectNear(await meanOf(model, time, formula), mean, TOLERANCE, Math.max(1, Math.abs(mean)));

describe("events at one time", () => {
  const [double, add] = [{ X: "(* 2 X)" }, { X: "(+ X 3)" }];
  const late = (set, priority, more) => from(1, set, { late: true, priority, ...more });
  const counting = (...events) => ({ species: { X: 1 }, parameters: { k: 0 }, events });

  test.each([
    ["run by priority", counting(late(double, 1), late(add, 2)), 2, 8],
    ["of equal priority run in every order", counting(late(double, 1), late(add, 1)), 2, 6.5],
    [
      "without a priority run in the order of the file",
      counting(late(double, null), late(add, null)),
      2,
      5,
    ],
    [
      "have their priorities read again after each",
      counting(late({ k: 9 }, 5), late(double, 2), late(add, "k")),
      2,
      8,
    ],
    ["may have priorities that read counts", counting(late(double, 2), late(add, "(* 3 X)")), 2, 8],
    [
      "let an event that they set off go first",
      counting(late(add, 5), late(double, 1), { when: "(> X 3)", set: { X: 10 }, priority: 3 }),
      2,
      20,
    ],
    [
      "see a trigger that holds only between two of them",
      counting(late(add, 5), late({ X: 0 }, 4), {
        when: "(> X 3)",
        set: { X: "(- X 2)" },
        priority: 1,
      }),
      2,
      2,
    ],
    [
      "are found though their times are rounded",
      counting(
        late(double, 1, { when: "(>= time 0.3)" }),
        late(add, 2, { when: "(>= time (+ 0.1 0.2))" }),
      ),
      0.3,
      8,
    ],
    [
      "pass a cascade through parameters",
      counting(from(1, { k: 2 }), { when: "(> k 1)", set: { X: "(* 7 k)" } }),
      1,
      14,
    ],
    [
      "fire at the start if they were false before",
      counting(from(0, add, { before: false })),
      1,
      4,
    ],
    ["do not if they were true", counting(from(0, add)), 1, 1],
    [
      "run a strict inequality last",
      counting(late(double, 2, { when: "(> time 1)" }), late(add, 1)),
      1,
      8,
    ],
    ["fire on an equality", counting({ when: "(== time 0.7)", set: add }), 1, 4],
    [
      "do nothing without a formula",
      counting({ when: null, set: add }, from(1, { X: null }), from(1, double)),
      2,
      2,
    ],
  ])("%s", expectMean);
});

describe("timed events", () => {
  const decaying = { species: { X: 0 }, reactions: [["X ->", "X"]] };
  const window = "(and (>= time 1) (< time 2))";

  test.each([
    [
      "repeat 300 times without a drift",
      {
        parameters: { last: 0 },
        events: [{ when: "(>= (- time last) (/ 1 3))", set: { last: "time", ...oneMore } }],
      },
      100,
      300,
    ],
    [
      "repeat by a remainder",
      { ...decaying, events: [{ when: "(< (rem time 2) 0.5)", set: { X: "(+ X 5)" } }] },
      7,
      5 * (exp(-1) + exp(-3) + exp(-5)),
    ],
    ["repeat by a sine", { events: [{ when: "(> (sin time) 0.5)", set: oneMore }] }, 20, 4],
    [
      "turn a rate on and off for ever",
      made({ k: 0, next: 0.5 }, { events: [from("next", { k: "(- 2 k)", next: "(+ next 0.5)" })] }),
      30.75,
      30.5,
    ],
    [
      "set each other off through delays",
      made(
        { k: 1 },
        {
          events: [
            { when: "(> k 0)", before: false, delay: 1, set: { k: 0 } },
            { when: "(== k 0)", delay: 2, set: { k: 1 } },
          ],
        },
      ),
      9.5,
      3.5,
    ],
    [
      "keep values through a delay",
      {
        parameters: { k: 4 },
        events: [from(1, { X: "k" }, { delay: "(/ k 2)" }), from(2, { k: 9 })],
      },
      3,
      4,
    ],
    [
      "keep counts through a delay",
      { ...decaying, species: { X: 10 }, events: [from(1, { X: "(* 2 X)" }, { delay: 1 })] },
      3,
      20 * exp(-2),
    ],
    [
      "or read them after it",
      {
        ...decaying,
        species: { X: 10 },
        events: [from(1, { X: "(* 2 X)" }, { delay: 1, late: true })],
      },
      3,
      20 * exp(-3),
    ],
    ["outlast their trigger", { events: [{ when: window, delay: 2, set: oneMore }] }, 4, 1],
    [
      "are cancelled with it if they are not persistent",
      { events: [{ when: window, delay: 2, persistent: false, set: oneMore }] },
      4,
      0,
    ],
    [
      "wait several at once",
      { events: [{ when: "(< (rem time 1) 0.5)", delay: 2.25, late: true, set: oneMore }] },
      6,
      3,
    ],
    [
      "set a stoichiometry",
      { reactions: [["-> n:X", 1]], events: [from(1, { n: 0 }), from(2, { n: 3 })] },
      3,
      10 + 16,
      "X^2",
    ],
    [
      "dilute by a new volume",
      { species: { X: 20 }, volume: 1, reactions: [["X ->", "X"]], events: [from(1, { cell: 4 })] },
      3,
      20 * exp(-1.5),
    ],
    [
      "set a concentration in the volume of that time",
      { volume: 1, events: [from(1, { X: 3 }, { delay: 2 }), from(2, { cell: 4 })] },
      3,
      12,
    ],
    [
      "keep a count in a parameter",
      made({ k: 2, seen: 0 }, { events: [from(1, { seen: "X" })] }),
      2,
      2 + 2 * 4,
      "seen * X",
    ],
    [
      "show in what a rule defines",
      made({ k: 1, y: 0 }, { rules: { y: "(* k X)" }, events: [from(1, { k: 3 })] }),
      2,
      12,
      "y",
    ],
  ])("%s", expectMean);
});

describe("events that the counts set off", () => {
  const switched = (more) => ({
    reactions: [
      ["A ->", "A"],
      ["-> n:X", "k"],
    ],
    parameters: { k: 0.5, dose: 1 },
    ...more,
  });
  /** The mean time up to 2 for which A is gone. */
  const absence = 1 + exp(-2);

  test.each([
    ["switch a rate", leaving([{ when: gone, set: { k: 2.5 } }], switched()), 2, 1 + 2 * absence],
    [
      "show that rate to a reader",
      leaving([{ when: gone, set: { k: 2.5 } }], switched()),
      2,
      2.5 - 2 * exp(-2),
      "k",
    ],
    [
      "switch a stoichiometry",
      leaving([{ when: gone, set: { n: 3 } }], switched()),
      2,
      1 + absence,
    ],
    [
      "count in a parameter",
      made(
        { k: 1, resets: 0 },
        { events: [{ when: "(> X 1)", set: { X: 0, resets: "(+ resets 1)" } }] },
      ),
      3,
      (3 - (1 - exp(-6)) / 2) / 2,
      "resets",
    ],
    [
      "toss a coin between equal priorities",
      leaving(
        [1, 5].map((X) => ({ when: gone, set: { X }, priority: 0 })),
        {
          reactions: [["A ->", "(* A 2 time)"]],
        },
      ),
      1,
      13 * (1 - exp(-1)),
      "X^2",
    ],
    ["wait for a time", leaving([{ when: "(and (> time 1) (> A 0))", set: oneMore }]), 2, exp(-1)],
    [
      "look at one instant",
      leaving([{ when: `(and (== time 1) ${gone})`, set: oneMore }]),
      2,
      1 - exp(-1),
    ],
    [
      "fire only in a window of time",
      leaving([{ when: `(and (>= time 1) (< time 2) ${gone})`, set: oneMore }]),
      3,
      1 - exp(-2),
    ],
    [
      "read a parameter that a timed event sets",
      leaving([{ when: gone, set: { X: "dose" } }, from(1, { dose: 5 })], {
        parameters: { dose: 2 },
      }),
      2,
      2 * (1 - exp(-1)) + 5 * (exp(-1) - exp(-2)),
    ],
    ["take 0 / 0 for no excess", leaving([{ when: "(> (/ A A) 2)", set: oneMore }]), 1, 0],
  ])("%s", expectMean);

  test("have a stationary state", async () => {
    // X climbs to 3 at the rate 1, and falls to 0 at the rate 4.
    const model = {
      parameters: { up: 1, down: 0 },
      reactions: [
        ["-> X", "up"],
        ["X ->", "(* down (min X 1))"],
      ],
      events: [
        { when: "(>= X 3)", set: { up: 0, down: 4 } },
        { when: "(<= X 0)", set: { up: 1, down: 0 } },
      ],
    };
    const { mean } = await valuesOf(
      {
        model: source,
        p: { type: "stationary", system: "@model" },
        mean: { type: "expectation", train: "@p", formula: "X" },
      },
      within(TOLERANCE),
      filesOf(model),
    );
    expectNear(mean, (3 + 6 / 4) / (3 + 3 / 4), TOLERANCE);
  });
});

describe("a rate rule", () => {
  test.each([
    ["ramps", made({ k: 1 }, { rates: { k: 2 } }), 2, 6],
    ["relaxes fast", made({ k: 0 }, { rates: { k: "(* 1e4 (- 3 k))" } }), 2, 6 - 3e-4],
    ["follows the time", made({ k: 2 }, { rates: { k: "(cos time)" } }), 9, 19 - Math.cos(9)],
    [
      "is logistic",
      made({ k: 0.1 }, { rates: { k: "(* k (- 1 (/ k 4)))" } }),
      8,
      4 * log(1 + (exp(8) - 1) / 40),
    ],
    [
      "is coupled to another",
      made({ k: 0, gut: 10 }, { rates: { gut: "(* -2 gut)", k: "(- (* 2 gut) k)" } }),
      3,
      20 * (1 - exp(-3)) - 10 * (1 - exp(-6)),
    ],
    ["oscillates", made({ k: 3, v: 0 }, { rates: { k: "v", v: "(- 2 k)" } }), 10, 20 + sin(10)],
    [
      "jumps with the time",
      made({ k: 0 }, { rates: { k: "(piecewise (piece 1000 (< 1 time 1.002)) (otherwise 0))" } }),
      3,
      2 * (3 - 1.001),
    ],
    [
      "has a narrow pulse",
      made({ k: 1 }, { rates: { k: "(* 1000 (exp (- (^ (* 1000 (- time 1.3)) 2))))" } }),
      3,
      3 + Math.sqrt(Math.PI) * 1.7,
    ],
    [
      "reads a parameter that an event sets",
      made({ k: 0, slope: 2 }, { rates: { k: "slope" }, events: [from(1, { slope: -1 })] }),
      2,
      2.5,
    ],
    [
      "is reset by an event that it sets off",
      made({ k: 4 }, { rates: { k: "(- k)" }, events: [{ when: "(< k 1)", set: { k: 4 } }] }),
      5,
      9 + 4 * (1 - exp(3 * log(4) - 5)),
    ],
    [
      "is dosed",
      made(
        { k: 0, next: 1 },
        {
          rates: { k: "(- k)" },
          events: [from("next", { k: "(+ k 2)", next: "(+ next 1)" })],
        },
      ),
      5.5,
      total(5, (dose) => 2 * (1 - exp(dose - 4.5))),
    ],
    [
      "grows a compartment",
      { species: { X: 20 }, volume: 1, rates: { cell: 1 }, reactions: [["X ->", "X"]] },
      3,
      5,
    ],
    [
      "moves the concentration of a boundary species",
      { held: { S: 6 }, volume: 2, rates: { S: 1 }, reactions: [["S -> X", "S"]] },
      2,
      8 + 10,
      "X + S",
    ],
    ["shows to a reader", made({ k: 1 }, { rates: { k: "(- k)" } }), 3, exp(-3) - exp(-6), "k * X"],
  ])("%s", expectMean);

  test("leaves the model to trains too", async () => {
    const { mean } = await valuesOf(
      {
        model: source,
        p: { type: "evolve", system: "@model", times: [1], storage: "train" },
        stats: { type: "moments", train: "@p.0" },
      },
      within(1e-4),
      filesOf(made({ k: 1 }, { rates: { k: 2 }, events: [from(0.5, { k: 0 })] })),
    ).then(({ stats }) => stats);
    expectNear(mean[0], 1, 1e-4);
  });

  test("leaves no stationary state", () => {
    const nodes = { model: source, p: { type: "stationary", system: "@model" } };
    const files = filesOf(made({ k: 1 }, { rates: { k: 2 } }));
    expect(faultsOf(nodes, {}, files)).toContain("depends on the time");
  });
});

test.each([
  [
    leaving([{ when: gone, delay: 1, set: oneMore }]),
    /"e0" is set off by the counts and has a delay/,
  ],
  [
    leaving([{ when: "(< (rem time 1) 0.5)", delay: 1.5, set: oneMore }]),
    /"e0" is triggered again at t = 2/,
  ],
  [leaving([from(1, { X: 1 }, { delay: "A" })]), /"e0" has a delay that depends on the counts/],
  [leaving([from(1, { X: 1 }, { delay: -1 })]), /"e0" has the delay -1/],
  [leaving([{ when: "(> time A)", set: oneMore }]), /"e0" .* changes steadily with the time/],
  [leaving([from(1, { X: 0.5 })]), /"e0" sets "X" to 0.5, which is not a count/],
  [leaving([from(1, { X: 1, cell: 2 })], { volume: 1 }), /"e0" sets both the concentration/],
  [
    made({ k: 0.5 }, { events: [{ when: "(> X 1)", set: { k: "(/ k 2)" } }] }),
    /parameter "k" .* only to constants/,
  ],
  [
    made({ k: 1 }, { events: [2, 3].map((k) => from(1, { k }, { priority: 1 })) }),
    /random order .* parameter "k"/,
  ],
  [
    {
      events: [
        { when: "(== X 0)", before: false, set: { X: 1 } },
        { when: "(== X 1)", set: { X: 0 } },
      ],
    },
    /sets off events without end/,
  ],
  [
    made({ k: 0.5, next: 1 }, { events: [from("next", { k: "(/ k 2)", next: "(+ next k)" })] }),
    /set parameter "k" come too close together at t = 2/,
  ],
  [
    made(
      { k: 0 },
      { rates: { k: "(* 20 (- 1 k))" }, events: [{ when: "(>= k 1)", set: oneMore }] },
    ),
    /parameter "k" comes to rest at a threshold in the trigger of event "e0"/,
  ],
  [made({ k: 1 }, { rates: { k: "X" } }), /rateRule "k" reads "X"/],
  [made({ k: 1 }, { rates: { X: 1 } }), /"X" is set by a rule/],
  [made({ k: 1 }, { rates: { k: "(floor k)" } }), /rateRule "k" jumps/],
  [made({ k: 1 }, { rates: { k: "(* k k)" } }), /parameter "k" .* beyond t = 1/],
  [
    made({ k: 2 }, { rates: { k: "(+ (* 9 (- k (+ 2 (sin time)))) (cos time))" } }),
    /parameter "k" is too sensitive/,
  ],
  [{ rules: { n: "time" }, reactions: [["-> n:X", 1]] }, /stoichiometry of "X" .* steadily/],
  [
    { rules: { n: "(+ X 1)" }, reactions: [["-> n:X", 1]] },
    /stoichiometry of "X" .* with the counts/,
  ],
  [
    { reactions: [["-> n:X", 1]], events: [from(1, { n: 1.5 })] },
    /"r0" changes "X" by 1.5 at t = 1/,
  ],
])("refuses by name what it cannot follow (%#)", async (model, message) => {
  expect(await refusalOf(model)).toMatch(message);
});
