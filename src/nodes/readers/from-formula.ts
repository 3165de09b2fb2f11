// Readers on `auto` axes that work on the formula of their train. They do so where the formula jumps, bends
// or has a pole, since grids then converge slowly, and can agree on a wrong value.
import { fromTemplate } from "../../formula/compose.js";
import {
  hasNearPole,
  integralOf,
  isRough,
  suitsCubature,
  type ScalarIntegral,
} from "../../formula/cubature/integral.js";
import { nameFormula, type Formula } from "../../formula/formula.js";
import { divergence } from "../../formula/cubature/poles.js";
import { valueWithSlopes } from "../../formula/slopes.js";
import type { FormulaReader } from "../../graph/definition.js";
import type { NodeLimit, Outcome } from "../../graph/outcome.js";
import { ProblemError } from "../../tensor/errors.js";
import type { Axis } from "../../tensor/grid/axis.js";
import { greatest, modulus, over, sum } from "../../tensor/scalar.js";
import { done, worstStop, type Accuracy, type Steps } from "../../tensor/steps.js";
import { CENTRING, momentsByMeans, type Mean } from "./by-means.js";

/** A cubature that ran out of work with a larger relative error than this leaves the problem to the grids. */
const UNSUITED = 1e-3;

function limitOf(integrals: readonly ScalarIntegral[]): NodeLimit {
  const pole = integrals.find((one) => one.pole)?.pole;
  if (pole) return { cause: "stalled", advice: divergence(pole) };
  const cause = worstStop(integrals);
  const isNear = integrals.every(({ error, mass }) => error <= UNSUITED * mass);
  if (cause === "iterations" && isNear)
    return { cause: "stalled", advice: "has too many edges to follow. Loosen the tolerance." };
  return { cause };
}

/** The integrals of one reader, with what it reports of them. */
class Integrals {
  private readonly all: ScalarIntegral[] = [];

  constructor(private readonly axes: readonly Axis[]) {}

  *of(formula: Formula, accuracy: Accuracy): Steps<ScalarIntegral> {
    const found = yield* integralOf(formula, this.axes, accuracy);
    this.all.push(found);
    return found;
  }

  /** The mean of `weight` under `density`, whose integral is `mass`. */
  *mean(
    weight: Formula,
    density: Formula,
    mass: ScalarIntegral,
    { tolerance, absoluteTolerance = 0 }: Accuracy,
  ): Steps<Mean> {
    const size = modulus(mass.value);
    if (size === 0 && mass.stop !== "iterations")
      throw new ProblemError("the train's integral is 0, so it has no mean");
    const above = yield* this.of(fromTemplate("weight*density", { weight, density }), {
      tolerance: tolerance / 2,
      absoluteTolerance: (absoluteTolerance * size) / 2,
    });
    const value = size ? over(above.value, mass.value) : 0;
    const error = (above.error + modulus(value) * mass.error) / (size - mass.error);
    return { value, error: error >= 0 ? error : Infinity, scale: above.mass / size || 0 };
  }

  get remarks(): Pick<Outcome, "errorKind" | "limit" | "report"> {
    const total = (key: "evaluations" | "boxes"): number => sum(this.all.map((one) => one[key]));
    const counts = { evaluations: total("evaluations"), boxes: total("boxes") };
    return {
      errorKind: "estimate",
      limit: limitOf(this.all),
      report: { details: { method: "cubature" }, counts },
    };
  }
}

const suits = (formula: Formula, axes: readonly Axis[]): boolean =>
  (isRough(formula, axes) || hasNearPole(formula, axes)) && suitsCubature(formula, axes);

export function integralFromFormula(formula: Formula, axes: readonly Axis[]): FormulaReader {
  if (!suits(formula, axes)) return undefined;
  return function* ({ budget }) {
    const integrals = new Integrals(axes);
    const { value, error, mass } = yield* integrals.of(formula, budget);
    return { value, error, scale: mass, ...integrals.remarks };
  };
}

export function meanFromFormula(
  weight: Formula,
  density: Formula,
  axes: readonly Axis[],
): FormulaReader {
  if (!suits(fromTemplate("weight*density", { weight, density }), axes)) return undefined;
  return function* ({ budget }) {
    const integrals = new Integrals(axes);
    const mass = yield* integrals.of(density, { tolerance: budget.tolerance / 4 });
    return { ...(yield* integrals.mean(weight, density, mass, budget)), ...integrals.remarks };
  };
}

export function momentsFromFormula(
  density: Formula,
  axes: readonly Axis[],
  order: number,
): FormulaReader {
  const names = axes.map(({ name }) => nameFormula(name));
  const widest = names.slice(0, 2).reduce((a, b) => fromTemplate("a*b", { a, b }), density);
  if (!suits(widest, axes)) return undefined;
  return function* ({ budget }) {
    const integrals = new Integrals(axes);
    const mass = yield* integrals.of(density, { tolerance: budget.tolerance / CENTRING });
    const meanOf = (weight: Formula, tolerance: number): Steps<Mean> =>
      integrals.mean(weight, density, mass, { tolerance });
    const found = yield* momentsByMeans(
      axes.map(({ name }) => name),
      { ...mass, scale: mass.mass },
      meanOf,
      { order, tolerance: budget.tolerance },
    );
    return { ...found, ...integrals.remarks };
  };
}

export function valuesFromFormula(
  formula: Formula,
  axes: readonly Axis[],
  points: readonly (readonly number[])[],
): FormulaReader {
  if (!isRough(formula, axes)) return undefined;
  const found = points.map((point) =>
    valueWithSlopes(formula, Object.fromEntries(axes.map(({ name }, axis) => [name, point[axis]]))),
  );
  // At a point such as the 0 of sin(x)/x, the grids give the limit.
  if (!found.every(({ value, rounding }) => modulus(value) + rounding < Infinity)) return undefined;
  return () =>
    done({
      value: found.map(({ value }) => value),
      error: greatest(found.map(({ rounding }) => rounding)),
      scale: greatest(found.map(({ scale }) => scale)),
      errorKind: "estimate",
    });
}
