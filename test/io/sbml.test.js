// The public suite of stochastic models runs with the papers' cases.
import { expect, test } from "vitest";
import { Runtime } from "../../src/index.nodejs.js";
import { example, expectNear, faultsOf, run, valuesOf } from "../support/graphs.js";
import { range } from "../support/twins.js";

const math = (body) => `<math xmlns="http://www.w3.org/1998/Math/MathML">${body}</math>`;
const times = (...factors) =>
  `<apply><times/>${factors.map((name) => `<ci>${name}</ci>`).join("")}</apply>`;
const fromTime = (time) =>
  `<trigger>${math(`<apply><geq/><csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol><cn>${time}</cn></apply>`)}</trigger>`;

/** 20 molecules that decay, in Level 2: a concentration of 10 in a volume of 2. */
const decay = ({
  before = "",
  after = "",
  law = times("k", "X", "cell"),
  local = "",
  reaction = "",
} = {}) => `<?xml version="1.0"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
${before}
<listOfCompartments><compartment id="cell" size="2"/></listOfCompartments>
<listOfSpecies><species id="X" compartment="cell" initialConcentration="10"/></listOfSpecies>
<listOfParameters><parameter id="k" value="0.5" constant="false"/></listOfParameters>
<listOfReactions><reaction id="decay" reversible="false" ${reaction}>
<listOfReactants><speciesReference species="X"/></listOfReactants>
<kineticLaw>${math(law)}${local}</kineticLaw>
</reaction></listOfReactions>
${after}
</model></sbml>`;

const filesOf = (text) => ({ files: { "model.xml": new TextEncoder().encode(text) } });
const model = { type: "sbml", file: "model.xml" };
const event = (variable, value, more = "") =>
  `<listOfEvents><event id="kick">${fromTime(1)}${more}<listOfEventAssignments><eventAssignment variable="${variable}">${math(`<cn>${value}</cn>`)}</eventAssignment></listOfEventAssignments></event></listOfEvents>`;

test.each([
  ["concentrations", {}, {}, 20 * Math.exp(-1)],
  [
    "a local parameter",
    { local: '<listOfParameters><parameter id="k" value="1"/></listOfParameters>' },
    {},
    20 * Math.exp(-2),
  ],
  [
    "a function definition",
    {
      before: `<listOfFunctionDefinitions><functionDefinition id="f">${math(`<lambda><bvar><ci>a</ci></bvar><bvar><ci>k</ci></bvar>${times("a", "k")}</lambda>`)}</functionDefinition></listOfFunctionDefinitions>`,
      law: "<apply><ci>f</ci><ci>X</ci><cn>3</cn></apply>",
    },
    {},
    20 * Math.exp(-3),
  ],
  ["an event that sets a species", { after: event("X", 4) }, {}, 8 * Math.exp(-0.5)],
  ["an event that sets a parameter", { after: event("k", 2) }, {}, 20 * Math.exp(-2.5)],
  ["overrides", {}, { initial: { X: 7 }, parameters: { k: 0.25 } }, 7 * Math.exp(-0.5)],
])("reads %s", async (_, parts, overrides, mean) => {
  const { stats } = await valuesOf(
    {
      model: { ...model, ...overrides },
      p: { type: "evolve", system: "@model", times: [2] },
      stats: { type: "moments", train: "@p.0" },
    },
    {},
    filesOf(decay(parts)),
  );
  expectNear(stats.mean[0], mean, 1e-6);
});

test.each([
  [
    { after: `<listOfRules><algebraicRule>${math("<ci>k</ci>")}</algebraicRule></listOfRules>` },
    /model.xml:11 +<algebraicRule> is not supported/,
  ],
  [{ reaction: 'fast="true"' }, /reaction "decay" is fast/],
  [{ law: "<ci>unknown</ci>" }, /"unknown"/],
  [{ law: "<ci>&k;</ci>" }, /entity/],
])("refuses by name what it does not support (%#)", (parts, message) => {
  expect(faultsOf({ model }, {}, filesOf(decay(parts)))).toMatch(message);
});

test("the example ends in detailed balance", async () => {
  const weights = [1];
  for (const dimers of range(20))
    weights.push(
      (weights[dimers] * 0.01 * (40 - 2 * dimers) * (39 - 2 * dimers)) / (0.2 * (dimers + 1)),
    );
  const mean =
    weights.reduce((total, weight, dimers) => total + weight * dimers, 0) /
    weights.reduce((a, b) => a + b);
  const { value } = await new Runtime(example("dimerisation")).get("stats");
  expectNear(value.mean[1], mean, 1e-6);
});

const meanAtTwo = (parts, overrides) =>
  run(
    {
      model: { ...model, ...overrides },
      p: { type: "evolve", system: "@model", times: [2] },
      mean: { type: "expectation", train: "@p.0", formula: "X" },
    },
    {},
    filesOf(parts),
  );

test("a reactant that no rate reads is a pool, with a warning, unless the user says otherwise", async () => {
  const text = decay()
    .replace("</listOfSpecies>", '<species id="source" compartment="cell" initialAmount="0"/>$&')
    .replace(
      "</listOfReactions>",
      `<reaction id="birth" reversible="false">
<listOfReactants><speciesReference species="source"/></listOfReactants>
<listOfProducts><speciesReference species="X"/></listOfProducts>
<kineticLaw>${math("<cn>8</cn>")}</kineticLaw></reaction>$&`,
    );
  const [pool, counted] = [
    await meanAtTwo(text),
    await meanAtTwo(text, { boundary: { source: false } }),
  ];
  expectNear(pool.outputs.mean.value, 16 + 4 * Math.exp(-1), 1e-6);
  expect(pool.warnings[0].message).toContain("taken as a pool");
  expectNear(counted.outputs.mean.value, 20 * Math.exp(-1), 1e-6);
  expect(counted.warnings).toEqual([]);
});

test("a lone species that decays at a constant rate is still counted", async () => {
  const { outputs, warnings } = await meanAtTwo(decay({ law: "<cn>1</cn>" }));
  expectNear(outputs.mean.value, 18, 1e-6);
  expect(warnings[0].message).toContain("stops when it runs out");
});

test.each([
  ["true", 1],
  ["false", 2],
])("two doses at once, with useValuesFromTriggerTime=%s, count as %i", async (flag, doses) => {
  const dose = (id) =>
    `<event id="${id}" useValuesFromTriggerTime="${flag}">${fromTime(1)}<listOfEventAssignments><eventAssignment variable="X">${math("<apply><plus/><ci>X</ci><cn>5</cn></apply>")}</eventAssignment></listOfEventAssignments></event>`;
  const { outputs } = await meanAtTwo(
    decay({ after: `<listOfEvents>${dose("a")}${dose("b")}</listOfEvents>` }),
  );
  expectNear(outputs.mean.value, 20 * Math.exp(-1) + 10 * doses * Math.exp(-0.5), 1e-6);
});

test("a constraint is not checked, and a warning says so", async () => {
  const constraint = `<constraint>${math("<apply><gt/><ci>X</ci><cn>9</cn></apply>")}</constraint>`;
  const { outputs, warnings } = await meanAtTwo(
    decay({ after: `<listOfConstraints>${constraint}</listOfConstraints>` }),
  );
  expectNear(outputs.mean.value, 20 * Math.exp(-1), 1e-6);
  expect(warnings[0].message).toContain("not checked");
});
