// Runs the events of one instant, in the order that SBML Level 3 lays down.
// Values are one list: the counts, then the settings, then the time.
import { STEPPED } from "../formula/between.js";
import type { Formula } from "../formula/formula.js";
import { operationOf } from "../formula/operations.js";
import { ProblemError } from "../tensor/errors.js";
import { realPart } from "../tensor/scalar.js";
import { SAME_TIME } from "../tensor/stepping/march.js";
import { readsCounts, readsTime, TIME, type Network, type NetworkEvent } from "./network.js";

/** Events in a row, and orders of them at once, that one instant may have. */
const MAX_CASCADE = 10_000;
const MAX_ORDERS = 5000;
const COMPARISONS = new Set(["<", "<=", ">", ">=", "==", "!="]);

/** An event that was triggered and has not run. */
interface Pending {
  readonly event: number;
  readonly time: number;
  /** The values of its assignments and then of its switches, if it has read them. */
  readonly read?: readonly number[];
}

export interface EventState {
  readonly values: Float64Array;
  /** By event, whether its trigger held when it was last read. */
  readonly holds: readonly boolean[];
  readonly queue: readonly Pending[];
  readonly chance: number;
}

/** An instant at which the time may set off events. Its states have no counts yet. */
export interface Moment {
  readonly state: EventState;
  /** The values since the moment before. The start has none. */
  readonly earlier?: Float64Array;
}

export interface Landing {
  readonly point: Int32Array;
  readonly chance: number;
}

/** "time >= 1" turns true `at` the time 1, and "time > 1" just `after` it. `between` is any other time. */
type Phase = "at" | "after" | "between";

const timeOf = (values: Float64Array): number => values[values.length - 1];

/** Whether a gap closes within the instant, given its size just before and just after. */
const closes = (before: number, gap: number, after: number): boolean =>
  Math.abs(gap) < 0.9 * Math.min(Math.abs(after - gap), Math.abs(gap - before));

export class EventRunner {
  readonly watchesCounts: boolean;
  readonly start: EventState;
  private readonly events: readonly NetworkEvent[];
  private readonly places: ReadonlyMap<string, number>;
  /** By event, whether its trigger reads a count. */
  private readonly counted: readonly boolean[];
  private readonly jumping = new Map<Formula, boolean>();

  /** Without `withCounts` it follows only the settings, which no count can change. */
  constructor(
    private readonly network: Network,
    private readonly withCounts = true,
  ) {
    const { species, settings = [], events = [] } = network;
    const named = [...species, ...settings];
    this.events = events;
    this.places = new Map([...named, { name: TIME }].map(({ name }, place) => [name, place]));
    this.counted = events.map(({ trigger }) => readsCounts(trigger));
    this.watchesCounts = this.counted.includes(true);
    this.start = {
      values: Float64Array.from([...named.map(({ initial }) => initial), 0]),
      holds: events.map(({ before }) => before),
      queue: [],
      chance: 1,
    };
  }

  /** Where a reaction ends that takes the counts from `from` to `to`. */
  afterJump(from: Int32Array, to: Int32Array, scene = this.start.values): Landing[] {
    const values = scene.slice();
    const holdsAt = (point: Int32Array): boolean[] => {
      values.set(point);
      return this.events.map((_, event) => this.counted[event] && this.holds(event, values));
    };
    const holds = holdsAt(from);
    if (holdsAt(to).every((now, event) => !now || holds[event])) return [{ point: to, chance: 1 }];
    return this.landings(this.settle([{ values, holds, queue: [], chance: 1 }], "between"));
  }

  afterMoment(point: Int32Array, { state, earlier }: Moment = { state: this.start }): Landing[] {
    if (!this.events.length) return [{ point, chance: 1 }];
    const [values, before] = [state.values.slice(), earlier?.slice()];
    values.set(point);
    before?.set(point);
    const holds = state.holds.map((held, event) =>
      before && this.counted[event] ? this.holds(event, before) : held,
    );
    return this.landings(this.pass({ ...state, values, holds }));
  }

  /** The states in which a moment can end. */
  pass(state: EventState): EventState[] {
    return this.settle(this.settle([state], "at"), "after");
  }

  /** The values an instant later, or with the direction -1 earlier. */
  shifted(values: Float64Array, direction = 1): Float64Array {
    const { species, settings = [] } = this.network;
    const [moved, length] = [values.slice(), direction * (SAME_TIME * timeOf(values) + 1e-300)];
    settings.forEach(({ rate }, setting) => {
      if (rate) moved[species.length + setting] += length * (this.value(rate, values) || 0);
    });
    moved[moved.length - 1] += length;
    return moved;
  }

  value(formula: Formula, values: Float64Array, phase: Phase = "between"): number {
    if (phase === "between" || !this.jumpsInTime(formula))
      return this.stepValues(formula, values)[formula.steps.length - 1];
    const [before, after] = [-1, 1].map((side) =>
      this.stepValues(formula, this.shifted(values, side)),
    );
    // The time of a crossing is rounded, so the two sides are taken as equal if they meet in the instant.
    const atCrossing = (name: string, place: number, [a, b]: readonly number[], now: number[]) => {
      const rounds = name === "floor" || name === "ceil";
      if (!rounds && !COMPARISONS.has(name)) return undefined;
      if (phase === "after") return after[place];
      const whole = Math.round(now[a]);
      const gap = (own: number[]): number => own[a] - (rounds ? whole : own[b]);
      if (!closes(gap(before), gap(now), gap(after))) return undefined;
      return rounds ? whole : operationOf(name).real(0, 0, 0);
    };
    return this.stepValues(formula, values, atCrossing)[formula.steps.length - 1];
  }

  private jumpsInTime(formula: Formula): boolean {
    const jumps =
      this.jumping.get(formula) ??
      (readsTime(formula) &&
        formula.steps.some((step) => step.kind === "call" && STEPPED.has(step.name)));
    this.jumping.set(formula, jumps);
    return jumps;
  }

  private stepValues(
    { steps }: Formula,
    values: Float64Array,
    replace?: (
      name: string,
      place: number,
      operands: readonly number[],
      found: number[],
    ) => number | undefined,
  ): number[] {
    const found: number[] = [];
    for (const step of steps) {
      if (step.kind === "number") found.push(realPart(step.value));
      else if (step.kind === "name") found.push(values[this.places.get(step.name) ?? -1]);
      else {
        const { name, operands } = step;
        const value =
          replace?.(name, found.length, operands, found) ??
          operationOf(name).real(found[operands[0]], found[operands[1]], found[operands[2]]);
        // SBML compares as IEEE 754 does: nothing is equal to NaN, less or greater.
        found.push(Number.isNaN(value) && COMPARISONS.has(name) ? Number(name === "!=") : value);
      }
    }
    return found;
  }

  private holds(event: number, values: Float64Array, phase?: Phase): boolean {
    const { trigger, label } = this.events[event];
    const value = this.value(trigger, values, phase);
    if (Number.isNaN(value)) throw new ProblemError(`the trigger of ${label} is not a number`);
    return value !== 0;
  }

  private landings(states: readonly EventState[]): Landing[] {
    const width = this.network.species.length;
    return states.map(({ values, chance }) => ({
      point: Int32Array.from(values.subarray(0, width)),
      chance,
    }));
  }

  /** Runs events one by one until none is due. Orders that meet in one state go on as one. */
  private settle(starts: readonly EventState[], phase: Phase): EventState[] {
    const ends: EventState[] = [];
    let states = starts.map((state) => this.withTriggers(state, phase, phase !== "between"));
    for (let round = 0; states.length; round++) {
      const following: EventState[] = [];
      for (const state of states) {
        const next = this.nextIn(state, phase);
        if (!next.length) ends.push(state);
        for (const pending of next) {
          const { label, switches } = this.events[pending.event];
          if (round > MAX_CASCADE) throw new ProblemError(`${label} sets off events without end`);
          if (states.length > MAX_ORDERS)
            throw new ProblemError(
              `${label} and others of its priority can run in too many orders. Give them different priorities`,
            );
          const ran = { ...this.run(state, pending, phase), chance: state.chance / next.length };
          following.push(this.withTriggers(ran, phase, switches.length > 0));
        }
      }
      states = merged(following);
    }
    return merged(ends);
  }

  /** Reads the triggers again, those of the time only if it or a setting is new. Those that turned true join the queue. */
  private withTriggers(state: EventState, phase: Phase, isTimeNew: boolean): EventState {
    let { values } = state;
    const holds = state.holds.map((held, event) => {
      const canTurn = this.counted[event] ? this.withCounts : isTimeNew;
      return canTurn ? this.holds(event, values, phase) : held;
    });
    const queue = state.queue.filter(({ event }) => holds[event] || this.events[event].persistent);
    this.events.forEach((own, event) => {
      if (!holds[event] || state.holds[event]) return;
      const delay = own.delay ? this.value(own.delay, values, phase) : 0;
      if (!(delay >= 0)) throw new ProblemError(`${own.label} has the delay ${delay}`);
      const read = own.readsLate ? undefined : this.read(own, values, phase);
      if (own.keeps.length && queue.some((pending) => pending.event === event))
        throw new ProblemError(
          `${own.label} is triggered again at t = ${timeOf(values)} while it keeps counts through its delay, which is not supported`,
        );
      for (const [axis, count] of this.withCounts ? own.keeps : [])
        values = values.with(axis, this.asCount(own, axis, this.value(count, values, phase)));
      queue.push({ event, time: timeOf(values) + delay, read });
    });
    return { ...state, values, holds, queue };
  }

  /** The events of which one runs next, each with the same chance. Those without a priority come last, in turn. */
  private nextIn({ values, queue }: EventState, phase: Phase): Pending[] {
    const due = queue.filter(({ time }) => time <= timeOf(values) * (1 + SAME_TIME));
    if (due.length < 2) return due;
    const ranked = due.flatMap((pending) => {
      const { priority, label } = this.events[pending.event];
      if (!priority || (!this.withCounts && readsCounts(priority))) return [];
      const rank = this.value(priority, values, phase);
      if (Number.isNaN(rank)) throw new ProblemError(`the priority of ${label} is not a number`);
      return { pending, rank };
    });
    if (!ranked.length) return due.slice(0, 1);
    const highest = Math.max(...ranked.map(({ rank }) => rank));
    return ranked.filter(({ rank }) => rank === highest).map(({ pending }) => pending);
  }

  private read({ assignments, switches }: NetworkEvent, values: Float64Array, phase: Phase) {
    return [...assignments, ...switches].map(([, value]) => this.value(value, values, phase));
  }

  private asCount({ label }: NetworkEvent, axis: number, value: number): number {
    const { name, size = 2 ** 31 } = this.network.species[axis];
    const count = Math.abs(Math.round(value));
    if (Math.abs(count - value) <= 1e-9 * Math.max(1, value) && count < size) return count;
    throw new ProblemError(
      `${label} sets "${name}" to ${value}, which is ${value >= size ? `outside its size of ${size}` : "not a count"}`,
    );
  }

  private run(state: EventState, pending: Pending, phase: Phase): EventState {
    const { species, settings = [] } = this.network;
    const event = this.events[pending.event];
    const { label, assignments, switches } = event;
    const read = pending.read ?? this.read(event, state.values, phase);
    const values = state.values.slice();
    for (const [index, [axis, , unit]] of this.withCounts ? assignments.entries() : [])
      values[axis] = this.asCount(event, axis, read[index] * this.value(unit, state.values, phase));
    switches.forEach(([setting], index) => {
      const value = read[assignments.length + index];
      if (Number.isNaN(value))
        throw new ProblemError(`${label} sets ${settings[setting].label} to NaN`);
      values[species.length + setting] = value;
    });
    return { ...state, values, queue: state.queue.filter((other) => other !== pending) };
  }
}

function merged(states: EventState[]): EventState[] {
  if (states.length < 2) return states;
  const found = new Map<string, EventState>();
  for (const state of states) {
    // Sums in another order differ in their last digits.
    const values = Array.from(state.values, (value) => value.toPrecision(14));
    const queue = state.queue.map(({ event, time, read }) => [event, time, read].join());
    const key = [values, state.holds, queue.join("|")].join(";");
    found.set(key, { ...state, chance: state.chance + (found.get(key)?.chance ?? 0) });
  }
  return [...found.values()];
}
