// The value of `moments`, from any way to take the mean of a formula.
import { fromTemplate } from "../../formula/compose.js";
import { nameFormula, type Formula } from "../../formula/formula.js";
import type { Judgement } from "../../graph/outcome.js";
import { greatest, realPart, type Scalar } from "../../tensor/scalar.js";
import type { Steps } from "../../tensor/steps.js";

export interface Mean {
  readonly value: Scalar;
  readonly error: number;
  /** The mean of the size. */
  readonly scale: number;
}

export interface Wanted {
  readonly order: number;
  readonly tolerance: number;
}

/** Several, with the worst of their figures. */
type Means = Omit<Mean, "value"> & { readonly values: Scalar[] };

/** The central moments are taken about a mean that is this many times more accurate than they are. */
export const CENTRING = 100;

export function* momentsByMeans(
  axes: readonly string[],
  mass: Mean,
  meanOf: (weight: Formula, tolerance: number) => Steps<Mean>,
  { order, tolerance }: Wanted,
): Steps<{ value: Record<string, unknown>; parts: Record<string, Judgement> }> {
  function* means(weights: readonly Formula[], within: number): Steps<Means> {
    const found: Mean[] = [];
    for (const weight of weights) found.push(yield* meanOf(weight, within));
    const [error, scale] = (["error", "scale"] as const).map((key) =>
      greatest(found.map((one) => one[key])),
    );
    return { values: found.map(({ value }) => value), error, scale };
  }
  const names = axes.map((name) => nameFormula(name));
  const mean = yield* means(names, tolerance / CENTRING);
  const offsets = names.map((x, axis) => fromTemplate("x - m", { x, m: mean.values[axis] }));
  // The lower triangle, row by row.
  const pairs = offsets.flatMap((a, row) =>
    offsets.slice(0, row + 1).map((b) => fromTemplate("a*b", { a, b })),
  );
  const second = yield* means(pairs, tolerance / 2);
  const lowerAt = (row: number, column: number): Scalar =>
    second.values[(row * (row + 1)) / 2 + column];
  const covariance = axes.map((_, row) =>
    axes.map((_, column) => lowerAt(Math.max(row, column), Math.min(row, column))),
  );
  const deviation = Math.sqrt(greatest(covariance.map((row, axis) => realPart(row[axis]))));
  const value: Record<string, unknown> = {
    axes,
    mass: mass.value,
    mean: mean.values,
    covariance,
  };
  const parts: Record<string, Judgement> = {
    mass: { error: mass.error, scale: mass.scale },
    mean: { error: mean.error, size: second.error < Infinity ? deviation : undefined },
    covariance: { error: second.error + mean.error ** 2 },
  };
  for (let power = 3, lower = second.scale; power <= order; power++) {
    const weights = offsets.map((a) => fromTemplate("a^power", { a, power }));
    const { values, error, scale } = yield* means(weights, tolerance / 2);
    value[`central${power}`] = values;
    parts[`central${power}`] = {
      error: error + power * lower * mean.error,
      size: power % 2 ? deviation ** power : undefined,
    };
    lower = scale;
  }
  return { value, parts };
}
