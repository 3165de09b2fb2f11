// Where a formula passes from one smooth piece to another, however small the step or the crease is.
import { hasBranchCut } from "./between.js";
import { freeNames, subformula, type Formula, type Step } from "./formula.js";
import { stepRanges, type Interval } from "./interval.js";

/** More kinds than this are left to the survey of the function itself. */
const MAX_SEAMS = 4;
/** The search takes time with the square of the steps. */
const MAX_STEPS = 2000;

type Add = (name: string, ...operands: number[]) => number;

/** A step that is 0 on one side of this step's seams and 1 on the other, if it has any. */
function sideOf(
  step: Step,
  place: number,
  add: Add,
  number: (value: number) => number,
  ranges: readonly Interval[],
): number | undefined {
  if (step.kind !== "call") return undefined;
  const {
    name,
    operands: [a, b],
  } = step;
  if (["<", "<=", ">", ">="].includes(name)) return place;
  // An angle jumps across the negative axis.
  if (name === "atan2") return add("*", add("<", a, number(0)), add("<", b, number(0)));
  if (hasBranchCut(name, ranges[a], ranges[b]))
    return add("*", ...["imag", "real"].map((part) => add("<", add(part, a), number(0))));
  if (name === "min" || name === "max") return add(">", a, b);
  if (name === "abs" || name === "sign") return add(">", add("real", a), number(0));
  if (["floor", "ceil", "round"].includes(name)) return add("mod", place, number(2));
  return name === "mod" ? add("mod", add("floor", add("/", a, b)), number(2)) : undefined;
}

/** These are smooth, but may rise as steeply as a step where their argument is 0. */
const FRONTS = ["tanh", "erf", "atan"];

/** For each step with seams, a formula that is constant between them. At a crease, the value does not jump. */
export function sidesOf(formula: Formula): { side: Formula; isCrease: boolean }[] {
  const { steps, add, number, ranges } = extended(formula);
  return formula.steps.slice(0, MAX_STEPS).flatMap((step, place) => {
    if (step.kind !== "call") return [];
    const isFront = FRONTS.includes(step.name);
    const side = sideOf(isFront ? { ...step, name: "sign" } : step, place, add, number, ranges);
    const isCrease = isFront || ["min", "max", "abs"].includes(step.name);
    return side === undefined ? [] : { side: subformula({ ...formula, steps }, side), isCrease };
  });
}

function extended(formula: Formula): {
  steps: Step[];
  add: Add;
  number: (value: number) => number;
  ranges: Interval[];
} {
  const steps = [...formula.steps];
  return {
    steps,
    ranges: stepRanges(formula, new Map()),
    add: (name, ...operands) => steps.push({ kind: "call", name, operands, column: 1 }) - 1,
    number: (value) => steps.push({ kind: "number", value }) - 1,
  };
}

/** Formulas that jump by about 1 at the seams, one for each set of names. Seams of one name are left out. */
export function seamsOf(formula: Formula): Formula[] {
  const { steps, add, number, ranges } = extended(formula);
  const totals = new Map<string, number>();
  formula.steps.slice(0, MAX_STEPS).forEach((step, place) => {
    const side = sideOf(step, place, add, number, ranges);
    const names = side === undefined ? [] : freeNames(subformula({ ...formula, steps }, side));
    if (side === undefined || names.length < 2) return;
    const key = names.map(({ name }) => name).join();
    // Unequal heights keep two seams in one place from cancelling.
    const term = add("*", side, number(1 + 1 / (1 + place)));
    const before = totals.get(key);
    totals.set(key, before === undefined ? term : add("+", before, term));
  });
  return [...totals.values()]
    .slice(0, MAX_SEAMS)
    .map((root) => subformula({ ...formula, steps }, root));
}
