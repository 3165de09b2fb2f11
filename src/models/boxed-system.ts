// A master equation on trains, in a box that grows until the flux that it blocks no longer matters.
import { ProblemError } from "../tensor/errors.js";
import type { Grid, GridTrain } from "../tensor/grid/grid.js";
import type { Operator } from "../tensor/operator/operator.js";
import { greatest, realPart, sum } from "../tensor/scalar.js";
import type { Blend } from "../tensor/stepping/march.js";
import { withUnitSum } from "../tensor/stepping/stationary.js";
import type { TrainSystem } from "../tensor/stepping/train-medium.js";
import type { Steps } from "../tensor/steps.js";
import { unscaled } from "../tensor/train/algebra.js";
import { weightedSum } from "../tensor/train/read.js";
import { onesCore, type Train } from "../tensor/train/train.js";
import { boxGrid, embed, onWholeAxes, orderOf, powerOfTwoFrom } from "./boxes.js";
import { generatorOf, type Jumps } from "./generator.js";
import { readsTime, type Network, type Reaction } from "./network.js";
import { propensityOf, type Propensity, type RateTerm } from "./propensity.js";

/** Longer axes are split into bits. */
const LONGEST_WHOLE_AXIS = 64;
const LONGEST_AXIS = 2 ** 16;
const FIRST_MARGIN = 8;
/** Blocked probability lies far out, where it weighs this much more in a variance than in the mass. */
const TAIL_WEIGHT = 10;

export class BoxedSystem implements TrainSystem {
  readonly conserves = true;
  /** By species: the probability that its given size has held back. */
  readonly held: number[];
  grid: Grid;
  /** Terms that only take probability away. */
  penalties?: (limits: readonly number[]) => Jumps[];
  private readonly limits: number[];
  private readonly jumps: number[];
  private readonly varies: boolean;
  private steady = new Map<Reaction, Propensity>();
  private known?: { blend: string; operator: Operator; propensities: Propensity[] };

  /** `least` has sizes to begin with, by species. The horizon is the time over which blocked flux adds up. */
  constructor(
    private readonly network: Network,
    private readonly level: number,
    private readonly horizon: number,
    least: readonly number[] = [],
  ) {
    const { species, reactions, bounded } = network;
    this.jumps = species.map(() => 0);
    for (const [axis, step] of reactions.flatMap(({ change }) => change))
      this.jumps[axis] = Math.max(this.jumps[axis], step);
    this.limits = species.map(({ size = Infinity, initial, values }, axis) => {
      const wanted = Math.max(
        least[axis] ?? 0,
        initial + 1 + (this.jumps[axis] && 2 * this.jumps[axis] + FIRST_MARGIN),
      );
      return values || (bounded && size <= LONGEST_WHOLE_AXIS) ? size : this.fitted(axis, wanted);
    });
    this.held = species.map(() => 0);
    this.varies = reactions.some(({ rate }) => readsTime(rate));
    this.grid = this.gridNow();
  }

  *operator(blend: Blend): Steps<Operator> {
    const name = this.varies ? JSON.stringify(blend) : "";
    if (this.known?.blend === name) return this.known.operator;
    const { network, limits, steady } = this;
    const propensities: Propensity[] = [];
    for (const reaction of network.reactions) {
      if (!readsTime(reaction.rate) && !steady.has(reaction))
        steady.set(reaction, yield* propensityOf(network, reaction, limits, 0));
      const same = steady.get(reaction);
      for (const { time, weight } of same ? [] : blend) {
        const found = yield* propensityOf(network, reaction, limits, time);
        propensities.push({
          ...found,
          terms: found.terms.map((term) => ({ ...term, coefficient: weight * term.coefficient })),
        });
      }
      if (same) propensities.push(same);
    }
    const jumps = propensities.map(({ reaction, terms }) => ({ change: reaction.change, terms }));
    const operator = yield* generatorOf(this.grid, limits, [
      ...jumps,
      ...(this.penalties?.(limits) ?? []),
    ]);
    this.known = { blend: name, operator, propensities };
    return operator;
  }

  adopt(train: GridTrain): GridTrain {
    return train.grid === this.grid
      ? train
      : embed(onWholeAxes(this.network, train), this.grid, this.level / 100).value;
  }

  review(passed: readonly GridTrain[], length: number): number | undefined {
    const fluxes = passed.map((train) =>
      this.fluxes(train, length).map(({ blocked }) => blocked * length),
    );
    const blocked = this.limits.map((_, axis) => greatest(fluxes.map((own) => own[axis])));
    const allowed = this.level * Math.max(0.02, length / this.horizon);
    return this.settle(blocked, allowed);
  }

  /** The same for a stationary state, by the share of each species' upward jumps that is blocked. */
  reviewStationary(train: GridTrain, allowed: number): number | undefined {
    this.held.fill(0);
    return this.settle(
      this.fluxes(train, 0).map(({ blocked, rising }) => blocked / rising || 0),
      allowed,
    );
  }

  /** Grows the box where too much is blocked. Else returns the error that the box causes. */
  private settle(blocked: readonly number[], allowed: number): number | undefined {
    const { limits, network } = this;
    const growing = [...limits.keys()].filter(
      (axis) => limits[axis] !== network.species[axis].size,
    );
    const tight = growing.filter(
      (axis) => TAIL_WEIGHT * blocked[axis] > Math.max(1e-14, allowed / Math.sqrt(growing.length)),
    );
    for (const axis of tight)
      limits[axis] = this.fitted(axis, Math.ceil(1.2 * limits[axis]) + 2 * this.jumps[axis]);
    if (tight.length) {
      [this.grid, this.known, this.steady] = [this.gridNow(), undefined, new Map()];
      return undefined;
    }
    blocked.forEach((amount, axis) => (this.held[axis] += growing.includes(axis) ? 0 : amount));
    return sum(growing.map((axis) => blocked[axis]));
  }

  /** By species: the rate of the jumps that raise it, and of those that its limit blocks. */
  private fluxes(train: GridTrain, length: number): { blocked: number; rising: number }[] {
    const { network, limits } = this;
    const fluxes = limits.map(() => ({ blocked: 0, rising: 0 }));
    const watched = (axis: number): boolean =>
      !network.bounded || limits[axis] !== network.species[axis].size;
    const propensities = this.known?.propensities ?? [];
    if (!limits.some((_, axis) => watched(axis)) && !propensities.some(({ negative }) => negative))
      return fluxes;
    const p = withUnitSum(onWholeAxes(network, train));
    for (const { reaction, terms, negative } of propensities) {
      if (
        negative &&
        this.mean(p, negative.terms) * (length || 1 / this.mean(p, terms)) > 100 * this.level
      )
        throw negative.fault;
      for (const [axis, step] of reaction.change.filter(
        ([own, size]) => size > 0 && watched(own),
      )) {
        fluxes[axis].blocked += Math.abs(this.mean(p, terms, axis, limits[axis] - step));
        if (!length) fluxes[axis].rising += Math.abs(this.mean(p, terms));
      }
    }
    return fluxes;
  }

  /** The mean of a rate, over the states in which one species has at least a count. */
  private mean(p: Train, terms: readonly RateTerm[], axis = -1, least = 0): number {
    const weightsOf = ({ factors }: RateTerm) =>
      orderOf(this.network).map((own, site) => {
        const [weights, values] = [onesCore(p.cores[site].size), factors.get(own)];
        if (values) weights.re.fill(0).set(values);
        if (own === axis) weights.re.fill(0, 0, Math.max(0, least));
        return weights;
      });
    return sum(
      terms.map((term) => term.coefficient * realPart(unscaled(weightedSum(p, weightsOf(term))))),
    );
  }

  private fitted(axis: number, wanted: number): number {
    const { name, size = Infinity } = this.network.species[axis];
    const limit = Math.min(size, wanted > LONGEST_WHOLE_AXIS ? powerOfTwoFrom(wanted) : wanted);
    if (limit > LONGEST_AXIS)
      throw new ProblemError(
        `the count of "${name}" passes ${LONGEST_AXIS}, the most that a train's box can hold. It may grow without bound`,
      );
    return limit;
  }

  private gridNow(): Grid {
    const binary = (axis: number): boolean =>
      this.limits[axis] > LONGEST_WHOLE_AXIS && !this.network.species[axis].values;
    return boxGrid(
      this.network,
      this.limits.map((limit, axis) => (binary(axis) ? powerOfTwoFrom(limit) : limit)),
      binary,
    );
  }
}
