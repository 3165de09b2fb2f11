// A Fokker-Planck equation: p' = -sum_i D_i(drift_i p) + sum_ij D_i D_j(covariance_ij p) / 2.
import { constantValue, FormulaBuilder, type Formula } from "../formula/formula.js";
import type { GridFunction } from "../formula/grid-function.js";
import { atMixedPoints, smoothPieces } from "../formula/pieces.js";
import { fluxOperator, type FluxSpace, type FluxTerm } from "../tensor/operator/flux.js";
import type { Operator } from "../tensor/operator/operator.js";
import { greatest } from "../tensor/scalar.js";
import type { Piece } from "../tensor/stepping/march.js";
import type { Steps } from "../tensor/steps.js";
import { atTime, readsTime, TIME, type Reaction } from "./network.js";

export type Field = Formula | GridFunction;

/** With one axis, the drift along it. With two, in ascending order, the covariance of their noise. */
export interface DiffusionTerm {
  readonly axes: readonly number[];
  readonly field: Field;
}

export interface Diffusion extends FluxSpace {
  /** None of them is zero. */
  readonly terms: readonly DiffusionTerm[];
}

/** The values of a field on the grid, and their relative error. */
export type FieldSampler = (
  field: Field,
) => Steps<{ value: FluxTerm["coefficient"]; error: number }>;

const isTimedField = (field: Field): field is Formula =>
  field.kind === "formula" && readsTime(field);

export const dependsOnTime = ({ terms }: Diffusion): boolean =>
  terms.some(({ field }) => isTimedField(field));

export const fieldAt = (field: Field, time: number): Field =>
  field.kind === "formula" ? atTime(field, time) : field;

/** Whether nothing moves along an axis, which makes it a parameter. */
export const isParameter = ({ terms }: Diffusion, axis: number): boolean =>
  !terms.some(({ axes }) => axes.includes(axis));

export const keepsMass = (diffusion: Diffusion): boolean =>
  diffusion.walls.every((wall, axis) => wall !== "absorbing" || isParameter(diffusion, axis));

export const fieldAlong = ({ terms }: Diffusion, ...along: number[]): Field | undefined =>
  terms.find(({ axes }) => axes.join() === along.join())?.field;

/** Whether every axis that moves has a constant noise, so that there is one stationary density. */
export const mixesEverywhere = (diffusion: Diffusion): boolean =>
  diffusion.grid.axes.every((_, axis) => {
    const noise = fieldAlong(diffusion, axis, axis);
    return (
      isParameter(diffusion, axis) || (noise?.kind === "formula" && Boolean(constantValue(noise)))
    );
  });

export function piecesOf({ grid, terms }: Diffusion, end: number, features = true): Piece[] {
  const fields = terms.map(({ field }) => field).filter(isTimedField);
  const atPoints = features ? fields.flatMap((field) => atMixedPoints(field, TIME, grid.axes)) : [];
  return smoothPieces([...fields, ...atPoints], TIME, end, [], features);
}

/** Of a term in the generator. */
export const weightOf = ([first, second]: readonly number[]): number =>
  second === undefined ? -1 : first === second ? 0.5 : 1;

/** The sum of weight x the product of its formulas. */
function sumOf(parts: readonly (readonly [weight: number, ...factors: Formula[]])[]): Formula {
  const builder = new FormulaBuilder(parts.map(([, { text }]) => text).join("; "));
  const products = parts.map(([weight, ...factors]) =>
    factors.reduce(
      (before, factor) =>
        builder.call(
          "*",
          [before, builder.include(factor, (name, column) => builder.name(name, column))],
          1,
        ),
      builder.number(weight),
    ),
  );
  return builder.finish(products.reduce((total, next) => builder.call("+", [total, next], 1)));
}

const isPresent = ({ field }: DiffusionTerm): boolean =>
  field.kind !== "formula" || constantValue(field) !== 0;

/** The terms of dX_i = drift_i dt + noise_i dW_i. */
export function termsOfNoise(
  drift: readonly (Field | undefined)[],
  noise: readonly (Formula | undefined)[],
): DiffusionTerm[] {
  return [
    ...drift.flatMap((field, axis) => (field ? [{ axes: [axis], field }] : [])),
    ...noise.flatMap((field, axis) =>
      field ? [{ axes: [axis, axis], field: sumOf([[1, field, field]]) }] : [],
    ),
  ].filter(isPresent);
}

/** The chemical Fokker-Planck equation: the first two moments of the reactions' jumps. */
export function termsOfReactions(
  reactions: readonly Pick<Reaction, "change" | "rate">[],
): DiffusionTerm[] {
  const sums = new Map<string, { axes: number[]; parts: [number, Formula][] }>();
  const add = (axes: number[], weight: number, rate: Formula): void => {
    const found = sums.get(axes.join()) ?? { axes, parts: [] };
    found.parts.push([weight, rate]);
    sums.set(axes.join(), found);
  };
  for (const { change, rate } of reactions) {
    for (const [axis, step] of change) {
      add([axis], step, rate);
      for (const [other, otherStep] of change)
        if (axis <= other) add([axis, other], step * otherStep, rate);
    }
  }
  return [...sums.values()]
    .map(({ axes, parts }) => ({ axes, field: sumOf(parts) }))
    .filter(isPresent);
}

/** Builds the generator at any time. Fields that do not change are sampled once. */
export class DiffusionGenerator {
  /** The worst relative error of a field so far. */
  error = 0;
  private readonly steady = new Map<Field, FluxTerm["coefficient"]>();

  constructor(
    private readonly diffusion: Diffusion,
    private readonly sample: FieldSampler,
  ) {}

  *at(time: number): Steps<Operator> {
    const terms: FluxTerm[] = [];
    for (const { axes, field } of this.diffusion.terms) {
      let coefficient = this.steady.get(field);
      if (coefficient === undefined) {
        const { value, error } = yield* this.sample(fieldAt(field, time));
        [coefficient, this.error] = [value, greatest([this.error, error])];
        if (!isTimedField(field)) this.steady.set(field, value);
      }
      terms.push({ axes, coefficient, weight: weightOf(axes) });
    }
    return fluxOperator(this.diffusion, terms);
  }
}
