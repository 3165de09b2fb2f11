// Content MathML, as SBML uses it, into the steps of a formula.
import { freeNames, type FormulaBuilder } from "../formula/formula.js";
import { TIME } from "../models/network.js";
import { faultAt, type XmlElement } from "./xml.js";

/** What the names in an expression mean. */
export interface MathScope {
  readonly file: string;
  readonly builder: FormulaBuilder;
  /** The step for an identifier. */
  lookup(name: string, at: XmlElement): number;
  /** The step for a call of one of the model's functions. */
  call(name: string, operands: readonly number[], at: XmlElement): number;
}

const pairs = (text: string): Map<string, string> =>
  new Map(text.split(" ").map((pair) => [pair.split(":")[0], pair.split(":").at(-1) ?? ""]));

const UNARY = pairs(
  "exp ln:log abs sin cos tan sinh cosh tanh arcsin:asin arccos:acos arctan:atan arcsinh:asinh arccosh:acosh arctanh:atanh",
);
const RECIPROCAL = pairs("sec:cos csc:sin cot:tan sech:cosh csch:sinh coth:tanh");
const OF_RECIPROCAL = pairs(
  "arcsec:acos arccsc:asin arccot:atan arcsech:acosh arccsch:asinh arccoth:atanh",
);
const RELATIONS = pairs("eq:== neq:!= gt:> lt:< geq:>= leq:<=");
const CONSTANTS = new Map(
  Object.entries({
    true: 1,
    false: 0,
    pi: Math.PI,
    exponentiale: Math.E,
    infinity: Infinity,
    notanumber: NaN,
  }),
);
const AVOGADRO = 6.02214179e23;
/** log(1000) / log(10) misses 3, and 0.3 / 0.1 does too. Numbers as near as this count as equal. */
const ROUNDING = { share: 16 * Number.EPSILON, most: 1e-3 };

/** A decimal number, or NaN. */
export const decimal = (text: string): number =>
  /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text.trim())
    ? Number(text)
    : /^[+-]?INF$/.test(text.trim())
      ? Number(text.replace("INF", "Infinity"))
      : NaN;

function numberOf(element: XmlElement, file: string): number {
  const [first, second = ""] = element.texts.map((text) => text.trim());
  const type = element.attributes.get("type");
  const value =
    type === "e-notation"
      ? decimal(`${first}e${second}`)
      : type === "rational"
        ? decimal(first) / decimal(second)
        : element.children.length
          ? NaN
          : decimal(first);
  if (Number.isNaN(value) || (element.attributes.get("base") ?? "10") !== "10")
    throw faultAt(
      file,
      element,
      `"${element.texts.join(" ").trim().slice(0, 40)}" is not a decimal number`,
    );
  return value;
}

const symbolOf = ({ attributes }: XmlElement): string =>
  attributes.get("definitionURL")?.trim().split("/").at(-1) ?? "";

/** The operations that jump, and so would turn a rounding error into a whole one. */
function steppedOperations(builder: FormulaBuilder) {
  const call = (name: string, ...places: number[]): number => builder.call(name, places, 1);
  // Events allow for the rounding of the time themselves, and any slack would add up over periods.
  const readsTime = (place: number): boolean =>
    freeNames(builder.finish(place)).some(({ name }) => name === TIME);
  const slack = (place: number): number => {
    const share = call("*", builder.number(ROUNDING.share), call("abs", place));
    return call("min", share, builder.number(ROUNDING.most));
  };
  const moved = (sign: string, place: number): number => call(sign, place, slack(place));
  const compare = (relation: string, a: number, b: number): number => {
    if (readsTime(a) || readsTime(b)) return call(relation, a, b);
    if (relation === "==") return call("*", compare(">=", a, b), compare("<=", a, b));
    if (relation === "!=") return call("max", compare(">", a, b), compare("<", a, b));
    return call(relation, a, moved(relation === ">" || relation === "<=" ? "+" : "-", b));
  };
  return {
    compare,
    readsTime,
    floor: (a: number): number => call("floor", readsTime(a) ? a : moved("+", a)),
    ceiling: (a: number): number => call("ceil", readsTime(a) ? a : moved("-", a)),
  };
}

function applied(element: XmlElement, scope: MathScope): number {
  const { builder, file } = scope;
  const [head, ...rest] = element.children;
  if (!head) throw faultAt(file, element, "<apply> is empty");
  const qualifier = rest.find(({ name }) => name === "degree" || name === "logbase");
  const operands = rest
    .filter((child) => child !== qualifier)
    .map((child) => readMath(child, scope));
  const call = (name: string, ...places: number[]): number => builder.call(name, places, 1);
  const constant = (value: number): number => builder.number(value);
  const take = (count: number): number[] => {
    if (operands.length === count) return operands;
    throw faultAt(
      file,
      head,
      `<${head.name}> takes ${count} argument${count > 1 ? "s" : ""}, and has ${operands.length}`,
    );
  };
  const fold = (name: string, list: number[], empty: number): number =>
    list.length ? list.reduce((a, b) => call(name, a, b)) : constant(empty);
  const truths = (): number[] => operands.map((operand) => call("!=", operand, constant(0)));
  const { compare, floor, ceiling, readsTime } = steppedOperations(builder);
  const quotient = ([a, b]: number[]): number =>
    call("*", call("sign", call("/", a, b)), floor(call("abs", call("/", a, b))));
  const root = (value: number, degree: number): number => {
    const power = (base: number): number => call("^", base, call("/", constant(1), degree));
    const isOdd = call("==", call("mod", degree, constant(2)), constant(1));
    const signed = call("*", call("sign", value), power(call("abs", value)));
    return call("if", isOdd, signed, power(value));
  };

  const tables = [UNARY, RECIPROCAL, OF_RECIPROCAL, RELATIONS];
  const [unary, reciprocal, ofReciprocal, relation] = tables.map((table) => table.get(head.name));
  if (qualifier && qualifier.name !== { root: "degree", log: "logbase" }[head.name])
    throw faultAt(file, qualifier, `<${head.name}> takes no <${qualifier.name}>`);
  if (unary) return call(unary, ...take(1));
  if (reciprocal) return call("/", constant(1), call(reciprocal, ...take(1)));
  if (ofReciprocal) return call(ofReciprocal, call("/", constant(1), ...take(1)));
  if (relation)
    return fold(
      "*",
      operands.slice(1).map((operand, index) => compare(relation, operands[index], operand)),
      1,
    );
  switch (head.name) {
    case "ci":
      return scope.call(head.texts[0].trim(), operands, head);
    case "plus":
      return fold("+", operands, 0);
    case "times":
      return fold("*", operands, 1);
    case "minus":
      return operands.length === 1 ? call("negate", operands[0]) : call("-", ...take(2));
    case "divide":
      return call("/", ...take(2));
    case "power":
      return call("^", ...take(2));
    case "root":
      return qualifier ? root(take(1)[0], readMath(qualifier, scope)) : call("sqrt", ...take(1));
    case "log":
      return qualifier
        ? call("/", call("log", ...take(1)), call("log", readMath(qualifier, scope)))
        : call("log10", ...take(1));
    case "floor":
      return floor(take(1)[0]);
    case "ceiling":
      return ceiling(take(1)[0]);
    case "factorial":
      return call("round", call("gamma", call("+", ...take(1), constant(1))));
    case "min":
    case "max":
      return fold(head.name, operands, NaN);
    case "quotient":
      return quotient(take(2));
    case "rem": {
      const [a, b] = take(2);
      const whole = call("*", b, quotient(operands));
      const rest = call("-", a, whole);
      return readsTime(a) ? rest : call("*", rest, compare("!=", a, whole));
    }
    case "and":
      return fold("*", truths(), 1);
    case "or":
      return fold("max", truths(), 0);
    case "xor":
      return fold("!=", truths(), 0);
    case "not":
      return call("==", ...take(1), constant(0));
    case "implies":
      take(2);
      return call("<=", ...truths());
    default:
      throw faultAt(
        file,
        head,
        `the function "${head.name === "csymbol" ? symbolOf(head) : head.name}" is not supported`,
      );
  }
}

/** Returns the step that holds the expression's value. */
export function readMath(element: XmlElement, scope: MathScope): number {
  const { builder, file } = scope;
  const { name, children } = element;
  const inner = (parent: XmlElement, place = 0): number => {
    if (parent.children[place]) return readMath(parent.children[place], scope);
    throw faultAt(file, parent, `<${parent.name}> lacks an expression`);
  };
  if (CONSTANTS.has(name)) return builder.number(CONSTANTS.get(name) ?? 0);
  if (name === "cn") return builder.number(numberOf(element, file));
  if (name === "ci") return scope.lookup(element.texts[0].trim(), element);
  if (name === "apply") return applied(element, scope);
  if (name === "csymbol" && symbolOf(element) === "time") return builder.name(TIME, 1);
  if (name === "csymbol" && symbolOf(element) === "avogadro") return builder.number(AVOGADRO);
  if (name === "semantics" || (["math", "degree", "logbase"].includes(name) && children.length < 2))
    return inner(element);
  if (name !== "piecewise")
    throw faultAt(
      file,
      element,
      name === "math"
        ? "<math> holds more than one expression"
        : `"${name === "csymbol" ? symbolOf(element) : name}" is not supported in a formula`,
    );
  const otherwise = children.find((child) => child.name === "otherwise");
  const stray = children.find((child) => child !== otherwise && child.name !== "piece");
  if (stray) throw faultAt(file, stray, `<piecewise> cannot hold this <${stray.name}>`);
  return children
    .filter((child) => child !== otherwise)
    .reduceRight(
      (others, piece) => builder.call("if", [inner(piece, 1), inner(piece), others], 1),
      otherwise ? inner(otherwise) : builder.number(NaN),
    );
}
