// An operator from terms whose coefficients are formulas.
import type { Formula } from "../formula/formula.js";
import {
  finiteConstant,
  sampleCoefficient,
  type Coefficient,
  type Sampling,
} from "../formula/interpolate.js";
import { baseFrequency, seamsAlong } from "../formula/jumps.js";
import { MOST_SPACE_AXES, MOST_SPACE_POINTS } from "../tensor/elements/choice.js";
import type { Action, Form } from "../tensor/operator/form.js";
import { isUniform } from "../tensor/grid/axis.js";
import { pointCount, type Grid, type GridTrain } from "../tensor/grid/grid.js";
import {
  differentialOperator,
  type Boundary,
  type DifferentialTerm,
} from "../tensor/operator/differential.js";
import type { Operator } from "../tensor/operator/operator.js";
import { isPlainScheme } from "../tensor/operator/schemes.js";
import { isScalar } from "../tensor/scalar.js";
import type { Steps } from "../tensor/steps.js";
import { largestEntrySize } from "../tensor/train/draw.js";
import { logNorm } from "../tensor/train/orthogonalize.js";
import { joinWindows, wholeWindow, windowsOf } from "./pole-windows.js";

export interface WrittenTerm extends Omit<DifferentialTerm, "coefficient"> {
  readonly formula: Formula;
}

/** What sampling has left in the coefficients. All but the first are absolute, and of terms with no derivative. */
export interface SamplingErrors {
  /** The worst relative error of a derivative's coefficient, or of one near a pole. */
  unresolved: number;
  /** From rounding. A penalty is huge in places, and its error then swamps its small values. */
  blur: number;
  /** What the tolerance allowed, and the size of the coefficients that it was allowed of. */
  cut: number;
  cutSize: number;
  /** Whether a coefficient could not be resolved. */
  isRough: boolean;
}

const ACTIONS: readonly Action[] = ["value", "central", "second"];

function formOf(
  grid: Grid,
  terms: readonly DifferentialTerm[],
  formulas: readonly Formula[],
  boundaries: readonly Boundary[],
  errors: SamplingErrors,
): Form | undefined {
  const orders = terms.flatMap(({ derivatives }) => derivatives);
  const axes = [...grid.axes.keys()].filter((axis) => orders.some((order) => order[axis]));
  const isPlain =
    terms.every(({ scheme }) => isPlainScheme(scheme)) &&
    orders.flat().every((order) => order < ACTIONS.length);
  const fits = (axis: number): boolean =>
    isUniform(grid.axes[axis]) && grid.axes[axis].size <= MOST_SPACE_POINTS;
  if (!isPlain || axes.length > MOST_SPACE_AXES || !axes.every(fits)) return undefined;
  return {
    grid,
    space: axes.map((axis) => ({
      axis,
      periodic: boundaries[axis] === "periodic",
      endWeights: [1, 1],
      breaks: formulas.flatMap((formula) => seamsAlong(formula, grid, grid.axes[axis]).straight),
      frequency: baseFrequency(formulas, grid, grid.axes[axis]),
    })),
    terms: terms.flatMap(({ coefficient, derivatives }) =>
      derivatives.map((order) => ({ coefficient, actions: order.map((count) => ACTIONS[count]) })),
    ),
    error: { relative: errors.unresolved, absolute: errors.blur + errors.cut },
  };
}

function addErrors(
  errors: SamplingErrors,
  { value, error, rounding = 0, canImprove }: Coefficient,
  hasDerivative: boolean,
  contrast?: number,
): void {
  if (isScalar(value)) return;
  const typical = 2 ** (logNorm(value) - Math.log2(pointCount(value.grid)) / 2);
  if (hasDerivative) errors.unresolved = Math.max(errors.unresolved, error);
  else if (contrast) errors.unresolved = Math.max(errors.unresolved, contrast * rounding);
  else if (error && canImprove)
    [errors.cut, errors.cutSize] = [errors.cut + error * typical, errors.cutSize + typical];
  else errors.blur += rounding * largestEntrySize(value);
  errors.isRough ||= error > 0 && !canImprove;
}

/** Only a coefficient of high rank in a term with no derivative makes use of the tolerance. */
export function* operatorOfTerms(
  grid: Grid,
  written: readonly WrittenTerm[],
  boundaries: readonly Boundary[],
  sampling: Sampling,
  tolerance: number,
): Steps<{ value: Operator; errors: SamplingErrors }> {
  const errors = { unresolved: 0, blur: 0, cut: 0, cutSize: 0, isRough: false };
  const terms: DifferentialTerm[] = [];
  for (const { formula, ...term } of written) {
    const hasDerivative = term.derivatives.flat().some(Boolean);
    const constant = finiteConstant(formula);
    const windows = hasDerivative ? [wholeWindow(formula)] : windowsOf(formula, grid);
    const trains: GridTrain[] = [];
    for (const window of constant === undefined ? windows : []) {
      // Sweeps magnify the error in a derivative's coefficient by the condition number, so those stay exact.
      const within = hasDerivative || window.contrast ? 0 : tolerance;
      const found = yield* sampleCoefficient(window.formula, grid, sampling, within);
      trains.push(window.confine(found.value as GridTrain));
      addErrors(errors, found, hasDerivative, window.contrast);
    }
    terms.push({ ...term, coefficient: constant ?? joinWindows(trains) });
  }
  const form = formOf(
    grid,
    terms,
    written.map(({ formula }) => formula),
    boundaries,
    errors,
  );
  return { value: { ...differentialOperator(grid, terms, boundaries), form }, errors };
}
