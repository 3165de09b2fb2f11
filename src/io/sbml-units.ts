// Amounts in an SBML file are taken as counts. A file that declares another unit gets a warning.

import { SbmlDocument } from "./sbml-document.js";

const COUNTS = ["item", "dimensionless"];
const MOST_NAMED = 6;

/** The unit in words, such as "1e-3 mole". Undefined for a count. */
function describeUnit(document: SbmlDocument, id: string): string | undefined {
  const definition = document
    .items("listOfUnitDefinitions")
    .find(({ attributes }) => attributes.get("id") === id);
  // Level 2 calls its default "substance", which many stochastic models leave undefined and mean as a count.
  if (!definition) return COUNTS.includes(id) || id === "substance" ? undefined : `"${id}"`;
  const factors = document.items("listOfUnits", definition).flatMap((unit) => {
    const size =
      (document.number(unit, "multiplier") ?? 1) * 10 ** (document.number(unit, "scale") ?? 0);
    const kind = unit.attributes.get("kind") ?? "";
    if (size === 1 && COUNTS.includes(kind)) return [];
    return size === 1 ? kind : `${Number(size.toPrecision(6)).toExponential()} ${kind}`;
  });
  return factors.length ? `"${id}" (${factors.join(" x ")})` : undefined;
}

/** One warning for each such unit among the species with these ids. */
export function unitWarnings(document: SbmlDocument, ids: readonly string[]): string[] {
  const [usual, wanted] = [
    document.model.attributes.get("substanceUnits") ?? "substance",
    new Set(ids),
  ];
  const byUnit = new Map<string, string[]>();
  for (const species of document.items("listOfSpecies")) {
    const [id, unit] = [
      document.text(species, "id"),
      species.attributes.get("substanceUnits") ?? usual,
    ];
    if (wanted.has(id) && !byUnit.get(unit)?.push(id)) byUnit.set(unit, [id]);
  }
  return [...byUnit].flatMap(([id, own]) => {
    const unit = describeUnit(document, id);
    const names =
      own
        .slice(0, MOST_NAMED)
        .map((name) => `"${name}"`)
        .join(", ") + (own.length > MOST_NAMED ? " and others" : "");
    return unit
      ? `the file gives the amount of ${names} in ${unit}, and each such unit is taken for one molecule. If that is not meant, convert the amounts and the rates to molecules.`
      : [];
  });
}
