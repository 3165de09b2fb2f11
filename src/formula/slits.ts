// An equation such as y == 0 holds on a line with no width, which the points of a grid mostly miss.
import { spacing, type Axis } from "../tensor/grid/axis.js";
import { realPart } from "../tensor/scalar.js";
import { STEPPED } from "./between.js";
import { fromTemplate, shiftedAlong } from "./compose.js";
import { FormulaBuilder, freeNames, subformula, type Formula } from "./formula.js";
import { rangeOf } from "./interval.js";

/** A little over half a step, so that rounding cannot hide a zero from both its neighbours. */
const REACH = 0.501;

const isStepped = ({ steps }: Formula): boolean =>
  steps.some((step) => step.kind === "call" && (STEPPED.has(step.name) || step.name === "if"));

/** What has the same zeros, and changes its sign there: u for |u| or u^2. */
function signedCore(formula: Formula): Formula {
  const root = formula.steps[formula.steps.length - 1];
  if (root.kind !== "call") return formula;
  const second = formula.steps[root.operands[1]];
  const constant = second?.kind === "number" ? realPart(second.value) : NaN;
  const keepsZeros =
    root.name === "abs" ||
    (root.name === "^" && constant > 0) ||
    (root.name === "-" && constant === 0);
  return keepsZeros ? signedCore(subformula(formula, root.operands[0])) : formula;
}

/** 1 where `gap` is 0, or passes through 0 within the point's cell. */
function zeroInCell(gap: Formula, axes: readonly Axis[]): Formula {
  const names = freeNames(gap).map(({ name }) => name);
  let found = fromTemplate("gap == 0", { gap });
  for (const axis of axes.filter(({ name }) => names.includes(name))) {
    const [before, after] = [-REACH, REACH].map((reach) =>
      shiftedAlong(gap, axis.name, reach * spacing(axis)),
    );
    const crossing = "(before < 0) * (after > 0) + (before > 0) * (after < 0)";
    found = fromTemplate(`found + ${crossing} > 0`, { found, before, after });
  }
  return found;
}

/** Whether a gap comes down to 0 and no further, so that "> 0" means "!= 0". */
const onlyTouches = (gap: Formula): boolean => rangeOf(gap, new Map()).low === 0;

/** A copy in which `call` makes each call. */
function rebuilt(
  formula: Formula,
  call: (builder: FormulaBuilder, name: string, operands: number[], column: number) => number,
): Formula {
  const builder = new FormulaBuilder(formula.text);
  const places: number[] = [];
  for (const step of formula.steps) {
    if (step.kind === "number") places.push(builder.number(step.value, step.complex));
    else if (step.kind === "name") places.push(builder.name(step.name, step.column));
    else {
      const operands = step.operands.map((place) => places[place]);
      places.push(call(builder, step.name, operands, step.column));
    }
  }
  return builder.finish(places[places.length - 1]);
}

/** The same region, with each smooth factor of it as an equation. */
function asCondition(region: Formula): Formula {
  if (!isStepped(region)) return fromTemplate("region != 0", { region });
  const root = region.steps[region.steps.length - 1];
  if (root.kind !== "call" || root.name !== "*") return region;
  const [a, b] = root.operands.map((place) => asCondition(subformula(region, place)));
  return fromTemplate("a * b", { a, b });
}

const ORDERINGS = ["<", ">", "<=", ">="];

/** Two inequalities of the same sides, as in (x < 1) + (x > 1), may leave out or take in where those are equal. */
function withMeetingEdges(region: Formula, axes: readonly Axis[]): Formula {
  const sidesOf = region.steps.flatMap((step) =>
    step.kind === "call" && ORDERINGS.includes(step.name)
      ? [step.operands.toSorted((a, b) => a - b)]
      : [],
  );
  const keys = sidesOf.map(String);
  const shared = sidesOf.filter((_, place) => keys.indexOf(keys[place]) < place);
  return shared.reduce((found, sides) => {
    const [a, b] = sides.map((place) => subformula(region, place));
    const gap = fromTemplate("a - b", { a, b });
    if (isStepped(gap)) return found;
    const atEdge = rebuilt(region, (builder, name, operands, column) => {
      const own = [a, b].map((side) => builder.include(side, (axis) => builder.name(axis, column)));
      const meets = ORDERINGS.includes(name) && own.every((place) => operands.includes(place));
      return meets
        ? builder.number(Number(name.endsWith("=")))
        : builder.call(name, operands, column);
    });
    return fromTemplate("if(onEdge, atEdge, found)", {
      onEdge: zeroInCell(gap, axes),
      atEdge,
      found,
    });
  }, region);
}

/** The region with each equation of smooth sides made to hold at the points that are nearest to where it does. */
export function withWideSlits(region: Formula, axes: readonly Axis[]): Formula {
  return rebuilt(withMeetingEdges(asCondition(region), axes), (builder, name, operands, column) => {
    const sides = name === "<" ? operands.toReversed() : operands;
    const gap =
      ["==", "!=", ">", "<"].includes(name) && builder.finish(builder.call("-", sides, column));
    if (!gap || isStepped(gap) || (!name.endsWith("=") && !onlyTouches(gap)))
      return builder.call(name, operands, column);
    const holds = builder.include(zeroInCell(signedCore(gap), axes), (axis) =>
      builder.name(axis, column),
    );
    return name === "==" ? holds : builder.call("-", [builder.number(1), holds], column);
  });
}
