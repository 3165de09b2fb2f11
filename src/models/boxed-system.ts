// A master equation on trains, in a box that grows until the flux that it blocks no longer matters.
// Short axes are balanced, so a train here is the distribution only after `distribution`.
import { ProblemError } from "../tensor/errors.js";
import { onGrid, siteSizes, type Grid, type GridTrain } from "../tensor/grid/grid.js";
import type { Operator } from "../tensor/operator/operator.js";
import { greatest, sum } from "../tensor/scalar.js";
import {
  balanced,
  balancedOperator,
  massWeights,
  rebalanced,
  unbalanced,
  type Balance,
} from "../tensor/stepping/balance.js";
import type { Blend } from "../tensor/stepping/march.js";
import { withUnitMass, type Dynamics, type TrainSystem } from "../tensor/stepping/system.js";
import type { Steps } from "../tensor/steps.js";
import { withSizes, type Train } from "../tensor/train/train.js";
import { fluxesPast, meanRate } from "./box-fluxes.js";
import { boxGrid, embed, onWholeAxes, orderOf, powerOfTwoFrom } from "./boxes.js";
import { generatorOf, type Jumps } from "./generator.js";
import { readsTime, type Network, type Reaction } from "./network.js";
import { isStiff, propensityOf, type Propensity } from "./propensity.js";

/** Longer axes are split into bits. */
const LONGEST_WHOLE_AXIS = 64;
const LONGEST_BALANCED_AXIS = 6;
export const LONGEST_AXIS = 2 ** 16;
const FIRST_MARGIN = 2;
/** Blocked probability lies far out, where it weighs this much more in a variance than in the mass. */
const TAIL_WEIGHT = 10;
/** An axis grows ahead of need once it blocks this share of what it may. */
const NEARLY_TIGHT = 1e-3;
/** Weights change once they are off by the first factor, and a step is taken again if they were too low by the second. */
const OFF_BALANCE = { noticed: 1.1, fatal: 30 };

interface BoxGenerator {
  readonly blend: string;
  readonly limits: string;
  readonly operator: Operator;
  readonly propensities: Propensity[];
}

/** The last one of each network, for the run at the next level. */
const generators = new WeakMap<Network, BoxGenerator>();

export class BoxedSystem implements TrainSystem {
  /** By species: the jumps that its given size has blocked. */
  readonly held: number[];
  /** A new object for every change of the box or the balance. */
  grid: Grid;
  /** Terms that only take probability away. */
  penalties?: (limits: readonly number[]) => Jumps[];
  readonly limits: number[];
  private readonly jumps: number[];
  private readonly balances = new WeakMap<Grid, Balance>();
  /** By species. */
  private weights: Balance;
  private steady = new Map<Reaction, Propensity>();
  private known?: BoxGenerator;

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
      return values || size <= (bounded ? LONGEST_WHOLE_AXIS : LONGEST_BALANCED_AXIS)
        ? size
        : this.fitted(axis, wanted);
    });
    this.held = species.map(() => 0);
    this.weights = species.map(({ size = Infinity, values }) =>
      size <= LONGEST_BALANCED_AXIS && !values ? new Float64Array(size).fill(1) : undefined,
    );
    this.grid = this.newGrid();
  }

  *operator(blend: Blend): Steps<Dynamics> {
    const { network, limits, grid } = this;
    const name = network.reactions.some(({ rate }) => readsTime(rate)) ? JSON.stringify(blend) : "";
    const shared = generators.get(network);
    if (!this.known && !this.penalties && shared?.limits === limits.join()) this.known = shared;
    if (this.known?.blend !== name) {
      const propensities = yield* this.propensities(blend);

      const jumps = propensities.map(({ reaction, terms }) => ({ change: reaction.change, terms }));
      this.known = {
        blend: name,
        limits: limits.join(),
        propensities,
        operator: yield* generatorOf(grid, limits, [...jumps, ...(this.penalties?.(limits) ?? [])]),
      };
    }
    if (!this.penalties) generators.set(network, this.known);
    const [{ operator }, balance] = [this.known, this.balanceOf(grid)];
    const stiff = isStiff(this.known.propensities);
    return {
      ...operator,
      ...balancedOperator(operator, balance),
      grid,
      stiff,
      mass: massWeights(siteSizes(grid), balance),
    };
  }

  /** With one site to an axis. */
  distribution(train: GridTrain): GridTrain {
    return onWholeAxes(
      this.network,
      onGrid(train.grid, unbalanced(train, this.balanceOf(train.grid))),
    );
  }

  adopt(train: GridTrain): GridTrain {
    if (train.grid === this.grid) return train;
    return onGrid(
      this.grid,
      this.carry(train, train.grid) ??
        balanced(
          embed(this.distribution(train), this.grid, this.level / 100).value,
          this.balanceOf(this.grid),
        ),
    );
  }

  carry(train: Train, from: Grid): Train | undefined {
    const { sites } = this.grid;
    if (
      from.sites.length !== sites.length ||
      !from.sites.every(
        ([{ axis, stride }, ...more], site) =>
          !more.length && axis === sites[site][0].axis && stride === sites[site][0].stride,
      )
    )
      return undefined;
    const sizes = [
      ...siteSizes(this.grid),
      ...train.cores.slice(sites.length).map(({ size }) => size),
    ];
    return balanced(
      withSizes(unbalanced(train, this.balanceOf(from)), sizes),
      this.balanceOf(this.grid),
    );
  }

  review(passed: readonly GridTrain[], length: number): number | undefined {
    const distributions = passed.map((train) => withUnitMass(this.distribution(train)));
    const fluxes = distributions.map((p) => this.fluxes(p, length));
    const blocked = this.limits.map((_, axis) => length * greatest(fluxes.map((own) => own[axis])));
    return this.settle(
      distributions,
      blocked,
      this.level * Math.max(0.05, length / this.horizon),
      true,
    );
  }

  /** Judges the box by the share of each species' upward jumps that it blocks. */
  reviewSteady(train: GridTrain, allowed: number): number | undefined {
    const p = withUnitMass(this.distribution(train));
    const [blocked, rising] = [
      this.fluxes(p),
      fluxesPast(
        this.network,
        p,
        this.known?.propensities ?? [],
        this.watched().map((limit) => limit && 0),
      ),
    ];
    this.held.fill(0);
    return this.settle(
      [p],
      blocked.map((flux, axis) => flux / rising[axis] || 0),
      allowed,
      false,
    );
  }

  private *propensities(blend: Blend): Steps<Propensity[]> {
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
    return propensities;
  }

  /** Fits the box and the balance to what a step found. Returns the error that the box caused, unless it was too large. */
  private settle(
    distributions: readonly Train[],
    blocked: readonly number[],
    allowed: number,
    ahead: boolean,
  ): number | undefined {
    const { limits, network } = this;
    const growing = [...limits.keys()].filter(
      (axis) => limits[axis] !== network.species[axis].size,
    );
    const excess = (axis: number): number =>
      (TAIL_WEIGHT * blocked[axis]) / Math.max(1e-13, allowed / Math.sqrt(growing.length));
    const order = orderOf(network);
    const { balance, rise, fall } = rebalanced(
      distributions,
      order.map((axis) => this.weights[axis]),
    );
    const failed = growing.some((axis) => excess(axis) > 1) || rise > OFF_BALANCE.fatal;
    if (!failed)
      blocked.forEach((amount, axis) => (this.held[axis] += growing.includes(axis) ? 0 : amount));

    const grown = growing.filter(
      (axis) =>
        excess(axis) > (failed || ahead ? NEARLY_TIGHT : 1) &&
        (excess(axis) > 1 || 1.2 * limits[axis] < LONGEST_WHOLE_AXIS),
    );
    for (const axis of grown)
      limits[axis] = this.fitted(
        axis,
        Math.ceil((excess(axis) > 100 ? 1.4 : 1.15) * limits[axis]) + 2 * this.jumps[axis],
      );
    if (grown.length) [this.known, this.steady] = [undefined, new Map()];
    const off = Math.max(rise, fall) > OFF_BALANCE.noticed;
    if (off) this.weights = limits.map((_, axis) => balance[order.indexOf(axis)]);
    if (grown.length || off) this.grid = this.newGrid();
    return failed ? undefined : sum(growing.map((axis) => blocked[axis]));
  }

  /** The limits that are a truncation, and not part of the system. */
  private watched(): (number | undefined)[] {
    const { bounded, species } = this.network;
    return this.limits.map((limit, axis) =>
      bounded && limit === species[axis].size ? undefined : limit,
    );
  }

  /** The blocked flux by species. A negative rate that was met over this time, or a jump's, is a fault. */
  private fluxes(p: Train, length?: number): number[] {
    const { network } = this;
    const propensities = this.known?.propensities ?? [];
    for (const { terms, negative } of propensities) {
      if (
        negative &&
        meanRate(network, p, negative.terms) * (length ?? 1 / meanRate(network, p, terms)) >
          100 * this.level
      )
        throw negative.fault;
    }
    return fluxesPast(network, p, propensities, this.watched());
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

  private balanceOf(grid: Grid): Balance {
    return this.balances.get(grid) ?? [];
  }

  private newGrid(): Grid {
    const binary = (axis: number): boolean =>
      this.limits[axis] > LONGEST_WHOLE_AXIS && !this.network.species[axis].values;
    const grid = boxGrid(
      this.network,
      this.limits.map((limit, axis) => (binary(axis) ? powerOfTwoFrom(limit) : limit)),
      binary,
    );
    this.balances.set(
      grid,
      grid.sites.map(([{ axis }]) => this.weights[axis]),
    );
    return grid;
  }
}
