// A jump process on counts: what reaction lists, SBML files and automata all become.
import { bind, freeNames, type Formula } from "../formula/formula.js";
import { changesOf, smoothPieces, valueAtTime } from "../formula/pieces.js";
import { ProblemError } from "../tensor/errors.js";
import { coordinate, createAxis, type Axis } from "../tensor/grid/axis.js";
import { SAME_TIME, type Piece } from "../tensor/stepping/march.js";

/** What a network's formulas call the time. No species can have this name. */
export const TIME = "(time)";

/** The largest count that a model may name. */
export const MAX_COUNT = 2 ** 24;

export interface Species {
  readonly name: string;
  /** Counts run from 0 to size - 1. Without it they have no limit. */
  readonly size?: number;
  readonly initial: number;
  /** Set for a rate constant that is an axis. Nothing changes it, and it starts evenly spread. */
  readonly values?: Axis;
}

export interface Reaction {
  /** How messages name it. */
  readonly label: string;
  readonly change: readonly (readonly [species: number, step: number])[];
  readonly rate: Formula;
}

/** Sets counts when its trigger turns true. The trigger reads the time or the counts, not both. */
export interface NetworkEvent {
  readonly label: string;
  readonly trigger: Formula;
  /** What the trigger counts as before time 0. */
  readonly before: boolean;
  readonly assignments: readonly (readonly [species: number, count: Formula])[];
  /** Whether it reads the counts when its turn comes, after the events before it at that moment. */
  readonly readsLate?: boolean;
}

export interface Network {
  readonly species: readonly Species[];
  readonly reactions: readonly Reaction[];
  readonly events?: readonly NetworkEvent[];
  /** Further quantities, as formulas of the species. */
  readonly definitions?: readonly (readonly [string, Formula])[];
  /** Whether the sizes are part of the system, like a queue's capacity, and not a truncation. */
  readonly bounded?: boolean;
  /** Where the file that it came from was not taken at its word. */
  readonly warnings?: readonly string[];
}

export const readsTime = (formula: Formula): boolean =>
  freeNames(formula).some(({ name }) => name === TIME);

export const atTime = (formula: Formula, time: number): Formula =>
  readsTime(formula) ? bind(formula, (name) => (name === TIME ? time : undefined)) : formula;

export const axisOf = ({ name, values }: Species, size: number): Axis =>
  values ?? createAxis({ name, size });

/** What formulas see at an index. */
export const valueOf = ({ values }: Species, index: number): number =>
  values ? coordinate(values, index) : index;

const placesOf = new WeakMap<Network["species"], Map<string, number>>();

/** The species that a formula reads. */
export function speciesIn({ species }: Network, formula: Formula): number[] {
  const places = placesOf.get(species) ?? new Map(species.map(({ name }, index) => [name, index]));
  placesOf.set(species, places);
  return freeNames(formula).flatMap(({ name }) => places.get(name) ?? []);
}

export function badRate(
  network: Network,
  { label, rate }: Reaction,
  value: number,
  indexOf: (species: number) => number,
  time?: number,
): ProblemError {
  const counts = speciesIn(network, rate).map(
    (axis) => `${network.species[axis].name} = ${valueOf(network.species[axis], indexOf(axis))}`,
  );
  const place = [
    ...counts,
    ...(readsTime(rate) && time !== undefined ? [`t = ${Number(time.toPrecision(6))}`] : []),
  ].join(", ");
  const remedy =
    value < 0
      ? "A rate cannot be negative: write max(0, ...) if that is meant"
      : "A rate must be finite";
  return new ProblemError(
    `${label} has the ${value < 0 ? "negative " : ""}rate ${Number(value.toPrecision(6))}${place && ` at ${place}`}. ${remedy}`,
  );
}

/** The times up to `end` at which a trigger of the time alone turns true. */
export function firingTimes(
  { trigger, before }: Pick<NetworkEvent, "trigger" | "before">,
  end: number,
): number[] {
  const holds = (time: number): boolean => valueAtTime(trigger, TIME, time) !== 0;
  const candidates = [...new Set([0, ...changesOf(trigger, TIME, end || 1)])].filter(
    (time) => time <= end,
  );
  return candidates
    .sort((a, b) => a - b)
    .filter((time) => {
      const after = holds(time * (1 + SAME_TIME) + 1e-300);
      if (time === 0) return (holds(0) && !before) || (!holds(0) && after);
      return !holds(time * (1 - SAME_TIME)) && (holds(time) || after);
    });
}

export const isTimed = ({ trigger }: Pick<NetworkEvent, "trigger">): boolean =>
  freeNames(trigger).every(({ name }) => name === TIME);

export interface Timetable {
  readonly pieces: readonly Piece[];
  readonly events: ReadonlyMap<number, readonly NetworkEvent[]>;
}

/** With `smooth`, pieces also end wherever a rate jumps or has a narrow feature. */
export function timetableOf(
  { reactions, events = [] }: Network,
  end: number,
  smooth: boolean,
): Timetable {
  const due = new Map<number, NetworkEvent[]>();
  for (const event of events.filter(isTimed)) {
    for (const time of firingTimes(event, end)) due.set(time, [...(due.get(time) ?? []), event]);
  }
  const varying = smooth ? reactions.map(({ rate }) => rate).filter(readsTime) : [];
  const pieces = smoothPieces(varying, TIME, end, [...due.keys()]).map((piece) => ({
    ...piece,
    jumps: due.has(piece.end),
  }));
  return { pieces, events: due };
}
