// The moments of a function, each from a train of the function times its power. The train of the function
// alone has no digits in the tails, where a high power can have all its weight.
import { isFormula, type GridFunction } from "../../formula/grid-function.js";
import { interpolateFunction } from "../../formula/interpolate.js";
import { parseFormula } from "../../formula/parse.js";
import type { RunContext } from "../../graph/definition.js";
import type { Subgraph } from "../../graph/document.js";
import type { Judgement, Outcome } from "../../graph/outcome.js";
import { entriesOf, entry, type Entries } from "../../tensor/dense/entries.js";
import { axisNames, onGrid } from "../../tensor/grid/grid.js";
import { aboutMean, computeMoments } from "../../tensor/grid/moments.js";
import {
  greatest,
  minus,
  modulus,
  over,
  plus,
  product,
  realPart,
  tabulate,
  times,
  type Scalar,
} from "../../tensor/scalar.js";
import { settle, type Steps } from "../../tensor/steps.js";
import { Tally } from "../loops/tally.js";
import { plainSize } from "../outcomes.js";
import { productOf } from "./function-sums.js";

const INTEGRAL: Subgraph = {
  nodes: {
    train: { type: "tci", function: "@weighted" },
    integral: { type: "integrate", train: "@train" },
  },
  output: "integral",
};

/** Each integral gets this share of the tolerance, since a moment combines several. */
const SHARE = 1 / 8;

interface Estimate {
  readonly value: Scalar;
  readonly error: number;
  /** The size of the terms that cancel in it. */
  readonly scale: number;
}

/** The function times x - centre, once for each entry of `axes`. */
function timesOffsets(
  sampled: GridFunction,
  axes: readonly number[],
  centre: readonly number[],
  context: RunContext,
): GridFunction {
  const { source, grid } = sampled;
  if (!axes.length) return sampled;
  if (isFormula(source)) {
    const offsets = axes.map((axis) => `(${grid.axes[axis].name} - (${centre[axis]}))`);
    return { ...sampled, source: productOf(source, parseFormula(offsets.join(" * "))) };
  }
  const apply = context.applier(sampled);
  async function weighted(...columns: Float64Array[]): Promise<Entries> {
    const values = await apply(
      columns.map((re) => ({ re, im: null })),
      columns[0].length,
    );
    const weightAt = (point: number): number =>
      product(axes.map((axis) => columns[axis][point] - centre[axis]));
    return entriesOf(tabulate(values.re.length, (at) => times(weightAt(at), entry(values, at))));
  }
  return { ...sampled, source: weighted, batched: true };
}

/** The last of the moments about the centre, moved to the mean. `raw` begins with order 1. */
function centred(raw: readonly Estimate[]): Estimate {
  const [{ value: offset, error: doubt }, ...higher] = raw;
  const sizes = [1, -modulus(offset), ...higher.map(({ value }) => modulus(value))];
  const widened = [
    1,
    -modulus(offset) - doubt,
    ...higher.map((one) => modulus(one.value) + one.error),
  ];
  const change = realPart(aboutMean(widened)) - realPart(aboutMean(sizes));
  const last = raw[raw.length - 1];
  const value = aboutMean([1, ...raw.map((one) => one.value)]);
  return { value, error: Math.max(Math.abs(change), last.error), scale: last.scale };
}

export function* momentsOfFunction(
  sampled: GridFunction,
  order: number,
  context: RunContext,
): Steps<Outcome | undefined> {
  const { grid, trains } = sampled;
  if (Object.keys(trains).length) return undefined;
  const rough = yield* interpolateFunction(sampled, context, context.budget);
  const first = computeMoments(onGrid(grid, rough.value), 1);
  const centre = first.mean.map(realPart);
  const [tolerance, tally] = [SHARE * context.budget.tolerance, new Tally()];
  function* integral(axes: readonly number[], size: number): Steps<Estimate> {
    const inputs = { weighted: timesOffsets(sampled, axes, centre, context) };
    const budget = { tolerance, absoluteTolerance: tolerance * size };
    const outcome = yield* settle(context.evaluateGraph(INTEGRAL, { inputs }, budget));
    tally.add(outcome);
    const { error, scale } = outcome.parts?.[""] ?? {};
    return { value: outcome.value as Scalar, error: plainSize(error), scale: plainSize(scale) };
  }
  const mass = yield* integral([], 0);
  const weight = modulus(mass.value);
  function* meanOf(axes: readonly number[], size: number): Steps<Estimate> {
    const { value, error, scale } = yield* integral(axes, size * weight);
    const mean = over(value, mass.value);
    return {
      value: mean,
      error: (error + modulus(mean) * mass.error) / weight,
      scale: scale / weight,
    };
  }

  // By axis, the moments about the centre from order 1 on. The second ones give the others their size.
  const raw: Estimate[][] = [];
  for (const axis of centre.keys()) raw.push([yield* meanOf([axis, axis], 0)]);
  const deviation = Math.sqrt(greatest(raw.map(([second]) => modulus(second.value))));
  for (const [axis, moments] of raw.entries()) {
    moments.unshift(yield* meanOf([axis], deviation / order));
    for (let power = 3; power <= order; power++)
      moments.push(
        yield* meanOf(
          tabulate(power, () => axis),
          power % 2 ? deviation ** power : 0,
        ),
      );
  }
  const covariance = raw.map(() => new Array<Estimate>(raw.length));
  for (const [row, moments] of raw.entries()) {
    covariance[row][row] = centred(moments.slice(0, 2));
    for (let column = 0; column < row; column++) {
      const [mixed, [a], [b]] = [
        yield* meanOf([row, column], deviation ** 2),
        moments,
        raw[column],
      ];
      covariance[row][column] = covariance[column][row] = {
        value: minus(mixed.value, times(a.value, b.value)),
        error: mixed.error + modulus(a.value) * b.error + (modulus(b.value) + b.error) * a.error,
        scale: mixed.scale,
      };
    }
  }

  const valuesOf = (items: readonly Estimate[]): Scalar[] => items.map(({ value }) => value);
  const judge = (items: readonly Estimate[], power: number): Judgement => ({
    error: greatest(items.map(({ error }) => error)),
    scale: greatest(items.map(({ scale }) => scale)),
    size: power % 2 ? deviation ** power : undefined,
  });
  const offsets = raw.map(([offset]) => offset);
  const value: Record<string, unknown> = {
    axes: axisNames(grid),
    mass: mass.value,
    mean: offsets.map((offset, axis) => plus(centre[axis], offset.value)),
    covariance: covariance.map(valuesOf),
  };
  const parts: Record<string, Judgement> = {
    mass: judge([mass], 0),
    mean: { ...judge(offsets, 1), relativeError: Number.EPSILON },
    covariance: judge(covariance.flat(), 2),
  };
  for (let power = 3; power <= order; power++) {
    const central = raw.map((moments) => centred(moments.slice(0, power)));
    value[`central${power}`] = valuesOf(central);
    parts[`central${power}`] = judge(central, power);
  }
  const sensitivity = { function: 0, start: 0, samples: 0 };
  return {
    value,
    parts,
    sensitivity,
    errorKind: "estimate",
    limit: tally.limit,
    report: tally.report,
  };
}
