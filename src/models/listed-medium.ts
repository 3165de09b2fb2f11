// A master equation's distribution over listed states, and the way from there to a train.
import { combined, euclideanNorm } from "../tensor/dense/entries.js";
import { onGrid, siteSizes, type GridTrain } from "../tensor/grid/grid.js";
import { resized } from "../tensor/markov/chain.js";
import { asColumn } from "../tensor/markov/resolvent.js";
import { Propagator, type Allowance, type Distribution } from "../tensor/markov/transient.js";
import { greatest } from "../tensor/scalar.js";
import {
  at,
  stopAtEach,
  type Blend,
  type Medium,
  type Passing,
  type ThetaStep,
} from "../tensor/stepping/march.js";
import type { TrainState } from "../tensor/stepping/train-medium.js";
import type { Accuracy, Steps } from "../tensor/steps.js";
import { toDense } from "../tensor/train/dense.js";
import { fromPoints } from "../tensor/train/from-points.js";
import { constantTrain, withSizes } from "../tensor/train/train.js";
import { boxGrid, orderOf } from "./boxes.js";
import type { Network } from "./network.js";
import type { StateSpace } from "./state-space.js";
import type { Timetable } from "./timetable.js";

/** Lost probability is a 1-norm, and is judged against a 2-norm that is seldom smaller than this. */
const USUAL_NORM = 4e-3;

const normOf = (values: Float64Array): number => euclideanNorm(asColumn(values));

/** Lists the entries of a train with one site to an axis. Those at its rounding level count as lost. */
export function listStates(
  space: StateSpace,
  network: Network,
  train: GridTrain,
  offsets: readonly number[],
): Distribution {
  const [{ re }, sizes, order] = [toDense(train), siteSizes(train.grid), orderOf(network)];
  const [least, point] = [1e-15 * greatest(re.map(Math.abs)), new Int32Array(order.length)];
  const found = new Map<number, number>();
  re.forEach((value, place) => {
    if (Math.abs(value) <= least) return;
    for (let site = order.length - 1; site >= 0; place = Math.floor(place / sizes[site--]))
      point[order[site]] = (place % sizes[site]) + (offsets[order[site]] ?? 0);
    found.set(space.numberOf(point), value);
  });
  return {
    values: new Float64Array(space.count).map((_, state) => found.get(state) ?? 0),
    lost: 0,
    error: 0,
  };
}

/** The box holds every state that one jump from the distribution reaches, so a reader sees how far an error can lie. */
export function asTrain(
  space: StateSpace,
  network: Network,
  { values, lost, error }: Distribution,
  { tolerance, maxRank }: Accuracy,
): TrainState {
  const [order, { width, points }, norm] = [orderOf(network), space, normOf(values)];
  const least = (1e-3 * tolerance * norm) / Math.sqrt(values.length);
  const sizes = network.species.map(({ values: axis }) => axis?.size ?? 1);
  const kept: number[] = [];
  let dropped = 0;
  const include = (state: number): void => {
    for (let axis = 0; axis < width; axis++)
      sizes[axis] = Math.max(sizes[axis], points[state * width + axis] + 1);
  };
  values.forEach((value, state) => {
    if (Math.abs(value) <= least) return void (dropped += value * value);
    kept.push(state);
    include(state);
    for (let move = space.starts[state]; move < space.ends[state]; move++) {
      if (!(Math.abs(values[space.targets[move]]) > least)) include(space.targets[move]);
    }
  });
  const digits = new Int32Array(kept.length * width);
  for (let place = 0; place < kept.length; place++) {
    for (let site = 0; site < width; site++)
      digits[place * width + site] = points[kept[place] * width + order[site]];
  }
  const grid = boxGrid(network, sizes);
  if (!kept.length)
    return { train: onGrid(grid, constantTrain(siteSizes(grid), 0)), error: lost && Infinity };
  const found = fromPoints(
    { count: kept.length, digits },
    new Float64Array(kept.length).map((_, place) => values[kept[place]]),
    { tolerance, maxRank },
  );
  return {
    train: onGrid(grid, withSizes(found.value, siteSizes(grid))),
    error: error + found.error + (lost + Math.sqrt(dropped)) / norm,
    capped: found.stop === "maxRank",
  };
}

export interface ListedState extends Distribution {
  /** By species, the jumps that its given size has blocked so far. */
  readonly held?: readonly number[];
}

export class ListedMedium implements Medium<ListedState> {
  private readonly propagator: Propagator;

  constructor(
    private readonly space: StateSpace,
    private readonly events: Timetable["events"],
    private readonly level: number,
    private readonly horizon: number,
    private readonly mass: number,
    entrywise = false,
  ) {
    this.propagator = new Propagator(space, entrywise);
  }

  flow(
    p: ListedState,
    length: number,
    blend: Blend,
    passing?: Passing<ListedState>,
  ): Steps<ListedState> {
    this.retime(blend);
    return stopAtEach(p, length, passing, (from, span, reach) =>
      this.watched(from, span, this.propagator.flow(from, span, this.allowance(span), reach)),
    );
  }

  theta(p: Distribution, { from, to, explicit, implicit }: ThetaStep): Steps<Distribution> {
    const allowed = this.allowance(explicit + implicit);
    this.retime(at(from));
    const halfway = explicit ? this.propagator.explicitStep(p, explicit, allowed) : p;
    this.retime(at(to));
    return this.watched(
      p,
      explicit + implicit,
      this.propagator.implicitStep(halfway, implicit, allowed),
    );
  }

  extrapolate(fine: Distribution, coarse: Distribution): Distribution {
    const values = resized(fine.values, this.space.count).map(
      (value, state) => 2 * value - (coarse.values[state] ?? 0),
    );
    return { ...fine, values };
  }

  distance(coarse: Distribution, fine: Distribution): number {
    const [a, b] = [coarse, fine].map(({ values }) => asColumn(resized(values, this.space.count)));
    return euclideanNorm(combined(a, -1, b)) / euclideanNorm(b) || 0;
  }

  jump(p: Distribution, time: number): Distribution {
    let { values } = p;
    for (const moment of this.events.get(time) ?? [undefined]) {
      const from = values;
      const ways = Array.from(from, (value, state) =>
        value ? this.space.afterEvents(state, moment) : [],
      );
      values = new Float64Array(this.space.count);
      for (const [state, own] of ways.entries())
        for (const { target, chance } of own) values[target] += chance * from[state];
    }
    this.propagator.forgetFactors();
    return { ...p, values };
  }

  private *watched(
    from: ListedState,
    length: number,
    step: Steps<Distribution>,
  ): Steps<ListedState> {
    const to = yield* step;
    const [before, after] = [from, to].map(({ values }) => this.space.blockedFlux(values));
    return {
      ...to,
      held: after.map(
        (flux, axis) => (from.held?.[axis] ?? 0) + (length * (before[axis] + flux)) / 2,
      ),
    };
  }

  private retime(blend: Blend): void {
    if (this.space.retime(blend)) this.propagator.forgetFactors();
  }

  private allowance(length: number): Allowance {
    const share = length / this.horizon;
    return {
      lost: this.level * USUAL_NORM * this.mass * share,
      error: (this.level / 10) * Math.min(1, Math.max(share, 0.01)),
    };
  }
}
