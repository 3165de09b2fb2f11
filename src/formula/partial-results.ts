// What a formula has computed once some of its arguments are known. Its value depends on those
// arguments through these partial results alone.
import type { PartialKeys } from "../tensor/cross/computation-tree.js";
import { isUniform } from "../tensor/grid/axis.js";
import { axisNames, coordinatesOf, digitsByAxis, type Grid } from "../tensor/grid/grid.js";
import { pointsOf } from "../tensor/train/read.js";
import { compileFormula } from "./evaluate.js";
import { subformula, type Formula, type Step } from "./formula.js";

/** How much of a name or a step is known. Of a name with `summand`, the rest is yet to be added. */
type Knowledge = "all" | "none" | "part" | "summand";

/** Operations whose operands may be regrouped, with how an operand of some weight joins the others. */
interface Group {
  readonly join: string;
  readonly weigh?: string;
  /** The operands and their weights, if the step belongs to the group. */
  split(step: Call, steps: readonly Step[]): [place: number, weight: number][] | undefined;
}

type Call = Extract<Step, { kind: "call" }>;

const realConstant = (step: Step | undefined): number | undefined =>
  step?.kind === "number" && typeof step.value === "number" ? step.value : undefined;

const SUM: Group = {
  join: "+",
  weigh: "*",
  split({ name, operands: [a, b] }, steps) {
    const [first, second] = [realConstant(steps[a]), realConstant(steps[b])];
    if (name === "+" || name === "-")
      return [
        [a, 1],
        [b, name === "+" ? 1 : -1],
      ];
    if (name === "negate") return [[a, -1]];
    if (name === "*" && first !== undefined) return [[b, first]];
    if (second === undefined || (name !== "*" && name !== "/")) return undefined;
    return [[a, name === "*" ? second : 1 / second]];
  },
};

const PRODUCT: Group = {
  join: "*",
  weigh: "^",
  split: ({ name, operands: [a, b] }) =>
    name === "*" || name === "/"
      ? [
          [a, 1],
          [b, name === "*" ? 1 : -1],
        ]
      : undefined,
};

const extreme = (join: string): Group => ({
  join,
  split: ({ name, operands }) => (name === join ? operands.map((place) => [place, 1]) : undefined),
});

const GROUPS = [SUM, PRODUCT, extreme("min"), extreme("max")];

function knowledgeOfSteps({ steps }: Formula, ofName: (name: string) => Knowledge): Knowledge[] {
  const found: Knowledge[] = [];
  for (const step of steps) {
    if (step.kind !== "call") {
      found.push(step.kind === "name" ? ofName(step.name) : "all");
      continue;
    }
    const varying = step.operands.filter((place) => steps[place].kind !== "number");
    const [own] = varying.map((place) => found[place]);
    const alike = varying.every((place) => found[place] === own);
    found.push(alike && own !== "summand" ? own : "part");
  }
  return found;
}

/** The weights of the operands of a group, through all its steps that are known in part. */
function flattened(
  steps: readonly Step[],
  root: number,
  group: Group,
  known: readonly Knowledge[],
): Map<number, number> {
  const weights = new Map([[root, 1]]);
  for (let place = root; place >= 0; place--) {
    const [step, weight] = [steps[place], weights.get(place)];
    if (weight === undefined || step.kind !== "call" || known[place] !== "part") continue;
    const operands = group.split(step, steps);
    if (operands) weights.delete(place);
    for (const [operand, factor] of operands ?? [])
      weights.set(operand, (weights.get(operand) ?? 0) + weight * factor);
  }
  return weights;
}

function partialResults(formula: Formula, ofName: (name: string) => Knowledge): Formula[] {
  const known = knowledgeOfSteps(formula, ofName);
  const steps = [...formula.steps];
  const call = (name: string, ...operands: number[]): number =>
    steps.push({ kind: "call", name, operands, column: 1 }) - 1;
  const [open, results] = [new Set([steps.length - 1]), [] as number[]];
  for (const place of open) {
    const step = steps[place];
    if (step.kind === "number" || known[place] === "none") continue;
    if (step.kind === "name" || known[place] === "all") {
      results.push(place);
      continue;
    }
    const group = GROUPS.find(({ split }) => split(step, steps));
    if (!group) {
      for (const operand of step.operands) open.add(operand);
      continue;
    }
    const terms: number[] = [];
    for (const [operand, weight] of flattened(steps, place, group, known)) {
      const joins = known[operand] === "all" || (known[operand] === "summand" && group === SUM);
      if (!joins || steps[operand].kind === "number") open.add(operand);
      else if (!group.weigh) terms.push(operand);
      else
        terms.push(call(group.weigh, operand, steps.push({ kind: "number", value: weight }) - 1));
    }
    if (terms.length) results.push(terms.reduce((a, b) => call(group.join, a, b)));
  }
  return results.map((root) => subformula({ ...formula, steps }, root));
}

/** Partial results that agree to this many digits differ by rounding alone. */
const DIGITS = 13;

/** Keys for a computation tree over the sites of a grid. The unknown digits of a point must be 0. */
export function partialKeys(formula: Formula, grid: Grid): PartialKeys {
  const [names, digits] = [axisNames(grid), digitsByAxis(grid)];
  return (end, count, list) => {
    const seen = grid.axes.map(() => 0);
    const sites = end === "first" ? grid.sites.slice(0, count) : grid.sites.slice(-count);
    for (const { axis } of sites.flat()) seen[axis]++;
    const results = partialResults(formula, (name) => {
      const axis = names.indexOf(name);
      if (seen[axis] === 0) return "none";
      if (seen[axis] === digits[axis].length) return "all";
      return isUniform(grid.axes[axis]) ? "summand" : "part";
    });
    const inputs = coordinatesOf(grid, pointsOf(list)).map((re) => ({ re, im: null }));
    const planes = results.flatMap((result) => {
      const { re, im } = compileFormula(result, names)(inputs, list.length);
      return im ? [re, im] : [re];
    });
    return list.map((_, point) => planes.map((plane) => plane[point].toPrecision(DIGITS)).join());
  };
}
