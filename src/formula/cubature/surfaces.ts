// The surfaces on which a formula jumps, bends or is singular. Each is where another formula, its level, is 0.
import { hasBranchCut, isLowPower } from "../between.js";
import { fromTemplate, substitute } from "../compose.js";
import { derivativeOf } from "../derivative.js";
import { compileFormula, type Evaluator } from "../evaluate.js";
import { freeNames, signature, subformula, type Formula, type Step } from "../formula.js";
import { rangeOf, stepRanges, type Interval, type Ranges } from "../interval.js";

/** By operation, the levels in its operands `a` and `b`. */
const SEAMS: Readonly<Record<string, readonly string[]>> = {
  ...Object.fromEntries(["<", "<=", ">", ">=", "min", "max"].map((name) => [name, ["a - b"]])),
  ...Object.fromEntries(["abs", "sign", "atan2", "arg"].map((name) => [name, ["a"]])),
  floor: ["sin(pi*a)"],
  ceil: ["sin(pi*a)"],
  round: ["cos(pi*a)"],
  mod: ["sin(pi*a/b)"],
};

const POLES: Readonly<Record<string, readonly string[]>> = {
  ...Object.fromEntries("^ log log2 log10 sqrt cbrt".split(" ").map((name) => [name, ["a"]])),
  ...Object.fromEntries(["asin", "acos", "atanh"].map((name) => [name, ["1 - a", "1 + a"]])),
  ...Object.fromEntries(["gamma", "lgamma"].map((name) => [name, ["a", "sin(pi*min(a, 0.5))"]])),
  "/": ["b"],
  log1p: ["1 + a"],
  acosh: ["a - 1"],
  tan: ["cos(a)"],
};

function templatesOf(name: string, [a, b]: readonly Interval[]): readonly string[] {
  if (name === "^" && isLowPower(b)) return [];
  if (hasBranchCut(name, a, b)) return ["imag(a)", name === "log1p" ? "real(a) + 1" : "real(a)"];
  // From 0 on, the gamma function has one pole.
  if (name.endsWith("gamma")) return [POLES[name][Number(a.low < 0)]];
  return (Object.hasOwn(POLES, name) ? POLES[name] : SEAMS[name]) ?? [];
}

export class Surface {
  /** The steps of the whole formula that are rough here. */
  readonly steps: number[] = [];
  /** Whether the formula or a derivative of it may be infinite here. Else it only jumps or bends. */
  isSingular = false;
  /** The places among `names` of those that the level reads. */
  readonly axes: readonly number[];
  private readonly slopes = new Map<number, Formula | undefined>();
  private evaluator?: Evaluator;

  constructor(
    readonly level: Formula,
    readonly names: readonly string[],
  ) {
    this.axes = freeNames(level).map(({ name }) => names.indexOf(name));
  }

  valueAt(place: readonly number[]): number {
    this.evaluator ??= compileFormula(this.level, this.names);
    const columns = place.map((x) => ({ re: Float64Array.of(x), im: null }));
    return this.evaluator(columns, 1).re[0];
  }

  slopeAlong(axis: number): Formula | undefined {
    if (!this.slopes.has(axis)) this.slopes.set(axis, derivativeOf(this.level, this.names[axis]));
    return this.slopes.get(axis);
  }

  slopeRange(axis: number, box: Ranges): Interval {
    const slope = this.slopeAlong(axis);
    return slope ? rangeOf(slope, box) : { low: -Infinity, high: Infinity };
  }

  /** A level that is 0 on the lines along `axis` that meet both surfaces in one point, if this level is linear there. */
  crossingWith(other: Surface, axis: number): Surface | undefined {
    const [slope, name] = [this.slopeAlong(axis), this.names[axis]];
    if (!slope || freeNames(slope).some((free) => free.name === name)) return undefined;
    const start = substitute(this.level, { [name]: 0 });
    const root = fromTemplate("-start/slope", { start, slope });
    return new Surface(substitute(other.level, { [name]: root }), this.names);
  }
}

const isZero = (step: Step): boolean => step.kind === "number" && step.value === 0;

/** The factors of a formula whose zeros are its own. A root or a power has those of its base. */
function factorsOf(formula: Formula): Formula[] {
  const places = new Set([formula.steps.length - 1]);
  const factors: Formula[] = [];
  for (const place of places) {
    const step = formula.steps[place];
    if (step.kind === "number") continue;
    const { name, operands } = step.kind === "call" ? step : { name: "", operands: [] };
    const varying = operands.filter((operand) => !isZero(formula.steps[operand]));
    const isClipped = ["min", "max", "-"].includes(name) && varying.length === 1;
    if (name === "*" || isClipped) for (const operand of varying) places.add(operand);
    else if (["/", "^", "abs", "sqrt", "cbrt", "negate"].includes(name)) places.add(operands[0]);
    else if (name !== "exp") factors.push(subformula(formula, place));
  }
  return factors;
}

/** Those that may meet the box. All the formula's names must be among the box's. */
export function surfacesOf(formula: Formula, box: Ranges): Surface[] {
  const [names, ranges] = [[...box.keys()], stepRanges(formula, box)];
  const surfaces = new Map<string, Surface>();
  formula.steps.forEach((step, place) => {
    if (step.kind !== "call") return;
    const isSingular = Object.hasOwn(POLES, step.name);
    const operands = step.operands.map((operand) => ranges[operand]);
    const templates = templatesOf(step.name, operands);
    if (!templates.length) return;
    const [a, b = a] = step.operands.map((operand) => subformula(formula, operand));
    const levels = templates.map((template) => fromTemplate(template, { a, b }));
    for (const level of levels.flatMap(factorsOf)) {
      // The zeros of a complex level are points, and boxes close in on those.
      if (rangeOf(level, box).im || !mayVanish(level, box)) continue;
      const key = level.steps.map(signature).join();
      const surface = surfaces.get(key) ?? new Surface(level, names);
      surfaces.set(key, surface);
      surface.steps.push(place);
      surface.isSingular ||= isSingular;
    }
  });
  return [...surfaces.values()];
}

/** A pole that is meant to lie on the side of a box, as at pi, can miss it by this share of its place. */
export const ROUNDING = 2 ** -50;

/** Whether the level may be 0 in the box, or within rounding of it. */
export function mayVanish(level: Formula, box: Ranges): boolean {
  const widened = [...box].map(([name, { low, high }]): [string, Interval] => [
    name,
    { low: low - ROUNDING * Math.abs(low), high: high + ROUNDING * Math.abs(high) },
  ]);
  const { low, high } = rangeOf(level, new Map(widened));
  return low <= 0 && high >= 0 && low < high;
}
