// The elements of an SBML model, with everything refused that would otherwise be ignored.
import { decimal } from "./mathml.js";
import { faultAt, readXml, type XmlElement } from "./xml.js";

/** For each element, the children that are understood. Those that only describe may stand anywhere. */
const CHILDREN = new Map(
  Object.entries({
    sbml: "model",
    model:
      "listOfFunctionDefinitions listOfCompartments listOfSpecies listOfParameters listOfInitialAssignments listOfRules listOfReactions listOfEvents",
    listOfFunctionDefinitions: "functionDefinition",
    listOfCompartments: "compartment",
    listOfSpecies: "species",
    listOfParameters: "parameter",
    listOfLocalParameters: "localParameter",
    listOfInitialAssignments: "initialAssignment",
    listOfRules: "assignmentRule rateRule",
    listOfReactions: "reaction",
    reaction: "listOfReactants listOfProducts kineticLaw",
    listOfReactants: "speciesReference",
    listOfProducts: "speciesReference",
    speciesReference: "stoichiometryMath",
    kineticLaw: "listOfParameters listOfLocalParameters",
    listOfEvents: "event",
    event: "trigger priority delay listOfEventAssignments",
    listOfEventAssignments: "eventAssignment",
  }).map(([name, children]) => [name, children.split(" ")]),
);
const DESCRIPTIVE = [
  "notes",
  "annotation",
  "math",
  "listOfUnitDefinitions",
  "listOfConstraints",
  "listOfModifiers",
  "listOfCompartmentTypes",
  "listOfSpeciesTypes",
];

export const childOf = (parent: XmlElement | undefined, name: string): XmlElement | undefined =>
  parent?.children.find(
    (child) => child.name === name && (child.namespace === parent.namespace || name === "math"),
  );

export const hasMath = (element: XmlElement | undefined): boolean =>
  Boolean(childOf(element, "math")?.children.length);

/** How messages name an element: reaction "Death". */
export function labelOf({ name, attributes }: XmlElement): string {
  const id =
    attributes.get("variable") ??
    attributes.get("symbol") ??
    attributes.get("id") ??
    attributes.get("species");
  return id === undefined ? `<${name}>` : `${name} "${id}"`;
}

/** Whether anything below an element belongs to a package. One that is only declared changes nothing. */
function usesPackage(
  { children }: XmlElement,
  prefix: string,
  address: string | undefined,
): boolean {
  return children.some(
    (child) =>
      child.namespace === address ||
      [...child.attributes].some(
        ([name, value]) =>
          name.startsWith(`${prefix}:`) || (name.startsWith("xmlns:") && value === address),
      ) ||
      usesPackage(child, prefix, address),
  );
}

export class SbmlDocument {
  readonly model: XmlElement;

  constructor(
    text: string,
    readonly file: string,
  ) {
    const root = readXml(text, file);
    if (root.name !== "sbml")
      throw this.fault(root, `this is not SBML: it begins with <${root.name}>`);
    const level = root.attributes.get("level");
    if (level !== "2" && level !== "3")
      throw this.fault(
        root,
        `SBML Level ${level ?? "?"} is not supported. Convert it to Level 2 or 3`,
      );
    for (const [name] of root.attributes) {
      const [prefix] = name.split(":");
      if (
        name.endsWith(":required") &&
        this.flag(root, name) &&
        usesPackage(root, prefix, root.attributes.get(`xmlns:${prefix}`))
      )
        throw this.fault(root, `the package "${prefix}" is not supported`);
    }
    this.refuseUnknown(root, root);
    this.model = this.child(root, "model");
  }

  fault(at: XmlElement, reason: string): Error {
    return faultAt(this.file, at, reason);
  }

  child(parent: XmlElement, name: string): XmlElement {
    const found = childOf(parent, name);
    if (found) return found;
    throw this.fault(parent, `${labelOf(parent)} has no <${name}>`);
  }

  /** The items of a list such as "listOfSpecies". */
  items(list: string, parent = this.model): XmlElement[] {
    const lists = parent.children.filter(
      ({ name, namespace }) => name === list && namespace === parent.namespace,
    );
    return lists.flatMap(({ children }) =>
      children.filter(
        ({ name, namespace }) => namespace === parent.namespace && !DESCRIPTIVE.includes(name),
      ),
    );
  }

  text(element: XmlElement, name: string): string {
    const value = element.attributes.get(name)?.trim();
    if (value) return value;
    throw this.fault(element, `${labelOf(element)} has no "${name}"`);
  }

  number(element: XmlElement, name: string): number | undefined {
    const text = element.attributes.get(name);
    if (text === undefined) return undefined;
    if (Number.isNaN(decimal(text)))
      throw this.fault(
        element,
        `the ${name} of ${labelOf(element)} is "${text.slice(0, 40)}", which is not a number`,
      );
    return decimal(text);
  }

  flag(element: XmlElement, name: string, fallback = false): boolean {
    const text = element.attributes.get(name)?.trim();
    if (text !== undefined && !/^(true|false|0|1)$/.test(text))
      throw this.fault(element, `"${name}" of ${labelOf(element)} must be true or false`);
    return text === undefined ? fallback : text === "true" || text === "1";
  }

  /** Packages that are not required cannot change the mathematics, so their elements may stay. */
  private refuseUnknown(element: XmlElement, owner: XmlElement): void {
    if (this.flag(element, "fast"))
      throw this.fault(element, `${labelOf(element)} is fast, which is not supported`);
    for (const child of element.children.filter(
      ({ name, namespace }) => namespace === element.namespace && !DESCRIPTIVE.includes(name),
    )) {
      const within = owner.name === "model" || owner.name === "sbml" ? "" : ` in ${labelOf(owner)}`;
      if (!CHILDREN.get(element.name)?.includes(child.name))
        throw this.fault(child, `${labelOf(child)}${within} is not supported`);
      this.refuseUnknown(
        child,
        child.attributes.has("id") || child.name === "event" ? child : owner,
      );
    }
  }
}
