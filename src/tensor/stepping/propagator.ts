// Functions of an operator as MPOs: its exponential, and powers of an explicit step.
import { onGrid } from "../grid/grid.js";
import { fieldsOf, stage, type Place, type Restorable } from "../journal.js";
import { addOperators, estimateNorm } from "../operator/algebra.js";
import {
  identityOperator,
  pairedOperator,
  spectralNormBound,
  toPaired,
  type Operator,
} from "../operator/operator.js";
import { composeTrains } from "../operator/products.js";
import type { Standing } from "../refinement.js";
import { EPSILON, realPart, type Scalar } from "../scalar.js";
import { interiorOf } from "../solvers/interior.js";
import { workingRank, type Accuracy, type Approximation, type Steps } from "../steps.js";
import { addTrains } from "../train/algebra.js";
import { largestRank, type Train } from "../train/train.js";
import { roundOff, truncate } from "../train/truncate.js";
import { refineSeries, type Run } from "./series.js";
import { besideIdentity } from "./system.js";

export interface Power {
  readonly value: Train;
  /** The relative error that the rank cap and the precision of doubles have left. */
  readonly error: number;
  readonly capped: boolean;
}

interface Settings {
  readonly level: number;
  readonly maxRank: number;
}

/** A product with the operator is far cheaper than a square, so the series covers this much of |A| t. */
const SERIES_REACH = 3;

/** Rounds products whose errors are then taken `copies` times. */
class Products {
  error = 0;
  capped = false;
  readonly totals: Restorable = fieldsOf<Products>(this, "error", "capped");

  constructor(private readonly settings: Settings) {}

  *of(first: Train, second: Train, copies: number): Steps<Train> {
    const { level, maxRank } = this.settings;
    const { value, error, stop } = yield* composeTrains(first, second, {
      tolerance: Math.max(2 * EPSILON, Math.min(0.1, level / copies)),
      maxRank,
    });
    this.capped ||= stop === "maxRank";
    this.error += copies * (stop === "maxRank" ? error : EPSILON);
    yield { sweep: Math.log2(copies), rank: largestRank(value) };
    return value;
  }

  *power(base: Train, count: number, copies = 1): Steps<Train> {
    if (count === 1) return base;
    const [odd, lower] = [count % 2 === 1, count % 2 ? count - 1 : count / 2];
    const lowerPower = (): Steps<Train> => this.power(base, lower, odd ? copies : 2 * copies);
    const part = yield* stage("power", [base, lower], lowerPower, [this.totals]);
    return yield* this.of(part, odd ? base : part, copies);
  }
}

/** exp(time A), by scaling, a Taylor series in Horner's form, and squaring. */
export function* operatorExponential(
  operator: Operator,
  time: number,
  settings: Settings,
): Steps<Power> {
  const span = Math.abs(time) * spectralNormBound(operator);
  const count = 2 ** Math.max(0, Math.ceil(Math.log2(span / SERIES_REACH)));
  // The size of each term, which is also how much an error in the bracket behind it counts.
  const sizes = [1];
  while (sizes[sizes.length - 1] * count > Math.max(EPSILON, settings.level))
    sizes.push((sizes[sizes.length - 1] * span) / count / sizes.length);
  const [products, identity] = [new Products(settings), identityOperator(operator.grid)];
  function* series({ saved, save }: Place<{ degree: number; value: Train }>): Steps<Train> {
    let value: Train = saved?.value ?? identity;
    for (let degree = saved?.degree ?? sizes.length - 1; degree > 0; degree--) {
      const next = yield* products.of(operator, value, count * sizes[degree]);
      value = addTrains([identity, next], [1, time / count / degree]);
      const reached = { degree: degree - 1, value };
      save(() => reached);
    }
    return value;
  }
  const base = yield* stage("series", [operator, time, sizes], series, [products.totals]);
  const value = yield* products.power(base, count);
  return { value, error: products.error, capped: products.capped };
}

/** (I + time A / count)^count */
function* explicitPower(
  operator: Operator,
  time: number,
  count: number,
  settings: Settings,
): Steps<Power> {
  const products = new Products(settings);
  const value = yield* products.power(besideIdentity(operator, time / count), count);
  return { value, error: products.error, capped: products.capped };
}

export interface Span {
  readonly time: Scalar;
  /** Takes so many explicit steps in place of the exponential. */
  readonly stepCount?: number;
  /** Rounds to this on purpose. */
  readonly cutoff?: number;
}

/** The products' errors are far from adding up in full. */
const SLACK = 4;

export function* propagatorOf(
  given: Operator,
  { time, stepCount, cutoff }: Span,
  accuracy: Accuracy,
  resume: Standing<Run>,
): Steps<Approximation<Operator> & { standing?: Standing<Run> }> {
  const isReal = time === realPart(time);
  const { operator, extend } = interiorOf(toPaired(isReal ? given : addOperators([given], [time])));
  const span = isReal ? time : 1;
  function* runAt(level: number): Steps<Run> {
    const settings = { level: SLACK * level, maxRank: workingRank(accuracy.maxRank) };
    const { value, error, capped } = yield* stage("propagator", [operator, span, settings], () =>
      stepCount
        ? explicitPower(operator, span, stepCount, settings)
        : operatorExponential(operator, span, settings),
    );
    return { level, states: [{ train: onGrid(operator.grid, value), error, capped }] };
  }
  function* cutAt(tolerance: number): Steps<Approximation<Train>> {
    const [{ train, error, capped }] = (yield* runAt(tolerance / SLACK)).states;
    const cut = truncate(train, { tolerance, maxRank: accuracy.maxRank });
    const limited = capped || cut.stop === "maxRank";
    return {
      value: cut.value,
      error: error + (limited ? cut.error : 0),
      errorKind: "estimate",
      stop: limited ? "maxRank" : "converged",
    };
  }
  function* refined(): Steps<Approximation<Train> & { standing: Standing<Run> }> {
    const { run, errors, stop, history, standing } = yield* refineSeries(
      runAt,
      { tolerance: 0.8 * accuracy.tolerance },
      false,
      resume,
    );
    const found = {
      value: run.states[0].train,
      error: errors[0],
      errorKind: "estimate",
      stop,
      history,
    } as const;
    return { ...roundOff(found, accuracy), standing };
  }
  const found = yield* cutoff ? stage("cut", [operator, cutoff], () => cutAt(cutoff)) : refined();
  const value = {
    ...pairedOperator(given.grid, extend(found.value, "paired")),
    pinned: given.pinned,
  };
  return {
    ...found,
    value: { ...value, normBound: yield* stage("norm", value, () => estimateNorm(value)) },
  };
}
