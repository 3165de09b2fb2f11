// A network as a chain over listed states, which are found as probability reaches them.
import { withRoom, type GrowingChain } from "../tensor/markov/chain.js";
import { at, type Blend } from "../tensor/stepping/march.js";
import { EventRunner, type Moment } from "./events.js";
import { badRate, readsTime, type Network, type Reaction } from "./network.js";
import { PointFormulas } from "./point-formulas.js";
import { StateTable } from "./state-table.js";

/** A rate that should be 0 can be left this far below it by rounding, relative to the others of its batch. */
const ROUNDING = 1e-12;

/** The states that a reaction leaves, and for each a number that says where that goes. */
interface Uses {
  readonly states: number[];
  readonly places: number[];
}

export class StateSpace extends StateTable implements GrowingChain {
  starts = new Int32Array(0);
  ends = new Int32Array(0);
  targets = new Int32Array(0);
  rates = new Float64Array(0);
  exits = new Float64Array(0);
  isOpen = new Uint8Array(0);
  moves = 0;
  private readonly formulas: PointFormulas;
  private readonly events: EventRunner;
  /** By move, its share of the reaction's rate, where events in a random order lead several ways. */
  private readonly shares = new Map<number, number>();
  private blend = at(0);
  /** For reactions whose rate varies: their moves. */
  private readonly varying: ReadonlyMap<Reaction, Uses>;
  /** For all: the species whose size blocks them. */
  private readonly blocked: ReadonlyMap<Reaction, Uses>;

  constructor(
    private readonly network: Network,
    limit: number,
  ) {
    super(network.species.length, limit);
    this.formulas = new PointFormulas(network);
    this.events = new EventRunner(network);
    const usesOf = (reactions: readonly Reaction[]) =>
      new Map(reactions.map((reaction) => [reaction, { states: [], places: [] }]));
    this.varying = usesOf(network.reactions.filter(({ rate }) => readsTime(rate)));
    this.blocked = usesOf(network.bounded ? [] : network.reactions);
  }

  override numberOf(point: Int32Array): number {
    const state = super.numberOf(point);
    if (state >= this.isOpen.length) {
      [this.starts, this.ends] = [withRoom(this.starts, state + 1), withRoom(this.ends, state + 1)];
      [this.exits, this.isOpen] = [
        withRoom(this.exits, state + 1),
        withRoom(this.isOpen, state + 1),
      ];
    }
    return state;
  }

  open(states: readonly number[]): void {
    const { network, events, width } = this;
    const { reactions } = network;
    const rates = reactions.map((reaction) => this.ratesOf(reaction, states));
    const point = new Int32Array(width);
    states.forEach((state, place) => {
      if (this.isOpen[state]) return;
      this.starts[state] = this.moves;
      reactions.forEach((reaction, index) => {
        const rate = rates[index][place];
        if (!rate && (!this.varying.has(reaction) || !this.canFire(reaction, state))) return;
        for (let axis = 0; axis < width; axis++) point[axis] = this.points[state * width + axis];
        for (const [axis, step] of reaction.change) point[axis] += step;
        if (!events.watchesCounts) return this.addMove(state, reaction, point, rate, 1);
        for (const landing of events.afterJump(this.pointOf(state), point, reaction.scene))
          this.addMove(state, reaction, landing.point, rate, landing.chance);
      });
      [this.ends[state], this.isOpen[state]] = [this.moves, 1];
    });
  }

  /** Gives the moves their rates under a blend of times, and says whether any has changed. */
  retime(blend: Blend): boolean {
    if (!this.varying.size || JSON.stringify(blend) === JSON.stringify(this.blend)) return false;
    this.blend = blend;
    for (const [reaction, { states, places }] of this.varying)
      this.ratesOf(reaction, states).forEach(
        (rate, use) => (this.rates[places[use]] = rate * (this.shares.get(places[use]) ?? 1)),
      );
    for (let state = 0; state < this.count; state++) {
      this.exits[state] = 0;
      for (let move = this.starts[state]; move < this.ends[state]; move++)
        this.exits[state] += this.rates[move];
    }
    return true;
  }

  /** The states that the events of a moment lead to. Without one, it is the start. */
  afterEvents(state: number, moment?: Moment): { target: number; chance: number }[] {
    return this.events
      .afterMoment(this.pointOf(state), moment)
      .map(({ point, chance }) => ({ target: this.numberOf(point), chance }));
  }

  /** By species, the flux that its size blocks. */
  blockedFlux(p: Float64Array): number[] {
    const flux = this.network.species.map(() => 0);
    for (const [reaction, { states, places }] of this.blocked) {
      if (states.length)
        this.ratesOf(reaction, states, false).forEach(
          (rate, use) => (flux[places[use]] += rate * Math.abs(p[states[use]] ?? 0)),
        );
    }
    return flux;
  }

  /** By species, the size of the least box that holds the states. */
  extents(): number[] {
    const sizes = this.network.species.map(() => 0);
    this.points.subarray(0, this.count * this.width).forEach((count, place) => {
      sizes[place % this.width] = Math.max(sizes[place % this.width], count + 1);
    });
    return sizes;
  }

  pointOf(state: number): Int32Array {
    return this.points.slice(state * this.width, (state + 1) * this.width);
  }

  private addMove(
    state: number,
    reaction: Reaction,
    point: Int32Array,
    rate: number,
    share: number,
  ): void {
    const { species } = this.network;
    const wall = reaction.change.find(([axis]) => point[axis] >= (species[axis].size ?? Infinity));
    if (wall) return note(this.blocked.get(reaction), state, wall[0]);
    const target = this.numberOf(point);
    if (target === state) return;
    this.targets = withRoom(this.targets, this.moves + 1);
    this.rates = withRoom(this.rates, this.moves + 1);
    note(this.varying.get(reaction), state, this.moves);
    if (share < 1) this.shares.set(this.moves, share);
    this.targets[this.moves] = target;
    this.exits[state] += this.rates[this.moves++] = rate * share;
  }

  private canFire({ change }: Reaction, state: number): boolean {
    return change.every(([axis, step]) => this.points[state * this.width + axis] + step >= 0);
  }

  private ratesOf(reaction: Reaction, states: readonly number[], strict = true): Float64Array {
    const total = new Float64Array(states.length);
    for (const { time, weight } of this.varying.has(reaction) ? this.blend : at(0)) {
      const values = this.formulas.values(reaction.rate, this.points, states, time);
      values.forEach((value, place) => {
        const state = states[place];
        if (value === 0 || !this.canFire(reaction, state)) return;
        if (value > 0 && value < Infinity) return void (total[place] += weight * value);
        const indexOf = (axis: number): number => this.points[state * this.width + axis];
        const walled = reaction.change.some(
          ([axis, step]) => indexOf(axis) + step >= (this.network.species[axis].size ?? Infinity),
        );
        const rounded =
          value < 0 && -value <= ROUNDING * Math.max(this.exits[0], ...values.subarray(0, 64));
        if (strict && !walled && !rounded)
          throw badRate(this.network, reaction, value, indexOf, time);
      });
    }
    // A blend has a small negative weight, which can win only where the rate is next to nothing.
    return total.map((rate) => Math.max(0, rate));
  }
}

function note(uses: Uses | undefined, state: number, place: number): void {
  uses?.states.push(state);
  uses?.places.push(place);
}
