// Follows what the time alone decides in a network: its settings, and the moments of its events.
import { substitute } from "../formula/compose.js";
import { constantFormula, freeNames, subformula, type Formula } from "../formula/formula.js";
import { rangeOf } from "../formula/interval.js";
import { smoothPieces, valueAtTime } from "../formula/pieces.js";
import { ProblemError } from "../tensor/errors.js";
import { EPSILON, greatest } from "../tensor/scalar.js";
import { SAME_TIME } from "../tensor/stepping/march.js";
import { EventRunner, type EventState, type Moment } from "./events.js";
import { formulasOf, readsCounts, readsTime, TIME, type Network } from "./network.js";
import { closedForm, polynomialStep } from "./rate-rules.js";

const MAX_INTERVALS = 1e5;
/** Rules without a closed form are solved at two degrees, which must agree to `AGREEMENT`. */
const DEGREES = [13, 12];
const AGREEMENT = 1e-9;
/** A polynomial costs as much in a rate as this many plain spans. */
const POLYNOMIAL_COST = 10;
/** Three changes of settings within this share of the time are events that pile up towards a limit. */
const CROWDED = 100 * SAME_TIME;
/** At a speed that would move it by less than this share in all the time, a setting is at rest. */
const RESTING = 1e-6;

/** From `from` until the next span, each setting is one formula of the time. */
export interface Span {
  readonly from: number;
  readonly paths: readonly Formula[];
  /** Values at which all that is constant between two moments can be read. */
  readonly scene: Float64Array;
}

export interface History {
  readonly spans: readonly Span[];
  readonly moments: readonly Moment[];
}

/** The largest parts of a formula that read the time and no count. */
export function timeParts(formula: Formula): Formula[] {
  if (!readsCounts(formula)) return readsTime(formula) ? [formula] : [];
  const counted: boolean[] = [];
  const parts = new Set<number>();
  for (const step of formula.steps) {
    const operands = step.kind === "call" ? step.operands : [];
    const isCounted =
      step.kind === "name" ? !step.name.startsWith(TIME) : operands.some((own) => counted[own]);
    counted.push(isCounted);
    if (isCounted) for (const own of operands) if (!counted[own]) parts.add(own);
  }
  return [...parts].map((place) => subformula(formula, place)).filter(readsTime);
}

/** What the events that a reaction can set off read of the time. */
export const sceneParts = ({ events = [] }: Network): Formula[] =>
  events
    .filter(({ trigger }) => readsCounts(trigger))
    .flatMap(formulasOf)
    .flatMap(timeParts);

/** The first time in [from, to], to the last digit, at which a formula may leave a value. */
function firstChange(formula: Formula, value: number, from: number, to: number) {
  const pending = from <= to ? [{ low: from, high: to }] : [];
  for (let count = 0, span = pending.pop(); span; span = pending.pop()) {
    const range = rangeOf(formula, new Map([[TIME, span]]));
    if (range.low === value && range.high === value) continue;
    const { low, high } = span;
    if (high - low <= EPSILON * high) return high;
    if (++count > MAX_INTERVALS)
      throw new ProblemError(
        `${formula.text} stays too near to a change after t = ${from} for its time to be found`,
      );
    pending.push({ low: (low + high) / 2, high }, { low, high: (low + high) / 2 });
  }
  return undefined;
}

class Clock implements History {
  readonly spans: Span[] = [];
  readonly moments: Moment[] = [];
  polynomials = 0;
  private readonly runner: EventRunner;
  private readonly watched: readonly Formula[];
  private readonly last: number;
  /** By the rules' rates, the times at which they jump or have a narrow feature. */
  private readonly cuts = new Map<string, number[]>();
  private stride = Infinity;
  /** The times at which events have changed a setting. */
  private readonly switched: number[] = [];

  constructor(
    private readonly network: Network,
    end: number,
    private readonly limit: number,
    private readonly degree: number,
  ) {
    const { events = [], reactions } = network;
    this.runner = new EventRunner(network, false);
    this.last = end * (1 + SAME_TIME);
    this.watched = [
      ...events.flatMap(({ trigger }) => (readsCounts(trigger) ? [] : trigger)),
      ...sceneParts(network),
      ...reactions.flatMap(({ steps = [] }) => steps.map(([, step]) => step)),
    ];
    let moment: Moment | undefined = { state: this.runner.start };
    while (moment) {
      this.moments.push(moment);
      moment = this.runOn(this.pass(moment.state));
    }
  }

  private pass(before: EventState): EventState {
    const { species, settings = [], events = [] } = this.network;
    const [state, ...others] = this.runner.pass(before);
    const waiting = ({ queue }: EventState): string =>
      queue
        .map((pending) => JSON.stringify(pending))
        .sort()
        .join();
    for (const other of others) {
      const open = settings.find(
        (_, index) => other.values[species.length + index] !== state.values[species.length + index],
      );
      if (!open && waiting(other) === waiting(state)) continue;
      const { label } = open ?? events[[...state.queue, ...other.queue][0].event];
      throw new ProblemError(
        `events of equal priority run in a random order at t = ${state.values.at(-1)}, and ${label} depends on that order. Give them different priorities`,
      );
    }
    const changed = settings.find(
      (_, index) => state.values[species.length + index] !== before.values[species.length + index],
    );
    const now = state.values[state.values.length - 1];
    if (changed && now - this.switched[this.switched.push(now) - 3] < CROWDED * now)
      throw new ProblemError(
        `the events that set ${changed.label} come too close together at t = ${Number(now.toPrecision(6))} to be told apart`,
      );
    return state;
  }

  /** Adds the spans up to the next moment, and returns that. */
  private runOn(state: EventState): Moment | undefined {
    const { runner, watched, network } = this;
    const scene = runner.shifted(state.values);
    const expected = watched.map((formula) => runner.value(formula, scene));
    const due = state.queue.reduce((first, { time }) => Math.min(first, time), Infinity);
    const stop = Math.min(due, this.last);
    const values = state.values.slice();
    for (;;) {
      const from = values[values.length - 1];
      const { end, paths } = this.pathsFrom(values, stop);
      this.spans.push({ from, paths, scene });
      const named = Object.fromEntries(paths.map((path, at) => [this.settings[at].name, path]));
      let [change, cause]: [number?, Formula?] = [];
      for (const [index, formula] of watched.entries()) {
        const inTime = substitute(formula, named, formula.text);
        const start = Math.max(from, scene[scene.length - 1]);
        const found = firstChange(inTime, expected[index], start, change ?? end);
        if (found !== undefined) [change, cause] = [found, formula];
      }
      const to = change ?? end;
      values.set([...paths.map((path) => valueAtTime(path, TIME, to)), to], network.species.length);
      this.requireRoom(to);
      if (cause) this.requireCrossing(cause, values);
      if (change !== undefined || to === due)
        return { state: { ...state, values }, earlier: scene };
      if (to === stop) return undefined;
    }
  }

  private get settings(): NonNullable<Network["settings"]> {
    return this.network.settings ?? [];
  }

  /** A setting that only approaches a threshold would reach it by rounding. */
  private requireCrossing(formula: Formula, values: Float64Array): void {
    const { runner, settings, last, network } = this;
    const names = freeNames(formula).map(({ name }) => name);
    const moving = settings.flatMap(({ name, label, rate }, index) => {
      if (!rate || !names.includes(name)) return [];
      const size = Math.abs(values[network.species.length + index]);
      return { label, rests: Math.abs(runner.value(rate, values)) * last <= RESTING * size };
    });
    if (moving.length && !names.includes(TIME) && moving.every(({ rests }) => rests))
      throw new ProblemError(
        `${moving[0].label} comes to rest at a threshold in ${formula.text}, so rounding would decide whether it is reached`,
      );
  }

  private requireRoom(time: number): void {
    const { spans, polynomials, limit, settings } = this;
    if (spans.length + POLYNOMIAL_COST * polynomials <= limit) return;
    const culprits = polynomials ? settings.filter(({ rate }) => rate) : this.network.events;
    const names = culprits?.slice(0, 3).map(({ label }) => label) ?? [];
    throw new ProblemError(
      `${names.join(" or ") || "a stoichiometry"} changes too often or too fast to be followed beyond t = ${Number(time.toPrecision(6))}`,
    );
  }

  private pathsFrom(values: Float64Array, stop: number): { end: number; paths: Formula[] } {
    const from = values[values.length - 1];
    const now = this.settings.map((setting, index) => ({
      ...setting,
      value: values[this.network.species.length + index],
    }));
    const fixed = Object.fromEntries(
      now.flatMap(({ name, rate, value }) => (rate ? [] : [[name, value]])),
    );
    const rules = now.flatMap(({ rate, ...own }) =>
      rate ? { ...own, rate: substitute(rate, fixed, rate.text) } : [],
    );
    const withPaths = (found: readonly (Formula | undefined)[]): Formula[] =>
      now.map(
        ({ name, value }) =>
          found[rules.findIndex((rule) => rule.name === name)] ?? constantFormula(value),
      );
    const closed = rules.map((rule) => closedForm(rule, from));
    if (from >= stop || closed.every(Boolean)) return { end: stop, paths: withPaths(closed) };

    const rates = rules.map(({ rate }) => rate);
    const key = JSON.stringify(rates);
    const cuts =
      this.cuts.get(key) ?? smoothPieces(rates, TIME, this.last, []).map(({ end }) => end);
    this.cuts.set(key, cuts);
    const cut = cuts.find((time) => time > from * (1 + SAME_TIME)) ?? stop;
    const to = Math.min(stop, cut, from + this.stride);
    const { end, paths } = polynomialStep(rules, from, to, this.degree);
    this.stride = end < to || to === from + this.stride ? 2.5 * (end - from) : this.stride;
    this.polynomials++;
    return { end, paths: withPaths(paths) };
  }
}

/** Refuses rules that magnify the rounding of their polynomials. */
function requireAgreement({ settings = [] }: Network, first: Clock, second: Clock, end: number) {
  const times = first.spans.flatMap(({ from }, index) => {
    const to = first.spans[index + 1]?.from ?? end;
    return to - from > AGREEMENT * to ? from + 0.9 * (to - from) : [];
  });
  settings.forEach(({ label }, setting) => {
    const [values, others] = [first, second].map(({ spans }) =>
      times.map((time) => {
        const { paths } = spans.findLast(({ from }) => from <= time) ?? spans[0];
        return valueAtTime(paths[setting], TIME, time);
      }),
    );
    const allowed = AGREEMENT * greatest(values.map(Math.abs));
    const parted = values.findIndex((value, index) => Math.abs(value - others[index]) > allowed);
    if (parted >= 0)
      throw new ProblemError(
        `${label} is too sensitive to rounding to be followed beyond t = ${Number(times[parted].toPrecision(3))}`,
      );
  });
}

/** Up to `end`, in at most `limit` spans. */
export function historyOf(network: Network, end: number, limit: number): History {
  const clock = new Clock(network, end, limit, DEGREES[0]);
  if (clock.polynomials)
    requireAgreement(network, clock, new Clock(network, end, 2 * limit, DEGREES[1]), end);
  return clock;
}
