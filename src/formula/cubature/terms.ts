// The integral of a sum of poles, checked term by term.
import { sum } from "../../tensor/scalar.js";
import { worstStop, type Accuracy, type Steps } from "../../tensor/steps.js";
import { fromTemplate } from "../compose.js";
import { subformula, type Formula } from "../formula.js";
import { rangeOf, stepRanges, widthOf, type Ranges } from "../interval.js";
import { cubature, type Integral } from "./cubature.js";

/** More terms than this are integrated together. */
const MOST_TERMS = 8;

/** The formula as a sum, multiplied out as far as that parts its poles. */
export function termsOf(formula: Formula, box: Ranges): Formula[] {
  const ranges = stepRanges(formula, box);
  const terms: Formula[][] = [];
  formula.steps.forEach((step, place) => {
    terms[place] = [];
    if (step.kind !== "call" || widthOf(ranges[place]) < Infinity) return;
    const [left, right = left] = step.operands.map((operand) =>
      terms[operand].length ? terms[operand] : [subformula(formula, operand)],
    );
    if (left.length * right.length > MOST_TERMS || left.length + right.length > MOST_TERMS) return;
    const negated = (): Formula[] => right.map((b) => fromTemplate("-1*b", { b }));
    if (step.name === "+") terms[place] = [...left, ...right];
    else if (step.name === "-") terms[place] = [...left, ...negated()];
    else if (step.name === "negate") terms[place] = negated();
    else if (step.name === "*")
      terms[place] = left.flatMap((a) => right.map((b) => fromTemplate("a*b", { a, b })));
    else if (step.name === "/") {
      const b = subformula(formula, step.operands[1]);
      terms[place] = left.map((a) => fromTemplate("a/b", { a, b }));
    }
  });
  return terms[terms.length - 1];
}

/**
 * A faint pole can hide under a stronger one until the digits run out. Term by term it shows, unless
 * two terms diverge, whose poles may cancel.
 */
export function* cubatureByTerms(
  formula: Formula,
  box: Ranges,
  accuracy: Accuracy,
): Steps<Integral> {
  const { tolerance, absoluteTolerance = 0 } = accuracy;
  const whole = yield* cubature(formula, box, accuracy);
  const terms = termsOf(formula, box);
  const unbounded = terms.filter((term) => widthOf(rangeOf(term, box)) === Infinity);
  if (unbounded.length < 2 || !(whole.error < Infinity)) return whole;
  const allowed = Math.max(tolerance * Math.abs(whole.value), absoluteTolerance);
  const share = { tolerance: tolerance / terms.length, absoluteTolerance: allowed / terms.length };
  const found: Integral[] = [];
  for (const term of terms) found.push(yield* cubature(term, box, share));
  const total = (figure: (term: Integral) => number): number => sum(found.map(figure));
  const unknown = found.filter(({ error }) => !(error < Infinity));
  const apart = {
    value: total(({ value }) => value),
    error: total(({ error }) => error),
    stop: worstStop(found),
    pole: unknown[0]?.pole,
  };
  const isBetter = unknown.length
    ? unknown.length === 1 && apart.pole
    : Math.abs(apart.value - whole.value) > whole.error || apart.error < whole.error;
  const evaluations = whole.evaluations + total((term) => term.evaluations);
  return { ...whole, ...(isBetter && apart), evaluations };
}
