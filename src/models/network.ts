// A jump process on counts: what reaction lists, SBML files and automata all become.
import { bind, freeNames, type Formula } from "../formula/formula.js";
import { ProblemError } from "../tensor/errors.js";
import { coordinate, createAxis, type Axis } from "../tensor/grid/axis.js";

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
  /** All the steps, if some vary with the time. `change` then has only the others. */
  readonly steps?: readonly (readonly [species: number, step: Formula])[];
  /** The settings and the time, as the events that it sets off see them. */
  readonly scene?: Float64Array;
}

/** A quantity that the time alone decides, through events and a rate of change. */
export interface Setting {
  /** From `settingName`. */
  readonly name: string;
  readonly label: string;
  readonly initial: number;
  readonly rate?: Formula;
}

/** What formulas call a setting. To read one is to read the time. */
export const settingName = (id: string): string => `${TIME} ${id}`;

/** Sets counts and settings when its trigger turns true. */
export interface NetworkEvent {
  readonly label: string;
  readonly trigger: Formula;
  /** What the trigger counts as before time 0. */
  readonly before: boolean;
  /** The count is the value times the unit, which is always read when the event runs. */
  readonly assignments: readonly (readonly [species: number, value: Formula, unit: Formula])[];
  /** Neither these nor, if there are any, the trigger and the priority read a count. */
  readonly switches: readonly (readonly [setting: number, value: Formula])[];
  /** Whether it reads its values when it runs, and not when it is triggered. */
  readonly readsLate: boolean;
  /** Whether it still runs if its trigger turns false while it waits. */
  readonly persistent: boolean;
  readonly priority?: Formula;
  /** With one, no count decides when the event runs, and only `keeps` reads any before then. */
  readonly delay?: Formula;
  /** Axes that are set when it is triggered. They carry counts through its delay. */
  readonly keeps: readonly (readonly [species: number, count: Formula])[];
}

export interface Network {
  readonly species: readonly Species[];
  readonly reactions: readonly Reaction[];
  readonly events?: readonly NetworkEvent[];
  /** Solvers take rates that read these only from `withTimetable`. */
  readonly settings?: readonly Setting[];
  /** Further quantities, as formulas of the species. */
  readonly definitions?: readonly (readonly [string, Formula])[];
  /** Whether the sizes are part of the system, like a queue's capacity, and not a truncation. */
  readonly bounded?: boolean;
  /** Where the file that it came from was not taken at its word. */
  readonly warnings?: readonly string[];
}

export const readsTime = (formula: Formula): boolean =>
  freeNames(formula).some(({ name }) => name.startsWith(TIME));

export const readsCounts = (formula: Formula): boolean =>
  freeNames(formula).some(({ name }) => !name.startsWith(TIME));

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

/** All that an event reads when it is triggered or runs. */
export const formulasOf = ({ trigger, priority, assignments, keeps }: NetworkEvent): Formula[] => [
  trigger,
  ...(priority ? [priority] : []),
  ...assignments.flatMap(([, value, unit]) => [value, unit]),
  ...keeps.map(([, count]) => count),
];

/** Whether the time has a part in when it runs or what it does. */
export const isTimed = (event: NetworkEvent): boolean =>
  !readsCounts(event.trigger) || formulasOf(event).some(readsTime);
