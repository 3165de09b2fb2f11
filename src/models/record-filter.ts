// The likelihood of a record of observations along one path of a network, at given rate constants.
// Only the few states that hold probability are moved, by uniformization (Mateescu et al., 2010).
import type { Formula } from "../formula/formula.js";
import { ProblemError } from "../tensor/errors.js";
import { withRoom } from "../tensor/markov/chain.js";
import { poisson } from "../tensor/markov/uniformization.js";
import { greatest, tabulate } from "../tensor/scalar.js";
import { countRanges, rangeInBox, type CountBox } from "./count-ranges.js";
import { badRate, type Network } from "./network.js";
import { PointFormulas } from "./point-formulas.js";
import { StateTable } from "./state-table.js";

export interface Observation {
  readonly time: number;
  /** The density of what was seen, as a formula of the counts. */
  readonly density: Formula;
}

const MAX_STATES = 2 ** 20;
const FEW_STATES = 1000;
/** The mean number of steps in one piece. Its weight exp(-mean) is far from underflow. */
const PIECE = 200;
/** An entry of a belief goes once it is this far under the loss that its step was allowed. */
const LEAST_KEPT = 1e-4;
/** An observation with a smaller chance than this counts as impossible. */
const LEAST_LOSS = 1e-200;
/** An observation with a smaller chance than this can be moved by entries that a belief has dropped. */
const SURPRISE = LEAST_KEPT / 100;
/** A caller that allows this share wants no more than a rough likelihood. */
const LOOSE_SHARE = 1e-3;
const NO_MOVE = -1;
/** Steps are this much faster than the fastest state at the start, since the walk will meet faster ones. */
const RATE_MARGIN = 1.25;

/** A distribution over few of the listed states. */
interface Belief {
  readonly states: readonly number[];
  readonly values: readonly number[];
}

/** A vector of entries that are not negative, with a list of those that are not zero. */
class SparseVector {
  count = 0;
  states = new Int32Array(0);
  values = new Float64Array(0);

  reserve(length: number): void {
    [this.states, this.values] = [withRoom(this.states, length), withRoom(this.values, length)];
  }

  add(state: number, value: number): void {
    if (!(value > 0)) return;
    if (this.values[state] === 0) this.states[this.count++] = state;
    this.values[state] += value;
  }

  /** The states that hold at least `least`, and are not marked. */
  outside(marks: Uint8Array, least: number): number[] {
    const { states, values, count } = this;
    const found: number[] = [];
    for (let place = 0; place < count; place++) {
      const state = states[place];
      if (marks[state] === 0 && values[state] >= least) found.push(state);
    }
    return found;
  }

  /** Gives its entries, and is then empty. */
  take(): Belief {
    const [states, values]: number[][] = [[], []];
    for (let place = 0; place < this.count; place++) {
      const state = this.states[place];
      states.push(state);
      values.push(this.values[state]);
      this.values[state] = 0;
    }
    this.count = 0;
    return { states, values };
  }
}

export class RecordFilter {
  private readonly table: StateTable;
  private readonly formulas: PointFormulas;
  private readonly ranges: CountBox;
  /** For each open state, where each reaction leads, and at what rate. */
  private targets = new Int32Array(0);
  private rates = new Float64Array(0);
  private exits = new Float64Array(0);
  private isOpen = new Uint8Array(0);
  private readonly opened: number[] = [];
  /** Scratch vectors, which are empty between uses. */
  private now = new SparseVector();
  private next = new SparseVector();
  private readonly total = new SparseVector();
  /** For each observation, its density at the states listed so far, and the largest that it can be. */
  private readonly densities: { values: Float64Array; peak: number }[];
  /** The indices on the constants' axes, by species. */
  private constants: ReadonlyMap<number, number> = new Map();

  constructor(
    private readonly network: Network,
    private readonly record: readonly Observation[],
    mostStates = MAX_STATES,
  ) {
    this.table = new StateTable(network.species.length, Math.min(MAX_STATES, mostStates));
    this.formulas = new PointFormulas(network);
    this.ranges = countRanges(network);
    this.densities = record.map(() => ({ values: new Float64Array(0), peak: 0 }));
    this.numberOf(Int32Array.from(network.species, ({ initial }) => initial));
  }

  /** A filter for the same record, which may list this many times the states that this one has. */
  widened(factor: number): RecordFilter {
    return new RecordFilter(
      this.network,
      this.record,
      factor * Math.max(FEW_STATES, this.table.count),
    );
  }

  /**
   * The log-likelihood of the first one, two, ... observations. `allowed` gives the share of an
   * observation's likelihood that may be lost, from its number and the log-likelihood before it.
   * With a share of 1 it gives up.
   */
  logLikelihoods(
    constants: ReadonlyMap<number, number>,
    allowed: (index: number, before: number) => number,
  ): Float64Array {
    this.constants = constants;
    this.setRates(this.opened);
    return this.followed(allowed, 1);
  }

  /** Each step drops only the share `care` of what it may. */
  private followed(allowed: (index: number, before: number) => number, care: number): Float64Array {
    const logs = new Float64Array(this.record.length).fill(-Infinity);
    let [belief, log]: [Belief, number] = [{ states: [0], values: [1] }, 0];
    for (const [index, { time }] of this.record.entries()) {
      const length = time - (this.record[index - 1]?.time ?? 0);
      const share = allowed(index, log);
      if (share >= 1) break;
      const { evidence, ...posterior } = this.observed(belief, length, index, share * care);
      // The paths that earlier steps dropped may be those that explain a surprise. All are then taken again.
      const chance = Math.max(LEAST_LOSS, evidence / this.densityOf(index).peak);
      if (index && evidence && chance < SURPRISE * care && share < LOOSE_SHARE)
        return this.followed(allowed, chance);
      if (!evidence) break;
      [belief, log] = [posterior, log + Math.log(evidence)];
      logs[index] = log;
    }
    return logs;
  }

  /** Moves the belief and weighs it. An unlikely observation lies in the tail, and then less may be dropped. */
  private observed(
    belief: Belief,
    length: number,
    index: number,
    share: number,
  ): Belief & { evidence: number } {
    for (let loss = share / 100; ;) {
      const { states, values, lost } = this.moved(belief, length, loss);
      const { values: density, peak } = this.densityOf(index);
      const weighed = states.map((state, place) => values[place] * density[state]);
      const evidence = weighed.reduce((total, value) => total + value, 0);
      if ((evidence && lost * peak <= share * evidence) || !lost || loss < LEAST_LOSS)
        return { ...withoutSmallest(states, weighed, evidence, loss * LEAST_KEPT), evidence };
      loss = Math.min(loss / 10, (share * evidence) / (4 * peak) || loss ** 2);
    }
  }

  private moved(start: Belief, length: number, loss: number): Belief & { lost: number } {
    let [belief, lost] = [start, 0];
    let rate = Math.max(
      1e-3 / length,
      RATE_MARGIN * greatest(start.states.map((state) => this.exits[state])),
    );
    for (let left = length; left > 1e-13 * length;) {
      const piece = left / Math.ceil((rate * left) / PIECE);
      const found = this.walked(belief, rate, piece, (loss * piece) / length);
      if (typeof found === "number") rate = RATE_MARGIN * found;
      else [belief, lost, left] = [found, lost + found.lost, left - piece];
    }
    return { ...belief, lost };
  }

  /** A Poisson mixture of steps at `rate`. If it meets a faster state, it gives that state's rate instead. */
  private walked(
    start: Belief,
    rate: number,
    length: number,
    loss: number,
  ): (Belief & { lost: number }) | number {
    const { weights, tails } = poisson(rate * length, loss / 4);
    let lost = tails[weights.length];
    start.states.forEach((state, place) => this.now.add(state, start.values[place]));
    for (let count = 0; count < weights.length; count++) {
      const least = loss / (weights.length * Math.sqrt(this.now.count) * tails[count]);
      this.open(this.now.outside(this.isOpen, least));
      const { dropped, fastest } = this.step(weights[count], least, rate);
      lost += dropped * tails[count];
      if (fastest <= rate) continue;
      for (const vector of [this.now, this.total]) vector.take();
      return fastest;
    }
    this.now.take();
    return { ...this.total.take(), lost };
  }

  /** Adds weight x the vector to the total, drops its entries under `least`, and moves the others on. */
  private step(weight: number, least: number, rate: number): { dropped: number; fastest: number } {
    const { now, next, total, targets, rates, exits } = this;
    const width = this.network.reactions.length;
    const { states, values, count } = now;
    // Nearly all the time goes here, so `next.add` is written out.
    const { states: reached, values: arrived } = next;
    let found = 0;
    let dropped = 0;
    let fastest = 0;
    for (let place = 0; place < count; place++) {
      const state = states[place];
      const value = values[state];
      values[state] = 0;
      total.add(state, weight * value);
      if (value < least) {
        dropped += value;
        continue;
      }
      const moving = value / rate;
      if (exits[state] > fastest) fastest = exits[state];
      const staying = moving * (rate - exits[state]);
      if (staying > 0) {
        if (arrived[state] === 0) reached[found++] = state;
        arrived[state] += staying;
      }
      for (let move = state * width, end = move + width; move < end; move++) {
        const flow = moving * rates[move];
        if (!(flow > 0)) continue;
        const target = targets[move];
        const before = arrived[target];
        if (before === 0) reached[found++] = target;
        arrived[target] = before + flow;
      }
    }
    next.count = found;
    now.count = 0;
    [this.now, this.next] = [next, now];
    return { dropped, fastest };
  }

  private numberOf(point: Int32Array): number {
    const state = this.table.numberOf(point);
    const moves = (state + 1) * this.network.reactions.length;
    [this.targets, this.rates] = [withRoom(this.targets, moves), withRoom(this.rates, moves)];
    for (const vector of [this.now, this.next, this.total]) vector.reserve(state + 1);
    this.exits = withRoom(this.exits, state + 1);
    this.isOpen = withRoom(this.isOpen, state + 1);
    return state;
  }

  private open(states: readonly number[]): void {
    if (!states.length) return;
    const { species, reactions } = this.network;
    for (const state of states) {
      reactions.forEach(({ change }, reaction) => {
        const point = this.table.points.slice(state * species.length, (state + 1) * species.length);
        for (const [axis, step] of change) point[axis] += step;
        const fires = change.every(
          ([axis]) => point[axis] >= 0 && point[axis] < (species[axis].size ?? Infinity),
        );
        const target = fires ? this.numberOf(point) : NO_MOVE;
        this.targets[state * reactions.length + reaction] = target;
      });
      this.isOpen[state] = 1;
      this.opened.push(state);
    }
    this.setRates(states);
  }

  private setRates(states: readonly number[]): void {
    const { network, targets, rates, exits } = this;
    const { points, width } = this.table;
    const counts = points.slice(0, this.table.count * width);
    for (const state of states) exits[state] = 0;
    for (const [axis, index] of this.constants)
      for (const state of states) counts[state * width + axis] = index;
    network.reactions.forEach((reaction, index) => {
      const values = this.formulas.values(reaction.rate, counts, states);
      for (let place = 0; place < states.length; place++) {
        const state = states[place];
        const move = state * network.reactions.length + index;
        rates[move] = targets[move] === NO_MOVE ? 0 : values[place];
        if (!(rates[move] >= 0 && rates[move] < Infinity))
          throw badRate(network, reaction, rates[move], (axis) => counts[state * width + axis]);
        exits[state] += rates[move];
      }
    });
  }

  private densityOf(index: number): { values: Float64Array; peak: number } {
    const { count, points } = this.table;
    const { density } = this.record[index];
    if (this.densities[index].values.length < count) {
      const values = this.formulas.values(
        density,
        points,
        tabulate(count, (state) => state),
      );
      if (!values.every((value) => value >= 0 && value < Infinity))
        throw new ProblemError(`the "formula" is negative or not finite for observation ${index}`);
      // A path that was dropped may go where the density is higher than at any listed state.
      const { high } = rangeInBox(this.network, density, this.ranges);
      this.densities[index] = { values, peak: greatest(values, high < Infinity ? high : 0) };
    }
    return this.densities[index];
  }
}

/** The belief of mass 1, without the entries under `least`. */
function withoutSmallest(
  states: readonly number[],
  values: readonly number[],
  mass: number,
  least: number,
): Belief {
  const kept = { states: [] as number[], values: [] as number[] };
  for (let place = 0; place < states.length; place++) {
    if (!(values[place] >= least * mass)) continue;
    kept.states.push(states[place]);
    kept.values.push(values[place] / mass);
  }
  return kept;
}
