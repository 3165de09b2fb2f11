// An SBML model of Level 2 or 3 as a network. A kinetic law is the propensity itself.
import { freeNames } from "../formula/formula.js";
import { rangeOf } from "../formula/interval.js";
import { suggest } from "../formula/suggest.js";
import {
  isTimed,
  MAX_COUNT,
  readsTime,
  TIME,
  type Network,
  type NetworkEvent,
  type Reaction,
  type Species,
} from "../models/network.js";
import { ProblemError } from "../tensor/errors.js";
import { childOf, labelOf, SbmlDocument } from "./sbml-document.js";
import { findPools } from "./sbml-pools.js";
import { SbmlSymbols } from "./sbml-symbols.js";
import { unitWarnings } from "./sbml-units.js";
import type { XmlElement } from "./xml.js";

type ById<Value> = Readonly<Record<string, Value>>;

export interface SbmlOverrides {
  readonly sizes?: ById<number>;
  readonly initial?: ById<number>;
  readonly parameters?: ById<number>;
  /** Whether reactions leave a species unchanged. */
  readonly boundary?: ById<boolean>;
}

class SbmlReader {
  private readonly symbols: SbmlSymbols;
  private readonly boundary: ReadonlyMap<string, boolean>;
  private places = new Map<string, number>();

  constructor(
    private readonly document: SbmlDocument,
    private readonly overrides: SbmlOverrides,
  ) {
    this.symbols = new SbmlSymbols(
      document,
      new Map(Object.entries({ ...overrides.initial, ...overrides.parameters })),
    );
    this.boundary = new Map(Object.entries(overrides.boundary ?? {}));
    for (const [key, given] of Object.entries(overrides) as [string, ById<unknown> | undefined][]) {
      const kinds = key === "parameters" ? ["parameter", "compartment"] : ["species"];
      const known = [...this.symbols.elements].flatMap(([id, { name }]) =>
        kinds.includes(name) && !this.symbols.rules.has(id) ? [id] : [],
      );
      const unknown = Object.keys(given ?? {}).find((id) => !known.includes(id));
      if (unknown !== undefined)
        throw new ProblemError(
          `"${key}" names "${unknown}", which is not a ${kinds[0]} of the model that can be set.${suggest(unknown, known)}`,
        );
    }
  }

  network(): Network {
    const { document, symbols } = this;
    const [reactions, events] = [document.items("listOfReactions"), document.items("listOfEvents")];
    const assigned = events
      .flatMap((event) => document.items("listOfEventAssignments", event))
      .map((assignment) => document.text(assignment, "variable"));
    const isSpecies = (id: string): boolean => symbols.elements.get(id)?.name === "species";
    for (const id of [
      ...reactions.flatMap((reaction) => this.references(reaction).map(({ id: own }) => own)),
      ...assigned.filter(isSpecies),
    ])
      symbols.changing.add(id);
    // A catalyst stands on both sides of its reactions, and is no axis.
    const changes = reactions.map((reaction) => this.changeOf(reaction));
    const changed = new Set([...changes.flatMap((change) => [...change.keys()]), ...assigned]);
    for (const id of symbols.changing) if (!changed.has(id)) symbols.changing.delete(id);
    const species = [...symbols.elements.keys()]
      .filter((id) => symbols.changing.has(id))
      .map((id) => this.speciesOf(id));
    if (!species.length) throw document.fault(document.model, "no reaction changes a species");
    this.places = new Map(species.map(({ name }, place) => [name, place]));

    for (const event of events) this.noteSwitches(event);
    const others = [...symbols.elements.keys()].filter(
      (id) => !symbols.changing.has(id) && (isSpecies(id) || symbols.rules.has(id)),
    );
    return {
      species,
      reactions: reactions.flatMap((reaction, index) =>
        changes[index].size ? [this.reactionOf(reaction, changes[index])] : [],
      ),
      events: events
        .map((event) => this.eventOf(event))
        .filter(({ assignments }) => assignments.length),
      definitions: others.map((id) => [id, symbols.amountOf(id, false)]),
    };
  }

  /** Those of a reaction's species that it can change. */
  private references(reaction: XmlElement): { id: string; sign: number; element: XmlElement }[] {
    const { document, symbols } = this;
    const all = ["listOfReactants", "listOfProducts"].flatMap((list, side) =>
      document
        .items(list, reaction)
        .map((element) => ({ id: document.text(element, "species"), sign: 2 * side - 1, element })),
    );
    return all.filter(({ id, element }) => {
      const species = symbols.find(id, element);
      if (species.name !== "species") throw document.fault(element, `"${id}" is not a species`);
      const held =
        this.boundary.get(id) ??
        (document.flag(species, "boundaryCondition") || document.flag(species, "constant"));
      if (!held && symbols.rules.has(id))
        throw document.fault(
          element,
          `"${id}" is set by a rule, so ${labelOf(reaction)} cannot change it`,
        );
      return !held;
    });
  }

  private changeOf(reaction: XmlElement): Map<string, number> {
    const { document, symbols } = this;
    const change = new Map<string, number>();
    for (const { id, sign, element } of this.references(reaction)) {
      const [math, own, what] = [
        childOf(element, "stoichiometryMath"),
        element.attributes.get("id")?.trim(),
        `the stoichiometry of "${id}" in ${labelOf(reaction)}`,
      ];
      const formula = math
        ? symbols.formulaOf(math)
        : own
          ? symbols.amountOf(own, false)
          : undefined;
      const count = formula
        ? symbols.constantOf(formula, element, what)
        : (document.number(element, "stoichiometry") ?? 1);
      if (!Number.isInteger(count) || Math.abs(count) > MAX_COUNT)
        throw document.fault(
          element,
          `${what} is ${count}, and must be a whole number up to ${MAX_COUNT}`,
        );
      change.set(id, (change.get(id) ?? 0) + sign * count);
    }
    return new Map([...change].filter(([, step]) => step));
  }

  private speciesOf(name: string): Species {
    const element = this.symbols.elements.get(name) as XmlElement;
    const amount = this.symbols.constantOf(
      this.symbols.amountOf(name, true),
      element,
      `the initial amount of "${name}"`,
    );
    const initial = Math.round(amount);
    if (Math.abs(amount - initial) > 1e-9 * initial || initial < 0 || initial > MAX_COUNT) {
      throw this.document.fault(
        element,
        `"${name}" starts at ${amount}, which is not a count of molecules up to ${MAX_COUNT}. Give one under "initial"`,
      );
    }
    return { name, initial, size: new Map(Object.entries(this.overrides.sizes ?? {})).get(name) };
  }

  private reactionOf(reaction: XmlElement, change: ReadonlyMap<string, number>): Reaction {
    const { document, symbols } = this;
    const rate = {
      ...symbols.formulaOf(document.child(reaction, "kineticLaw")),
      text: `the kinetic law of ${labelOf(reaction).replaceAll('"', "")}`,
    };
    // The law of a reversible reaction is the difference of two propensities, which it does not tell apart.
    const ample = new Map(
      freeNames(rate).map(({ name }) => [name, { low: name === TIME ? 0 : 100, high: 1e9 }]),
    );
    const subtracts = rate.steps.some(
      (step) => step.kind === "call" && (step.name === "-" || step.name === "negate"),
    );
    const readsProduct = [...change].some(([id, step]) => step > 0 && ample.has(id));
    if (
      document.flag(reaction, "reversible", true) &&
      (subtracts || readsProduct) &&
      rangeOf(rate, ample).low < 0
    ) {
      throw document.fault(
        reaction,
        `${labelOf(reaction)} is reversible, with a net rate, which is not supported. Split it into a forward and a backward reaction`,
      );
    }
    return {
      label: labelOf(reaction),
      rate,
      change: [...change].map(([id, step]) => [this.places.get(id) ?? 0, step]),
    };
  }

  private triggerOf(event: XmlElement): Omit<NetworkEvent, "assignments"> {
    const element = this.document.child(event, "trigger");
    const trigger = this.symbols.formulaOf(element);
    if (readsTime(trigger) && freeNames(trigger).length > 1)
      throw this.document.fault(
        element,
        `the trigger of ${labelOf(event)} reads both the time and a species, which is not supported`,
      );
    return {
      label: labelOf(event),
      trigger,
      before: this.document.flag(element, "initialValue", true),
    };
  }

  /** A parameter that timed events set is a function of the time. */
  private noteSwitches(event: XmlElement): void {
    const { document, symbols } = this;
    for (const assignment of document.items("listOfEventAssignments", event)) {
      const id = document.text(assignment, "variable");
      const target = symbols.find(id, assignment);
      if (symbols.rules.has(id))
        throw document.fault(
          assignment,
          `"${id}" is set by a rule, so ${labelOf(event)} cannot set it`,
        );
      if (target.name === "species") continue;
      const { trigger, before } = this.triggerOf(event);
      if (target.name !== "parameter" || !isTimed({ trigger }))
        throw document.fault(
          assignment,
          `${labelOf(event)} sets ${labelOf(target)}, which is not supported: only a timed event can set a parameter`,
        );
      const switched = new Set(
        document
          .items("listOfEvents")
          .flatMap((any) =>
            document
              .items("listOfEventAssignments", any)
              .map((one) => document.text(one, "variable")),
          ),
      );
      const reads = (element: XmlElement): boolean =>
        (element.name === "ci" &&
          (switched.has(element.texts[0].trim()) || symbols.rules.has(element.texts[0].trim()))) ||
        element.children.some(reads);
      if (reads(assignment) || reads(document.child(event, "trigger")))
        throw document.fault(
          assignment,
          `${labelOf(event)} sets "${id}" from values that change, which is not supported`,
        );
      const value = symbols.constantOf(
        symbols.formulaOf(assignment),
        assignment,
        `the value that ${labelOf(event)} gives "${id}"`,
      );
      symbols.switches.set(id, [...(symbols.switches.get(id) ?? []), { trigger, before, value }]);
    }
  }

  private eventOf(event: XmlElement): NetworkEvent {
    const trigger = this.triggerOf(event);
    const assignments = this.document
      .items("listOfEventAssignments", event)
      .flatMap((assignment) => {
        const id = this.document.text(assignment, "variable");
        const place = this.places.get(id);
        if (place === undefined) return [];
        const count = this.symbols.formulaOf(assignment, id);
        if (readsTime(count) && !isTimed(trigger))
          throw this.document.fault(
            assignment,
            `${trigger.label} is set off by a species and reads the time, which is not supported`,
          );
        return [[place, count] as const];
      });
    const readsLate = !this.document.flag(event, "useValuesFromTriggerTime", true);
    return { ...trigger, assignments, readsLate };
  }
}

export function readSbml(text: string, file: string, overrides: SbmlOverrides = {}): Network {
  const document = new SbmlDocument(text, file);
  const network = new SbmlReader(document, overrides).network();
  const { held, warnings: ofPools } = findPools(network, Object.keys(overrides.boundary ?? {}));
  const warnings = [
    ...ofPools,
    ...unitWarnings(
      document,
      network.species.map(({ name }) => name),
    ),
  ];
  if (!held.length) return { ...network, warnings };
  const boundary = { ...overrides.boundary, ...Object.fromEntries(held.map((id) => [id, true])) };
  return { ...new SbmlReader(document, { ...overrides, boundary }).network(), warnings };
}
