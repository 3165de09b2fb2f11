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

/** The region with each equation of smooth sides made to hold at the points that are nearest to where it does. */
export function withWideSlits(region: Formula, axes: readonly Axis[]): Formula {
  const formula = isStepped(region) ? region : fromTemplate("region != 0", { region });
  const builder = new FormulaBuilder(formula.text);
  const places: number[] = [];
  function call(name: string, operands: number[], column: number): number {
    const sides = name === "<" ? operands.toReversed() : operands;
    const gap =
      ["==", "!=", ">", "<"].includes(name) && builder.finish(builder.call("-", sides, column));
    if (!gap || isStepped(gap) || (!name.endsWith("=") && !onlyTouches(gap)))
      return builder.call(name, operands, column);
    const holds = builder.include(zeroInCell(signedCore(gap), axes), (axis) =>
      builder.name(axis, column),
    );
    return name === "==" ? holds : builder.call("-", [builder.number(1), holds], column);
  }
  for (const step of formula.steps) {
    if (step.kind === "number") places.push(builder.number(step.value, step.complex));
    else if (step.kind === "name") places.push(builder.name(step.name, step.column));
    else
      places.push(
        call(
          step.name,
          step.operands.map((place) => places[place]),
          step.column,
        ),
      );
  }
  return builder.finish(places[places.length - 1]);
}
