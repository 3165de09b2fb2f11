// An SBML model of Level 2 or 3 as a network. A kinetic law is the propensity itself.
import { fromTemplate, substitute } from "../formula/compose.js";
import {
  constantFormula,
  constantValue,
  freeNames,
  nameFormula,
  type Formula,
} from "../formula/formula.js";
import { suggest } from "../formula/suggest.js";
import {
  MAX_COUNT,
  readsCounts,
  readsTime,
  TIME,
  type Network,
  type Reaction,
  type Species,
} from "../models/network.js";
import { wholeStep } from "../models/timetable.js";
import { ProblemError } from "../tensor/errors.js";
import { childOf, hasMath, labelOf, SbmlDocument } from "./sbml-document.js";
import { directionsOf } from "./sbml-directions.js";
import { SbmlEvents } from "./sbml-events.js";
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

/** By species, what one firing adds to its count. */
type Steps = ReadonlyMap<string, Formula>;

const SIDES = ["listOfReactants", "listOfProducts"];

class SbmlReader {
  private readonly symbols: SbmlSymbols;
  private readonly events: SbmlEvents;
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
    this.events = new SbmlEvents(document, this.symbols);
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
    const { document, symbols, events } = this;
    const reactions = document.items("listOfReactions");
    for (const { id } of reactions.flatMap((reaction) => this.references(reaction)))
      symbols.changing.add(id);
    // A catalyst stands on both sides of its reactions, and is no axis.
    const changed = new Set(reactions.flatMap((reaction) => [...this.stepsOf(reaction).keys()]));
    for (const id of symbols.changing)
      if (!changed.has(id) && !events.sets(id)) symbols.changing.delete(id);
    const counted = [...symbols.elements.keys()].filter((id) => symbols.changing.has(id));
    if (!counted.length) throw document.fault(document.model, "no reaction changes a species");
    events.placeTargets();
    const axes = [...new Set([...counted, ...symbols.changing])];
    this.places = new Map(axes.map((id, place) => [id, place]));

    const others = [...symbols.elements].flatMap(([id, { name }]) => {
      if (symbols.nameOf(id) !== id) return id;
      return !symbols.changing.has(id) && (name === "species" || symbols.rules.has(id)) ? id : [];
    });
    const found = events.events(this.places);
    return {
      species: [...axes.map((id) => this.axisOf(id)), ...found.memories],
      settings: events.settings(),
      reactions: reactions.flatMap((reaction) => this.reactionsOf(reaction)),
      events: found.events,
      definitions: others.map((id) => [id, symbols.amountOf(id, false)]),
    };
  }

  /** Those of a reaction's species that it can change. */
  private references(reaction: XmlElement): { id: string; sign: number; element: XmlElement }[] {
    const { document, symbols } = this;
    const all = SIDES.flatMap((list, side) =>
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
      if (!held && (symbols.rules.has(id) || symbols.rates.has(id)))
        throw document.fault(
          element,
          `"${id}" is set by a rule, so ${labelOf(reaction)} cannot change it`,
        );
      return !held;
    });
  }

  private stepsOf(reaction: XmlElement): Steps {
    const { document, symbols } = this;
    const steps = new Map<string, Formula>();
    for (const { id, sign, element } of this.references(reaction)) {
      const math = childOf(element, "stoichiometryMath");
      const own = element.attributes.get("id")?.trim();
      const written = own
        ? symbols.amountOf(own, false)
        : constantFormula(document.number(element, "stoichiometry") ?? 1);
      const step = fromTemplate("others + sign * count * factor", {
        others: steps.get(id) ?? 0,
        sign,
        count: math ? symbols.formulaOf(math) : written,
        factor: this.conversionOf(id),
      });
      steps.set(id, { ...step, text: `the stoichiometry of "${id}" in ${labelOf(reaction)}` });
    }
    return new Map([...steps].filter(([, step]) => constantValue(step) !== 0));
  }

  private conversionOf(id: string): Formula | number {
    const { document, symbols } = this;
    const owner = [symbols.elements.get(id), document.model].find((element) =>
      element?.attributes.has("conversionFactor"),
    );
    if (!owner) return 1;
    const factor = document.text(owner, "conversionFactor");
    symbols.find(factor, owner);
    return symbols.amountOf(factor, false);
  }

  private axisOf(id: string): Species {
    const { document, symbols } = this;
    const element = symbols.elements.get(id) as XmlElement;
    const start = symbols.amountOf(id, true);
    const amount = symbols.constantOf(start, element, `the initial amount of "${id}"`);
    const cases = symbols.cases.get(id);
    if (cases)
      return { name: symbols.nameOf(id), initial: cases.indexOf(amount), size: cases.length };
    const initial = Math.round(amount);
    if (Math.abs(amount - initial) > 1e-9 * initial || initial < 0 || initial > MAX_COUNT) {
      throw document.fault(
        element,
        element.name === "species"
          ? `"${id}" starts at ${amount}, which is not a count of molecules up to ${MAX_COUNT}. Give one under "initial"`
          : `events set ${labelOf(element)} in a way that depends on the counts, so they must set it only to constants, or it must be a count. It starts at ${amount}`,
      );
    }
    const size = new Map(Object.entries(this.overrides.sizes ?? {})).get(id);
    return { name: id, initial, size };
  }

  /** One for each direction. */
  private reactionsOf(reaction: XmlElement): Reaction[] {
    const { document, symbols } = this;
    const steps = this.stepsOf(reaction);
    if (!steps.size) return [];
    const [label, law] = [labelOf(reaction), document.child(reaction, "kineticLaw")];
    const text = `the kinetic law of ${label.replaceAll('"', "")}`;
    const both = document.flag(reaction, "reversible", true) && this.directions(reaction, law);
    if (!both) return this.byCase(reaction, label, { ...symbols.formulaOf(law), text }, steps);
    const undone = [...steps].map(([id, step]) => [id, fromTemplate("-step", { step })] as const);
    return [
      ...this.byCase(reaction, `${label} (forward)`, { ...both[0], text }, steps),
      ...this.byCase(reaction, `${label} (backward)`, { ...both[1], text }, new Map(undone)),
    ];
  }

  /** The forward and the backward rate, if the law has both. */
  private directions(reaction: XmlElement, law: XmlElement): Formula[] | undefined {
    const { document, symbols } = this;
    const [reactants, products] = SIDES.map((list) =>
      document.items(list, reaction).map((element) => document.text(element, "species")),
    );
    const refuse = (cause: string): Error =>
      document.fault(
        reaction,
        `${labelOf(reaction)} is reversible, and its law does not show the two directions: ${cause}. Write them as two reactions, or set reversible="false" if it has only one`,
      );
    const own = [...reactants, ...products];
    const net = symbols.formulaOf(law, own);
    if (!readsCounts(net) && this.isDifference(document.child(law, "math").children[0]))
      throw refuse("the difference in it reads none of its reactants and products");
    const found = directionsOf(net, { reactants, products, counted: symbols.changing }, refuse);
    if (!found) return undefined;
    const read = freeNames(net).filter(({ name }) => own.includes(name));
    const amounts = read.map(({ name }) => [name, symbols.amountOf(name, false)] as const);
    return [found.forward, found.backward].map((rate) =>
      substitute(rate, Object.fromEntries(amounts)),
    );
  }

  /** Whether an expression is a difference, apart from the sizes of compartments. */
  private isDifference({ children: [head, ...operands] }: XmlElement): boolean {
    if (head?.name === "minus") return operands.length === 2;
    const [factor, ...others] = operands.filter(
      ({ texts }) => this.symbols.elements.get(texts[0].trim())?.name !== "compartment",
    );
    return head?.name === "times" && Boolean(factor) && !others.length && this.isDifference(factor);
  }

  /** One reaction for each value of the axes that its stoichiometries read. */
  private byCase(element: XmlElement, label: string, rate: Formula, steps: Steps): Reaction[] {
    const { document, symbols } = this;
    const read = [...steps.values()].flatMap((step) => freeNames(step).map(({ name }) => name));
    const [id, cases] = [...symbols.cases].find(([id]) => read.includes(symbols.nameOf(id))) ?? [];
    if (id && cases) {
      const name = symbols.nameOf(id);
      return cases.flatMap((_, index) =>
        this.byCase(
          element,
          label,
          fromTemplate("rate * (axis == index)", { rate, axis: nameFormula(name), index }),
          new Map([...steps].map(([own, step]) => [own, substitute(step, { [name]: index })])),
        ),
      );
    }
    const placed = [...steps].map(([own, step]) => [this.places.get(own) ?? 0, step] as const);
    for (const [, step] of placed) {
      if (!readsCounts(step) && !this.events.flows(step)) continue;
      const cause = readsCounts(step) ? "with the counts" : "steadily with the time";
      throw document.fault(element, `${step.text} changes ${cause}, which is not supported`);
    }
    const fixed = placed.filter(([, step]) => !readsTime(step));
    const change = fixed.flatMap(([axis, formula]) => {
      const value = symbols.constantOf(formula, element, formula.text);
      const step = wholeStep(value);
      if (step !== undefined) return step ? [[axis, step] as const] : [];
      throw document.fault(
        element,
        `${formula.text} is ${Math.abs(value)}, and must be a whole number up to ${MAX_COUNT}`,
      );
    });
    if (fixed.length === placed.length) return change.length ? [{ label, rate, change }] : [];
    // Solvers learn from its rate that a reaction depends on the time.
    const timed = fromTemplate("rate * (t >= 0)", { rate, t: nameFormula(TIME) });
    return [{ label, rate: timed, change, steps: placed }];
  }
}

export function readSbml(text: string, file: string, overrides: SbmlOverrides = {}): Network {
  const document = new SbmlDocument(text, file);
  const network = new SbmlReader(document, overrides).network();
  const { held, warnings: ofPools } = findPools(network, Object.keys(overrides.boundary ?? {}));
  const warnings = [
    ...ofPools,
    ...(document.items("listOfConstraints").some(hasMath)
      ? ["the model has constraints, and they are not checked. Paths that break one count too."]
      : []),
    ...unitWarnings(
      document,
      network.species.map(({ name }) => name),
    ),
  ];
  if (!held.length) return { ...network, warnings };
  const boundary = { ...overrides.boundary, ...Object.fromEntries(held.map((id) => [id, true])) };
  return { ...new SbmlReader(document, { ...overrides, boundary }).network(), warnings };
}
