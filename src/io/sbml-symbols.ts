// What the identifiers of an SBML model stand for, as formulas of the axes, the settings and the time.
import { constantValue, FormulaBuilder, type Formula } from "../formula/formula.js";
import { suggest } from "../formula/suggest.js";
import { settingName, TIME } from "../models/network.js";
import { readMath, type MathScope } from "./mathml.js";
import { childOf, hasMath, labelOf, type SbmlDocument } from "./sbml-document.js";
import type { XmlElement } from "./xml.js";

/** Values that replace the file's: counts of species, values of parameters and sizes of compartments. */
export type Replacements = ReadonlyMap<string, number>;

const MAX_NESTING = 40;
/** Functions that call each other twice over would else take exponential time. */
const MAX_LOOKUPS = 500_000;

export class SbmlSymbols {
  readonly elements = new Map<string, XmlElement>();
  readonly rules: ReadonlyMap<string, XmlElement>;
  readonly rates: ReadonlyMap<string, XmlElement>;
  /** The axes: species, and what events set in a way that depends on them. */
  readonly changing = new Set<string>();
  /** For an axis that events set only to constants: its values, ascending. It counts through them. */
  readonly cases = new Map<string, readonly number[]>();
  /** What events and rate rules make a function of the time. */
  readonly settings = new Set<string>();
  /** Species that stay names, though they are no axes. */
  private exposed: readonly string[] = [];
  private readonly assignments: ReadonlyMap<string, XmlElement>;
  /** In a formula, the id of a reaction stands for its rate. */
  private readonly reactions: ReadonlyMap<string | undefined, XmlElement>;
  private readonly pending: string[] = [];
  private lookups = 0;

  constructor(
    private readonly document: SbmlDocument,
    private readonly replaced: Replacements,
  ) {
    this.reactions = new Map(
      document
        .items("listOfReactions")
        .map((reaction) => [reaction.attributes.get("id")?.trim(), reaction]),
    );
    const references = document
      .items("listOfReactions")
      .flatMap((reaction) =>
        ["listOfReactants", "listOfProducts"].flatMap((list) => document.items(list, reaction)),
      );
    const declared = [
      "listOfFunctionDefinitions",
      "listOfCompartments",
      "listOfSpecies",
      "listOfParameters",
    ].flatMap((list) => document.items(list));
    for (const element of [
      ...declared,
      ...references.filter(({ attributes }) => attributes.has("id")),
    ]) {
      const id = document.text(element, "id");
      if (this.elements.has(id)) throw document.fault(element, `the id "${id}" is used twice`);
      this.elements.set(id, element);
    }
    const byTarget = (list: string, key: string): [string, XmlElement][] => {
      const found = new Map<string, XmlElement>();
      for (const element of document.items(list)) {
        const id = document.text(element, key);
        if (found.has(id)) throw document.fault(element, `${labelOf(element)} stands twice`);
        this.find(id, element);
        found.set(id, element);
      }
      return [...found].filter(([, element]) => hasMath(element));
    };
    const rules = byTarget("listOfRules", "variable");
    this.rules = new Map(rules.filter(([, { name }]) => name === "assignmentRule"));
    this.rates = new Map(rules.filter(([, { name }]) => name === "rateRule"));
    this.assignments = new Map(byTarget("listOfInitialAssignments", "symbol"));
  }

  /** What formulas call an axis or a setting. */
  nameOf(id: string): string {
    if (this.settings.has(id)) return settingName(id);
    if (!this.cases.get(id)?.some((value, index) => value !== index)) return id;
    return this.unusedName(`${id}_case`);
  }

  unusedName(name: string): string {
    return this.elements.has(name) ? this.unusedName(`${name}_`) : name;
  }

  find(id: string, at: XmlElement): XmlElement {
    const element = this.elements.get(id);
    if (element) return element;
    throw this.document.fault(
      at,
      `"${id}" is not a species, a parameter or a compartment.${suggest(id, this.elements.keys())}`,
    );
  }

  /** The <math> of an element. The species in `exposed` stay names in it. */
  formulaOf(owner: XmlElement, exposed: readonly string[] = []): Formula {
    const builder = new FormulaBuilder(`the formula of ${labelOf(owner)}`);
    this.exposed = exposed;
    const root = this.math(owner, builder, false);
    this.exposed = [];
    return builder.finish(root);
  }

  /** The count for which a value of 1 stands. */
  unitOf(id: string, atStart: boolean): Formula {
    const builder = new FormulaBuilder(id);
    return builder.finish(this.countPerUnit(id, builder, atStart));
  }

  /** A species' count, or anything else's value: over time, or at the start. */
  amountOf(id: string, atStart: boolean): Formula {
    const builder = new FormulaBuilder(id);
    return builder.finish(this.amount(id, builder, atStart));
  }

  constantOf(formula: Formula, at: XmlElement, what: string): number {
    const value = constantValue(formula);
    if (typeof value === "number" && Number.isFinite(value)) return value;
    throw this.document.fault(
      at,
      value === undefined
        ? `${what} changes over time, which is not supported`
        : `${what} is not a finite number`,
    );
  }

  private math(
    owner: XmlElement,
    builder: FormulaBuilder,
    atStart: boolean,
    locals: ReadonlyMap<string, number> = this.localsOf(owner, builder),
    body = this.document.child(owner, "math"),
  ): number {
    const scope: MathScope = {
      builder,
      file: this.document.file,
      lookup: (id, at) =>
        locals.get(id) ?? this.within(id, at, () => this.value(id, builder, atStart)),
      call: (id, operands, at) =>
        this.within(id, at, () => this.call(id, operands, at, builder, atStart)),
    };
    const root = readMath(body, scope);
    if (!atStart) return root;
    return builder.include(builder.finish(root), (name, column) =>
      name === TIME ? builder.number(0) : builder.name(name, column),
    );
  }

  /** The parameters that a kinetic law has for itself. */
  private localsOf(owner: XmlElement, builder: FormulaBuilder): Map<string, number> {
    const { document } = this;
    const locals = ["listOfLocalParameters", "listOfParameters"].flatMap((list) =>
      document.items(list, owner),
    );
    return new Map(
      locals.map((local) => {
        document.text(local, "value");
        return [document.text(local, "id"), builder.number(document.number(local, "value") ?? NaN)];
      }),
    );
  }

  private within(id: string, at: XmlElement, resolve: () => number): number {
    const { document, pending } = this;
    if (!this.reactions.has(id)) this.find(id, at);
    if (++this.lookups > MAX_LOOKUPS)
      throw document.fault(
        at,
        `its formulas expand to more than the limit of ${MAX_LOOKUPS} names`,
      );
    if (pending.length > MAX_NESTING)
      throw document.fault(
        at,
        pending.includes(id)
          ? `"${id}" is defined by itself`
          : `definitions are nested deeper than the limit of ${MAX_NESTING}`,
      );
    pending.push(id);
    const step = resolve();
    pending.pop();
    return step;
  }

  private call(
    id: string,
    operands: readonly number[],
    at: XmlElement,
    builder: FormulaBuilder,
    atStart: boolean,
  ): number {
    const definition = this.find(id, at);
    const [inner] = childOf(definition, "math")?.children ?? [];
    const lambda = inner?.name === "semantics" ? inner.children[0] : inner;
    if (
      definition.name !== "functionDefinition" ||
      lambda?.name !== "lambda" ||
      !lambda.children.length
    )
      throw this.document.fault(at, `"${id}" is not a function`);
    const names = lambda.children.slice(0, -1).map(({ children }) => children[0]?.texts[0].trim());
    if (names.length !== operands.length)
      throw this.document.fault(
        at,
        `the function "${id}" takes ${names.length} arguments, and is given ${operands.length}`,
      );
    return this.math(
      definition,
      builder,
      atStart,
      new Map(names.map((name, place) => [name, operands[place]])),
      lambda.children.at(-1),
    );
  }

  /** A species stands for its concentration, unless it has only substance units. */
  private value(id: string, builder: FormulaBuilder, atStart: boolean): number {
    const reaction = this.elements.has(id) ? undefined : this.reactions.get(id);
    if (reaction) return this.math(this.document.child(reaction, "kineticLaw"), builder, atStart);
    return builder.call(
      "/",
      [this.amount(id, builder, atStart), this.countPerUnit(id, builder, atStart)],
      1,
    );
  }

  private countPerUnit(id: string, builder: FormulaBuilder, atStart: boolean): number {
    const element = this.elements.get(id) as XmlElement;
    return element.name === "species" && !this.document.flag(element, "hasOnlySubstanceUnits")
      ? this.volumeOf(element, builder, atStart)
      : builder.number(1);
  }

  private volumeOf(species: XmlElement, builder: FormulaBuilder, atStart: boolean): number {
    const id = this.document.text(species, "compartment");
    return this.within(id, species, () => this.amount(id, builder, atStart));
  }

  private amount(id: string, builder: FormulaBuilder, atStart: boolean): number {
    if (!atStart && this.exposed.includes(id)) return builder.name(id, 1);
    if (!atStart && (this.changing.has(id) || this.settings.has(id)))
      return this.varying(id, builder);
    const rule = this.rules.get(id);
    const assigned = (owner: XmlElement, start: boolean): number =>
      builder.call(
        "*",
        [this.math(owner, builder, start), this.countPerUnit(id, builder, start)],
        1,
      );
    if (rule) return assigned(rule, atStart);
    const [replaced, assignment] = [this.replaced.get(id), this.assignments.get(id)];
    if (replaced !== undefined) return builder.number(replaced);
    return assignment ? assigned(assignment, true) : this.declared(id, builder);
  }

  private varying(id: string, builder: FormulaBuilder): number {
    const name = builder.name(this.nameOf(id), 1);
    // The rate rule of a species moves its concentration, if that is what its id stands for.
    if (this.settings.has(id))
      return builder.call("*", [name, this.countPerUnit(id, builder, false)], 1);
    const values = this.cases.get(id)?.map((value) => builder.number(value));
    if (!values || this.nameOf(id) === id) return name;
    const reaches = (index: number): number => builder.call(">=", [name, builder.number(index)], 1);
    return values.reduce((lower, value, index) =>
      builder.call("if", [reaches(index), value, lower], 1),
    );
  }

  private declared(id: string, builder: FormulaBuilder): number {
    const { document } = this;
    const element = this.elements.get(id) as XmlElement;
    if (element.attributes.has("initialConcentration") && element.attributes.has("initialAmount"))
      throw document.fault(element, `${labelOf(element)} has both an amount and a concentration`);
    const concentration = document.number(element, "initialConcentration");
    if (concentration !== undefined)
      return builder.call(
        "*",
        [builder.number(concentration), this.volumeOf(element, builder, true)],
        1,
      );
    const key =
      { species: "initialAmount", compartment: "size", speciesReference: "stoichiometry" }[
        element.name
      ] ?? "value";
    const value =
      document.number(element, key) ?? (key === "size" || key === "stoichiometry" ? 1 : undefined);
    if (value === undefined) throw document.fault(element, `${labelOf(element)} has no ${key}`);
    return builder.number(value);
  }
}
