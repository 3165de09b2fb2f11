// Short ways to write SBML models of Level 3. Formulas are in prefix form: "(times k X)".
import { expect } from "vitest";
import { faultsOf, run, valuesOf, within } from "./graphs.js";

const OPERATORS = { "+": "plus", "-": "minus", "*": "times", "/": "divide", "^": "power" };
const RELATIONS = { ">": "gt", ">=": "geq", "<": "lt", "<=": "leq", "==": "eq" };
const PLAIN = ["piecewise", "piece", "otherwise", "degree", "logbase", "lambda", "bvar"];

function expression(tokens) {
  const token = tokens.shift();
  if (token === "time")
    return '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>';
  if (token !== "(") return /^[-\d]/.test(token) ? `<cn>${token}</cn>` : `<ci>${token}</ci>`;
  const head = tokens.shift();
  let body = "";
  while (tokens[0] !== ")") body += expression(tokens);
  tokens.shift();
  if (PLAIN.includes(head)) return `<${head}>${body}</${head}>`;
  const name = OPERATORS[head] ?? RELATIONS[head] ?? head;
  return `<apply>${name.startsWith("@") ? `<ci>${name.slice(1)}</ci>` : `<${name}/>`}${body}</apply>`;
}

const math = (text) =>
  text === null
    ? ""
    : `<math xmlns="http://www.w3.org/1998/Math/MathML">${expression(String(text).match(/[()]|[^\s()]+/g))}</math>`;
const list = (name, items) =>
  items.length ? `<listOf${name}>${items.join("\n")}</listOf${name}>` : "";
const each = (record, write) => Object.entries(record).map(([id, value]) => write(id, value));
const setting = (tag, key) => (id, value) => `<${tag} ${key}="${id}">${math(value)}</${tag}>`;

/** "2 A + n:B <-> C", where n is the id of a stoichiometry. */
function reaction([equation, law], index) {
  const [reactants, products] = equation
    .split(/<?->/)
    .map((side) =>
      [...side.matchAll(/(?:([\d.]+) )?(?:(\w+):)?(\w+)/g)].map(
        ([, count = 1, id, species]) =>
          `<speciesReference ${id ? `id="${id}"` : ""} species="${species}" stoichiometry="${count}"/>`,
      ),
    );
  return `<reaction id="r${index}" reversible="${equation.includes("<")}">${list("Reactants", reactants)}${list("Products", products)}<kineticLaw>${math(law)}</kineticLaw></reaction>`;
}

function event({ when, set, late = false, persistent = true, before = true, ...more }, index) {
  const parts = each(more, (tag, value) => `<${tag}>${math(value)}</${tag}>`).join("");
  return `<event id="e${index}" useValuesFromTriggerTime="${!late}"><trigger initialValue="${before}" persistent="${persistent}">${math(when)}</trigger>${parts}${list("EventAssignments", each(set, setting("eventAssignment", "variable")))}</event>`;
}

/** With a `volume`, the species stand for concentrations. `held` has the boundary species. */
export function sbmlOf(model) {
  const { species = { X: 0 }, held = {}, parameters = {}, volume, attributes = "" } = model;
  const { functions = {}, rules = {}, rates = {}, reactions = [], events = [] } = model;
  const amounts = each(
    { ...species, ...held },
    (id, amount) =>
      `<species id="${id}" compartment="cell" initialAmount="${amount}" hasOnlySubstanceUnits="${!volume}" boundaryCondition="${id in held}"/>`,
  );
  const lists = [
    list("FunctionDefinitions", each(functions, setting("functionDefinition", "id"))),
    list("Compartments", [`<compartment id="cell" size="${volume ?? 1}"/>`]),
    list("Species", amounts),
    list(
      "Parameters",
      each(parameters, (id, value) => `<parameter id="${id}" value="${value}"/>`),
    ),
    list("Rules", [
      ...each(rules, setting("assignmentRule", "variable")),
      ...each(rates, setting("rateRule", "variable")),
    ]),
    list("Reactions", reactions.map(reaction)),
    list("Events", events.map(event)),
  ];
  return `<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model ${attributes}>\n${lists.join("\n")}\n</model></sbml>`;
}

export const filesOf = (model) => ({ files: { "model.xml": sbmlOf(model) } });
export const source = { type: "sbml", file: "model.xml" };

const meanGraph = (time, formula) => ({
  model: source,
  p: { type: "evolve", system: "@model", times: [time] },
  mean: { type: "expectation", train: "@p.0", model: "@model", formula },
});

export const TOLERANCE = 1e-7;

export async function meanOf(model, time, formula = "X") {
  return (await valuesOf(meanGraph(time, formula), within(TOLERANCE), filesOf(model))).mean;
}

/** The message with which a model is refused, when it is read or else when it is run. */
export async function refusalOf(model, time = 3) {
  const fault = faultsOf({ model: source }, {}, filesOf(model));
  if (fault) return fault;
  const { outputs } = await run(meanGraph(time, "X"), {}, filesOf(model));
  expect(outputs.mean.status).toBe("failed");
  return outputs.mean.failure.message;
}
