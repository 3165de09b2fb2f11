// Runs a case of the discrete stochastic models test suite (Evans, Gillespie and Wilkinson, 2008).
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { Graph, Runtime } from "ttflow";

import { atMost, equal } from "./support.js";

const DSMTS = "../shared/data/dsmts";

/** Errors of the means and standard deviations are relative, or absolute for a value under 1. */
async function reproduce(name) {
  const directory = `${DSMTS}/${name}`;
  const [header, ...rows] = readFileSync(`${directory}/${name}-results.csv`, "utf8")
    .trim()
    .split(/\r?\n/)
    .map((line) => line.split(","));
  const species = header
    .filter((title) => title.endsWith("-mean"))
    .map((title) => title.slice(0, -5));
  const nodes = {
    model: { type: "sbml", file: `${name}-sbml-l3v1.xml` },
    p: { type: "evolve", system: "@model", times: rows.map(([time]) => Number(time)) },
    stats: { type: "moments", train: "@p" },
  };
  const { status, outputs } = await new Runtime(
    Graph.fromJSON({ budget: { tolerance: 1e-5 }, nodes }, { directory }),
  ).run();
  const errors = outputs.stats.value.flatMap(({ axes, mean, covariance }, row) =>
    species
      .filter((id) => axes.includes(id))
      .flatMap((id) => {
        const axis = axes.indexOf(id);
        return Object.entries({
          mean: mean[axis],
          sd: Math.sqrt(Math.abs(covariance[axis][axis])),
        }).map(([figure, found]) => {
          const expected = Number(rows[row][header.indexOf(`${id}-${figure}`)]);
          return Math.abs(found - expected) / Math.max(1, expected);
        });
      }),
  );
  return [
    equal("status", status, "met"),
    atMost(
      `worst of ${errors.length} figures`,
      errors.reduce((a, b) => Math.max(a, b)),
      1e-4,
    ),
  ];
}

if (!existsSync(DSMTS))
  console.warn(
    `The stochastic SBML models are skipped: they are read from ${DSMTS}, which is absent.`,
  );
const found = existsSync(DSMTS) ? readdirSync(DSMTS).filter((name) => /^\d+$/.test(name)) : [];
/** These have counts in the thousands. */
const isLarge = (name) => [5, 7, 23, 25, 31].includes(Number(name));
const casesOf = (names) =>
  Object.fromEntries(names.map((name) => [`stochastic model ${name}`, () => reproduce(name)]));

export const quick = casesOf(found.filter((name) => !isLarge(name)));
export const long = casesOf(found.filter(isLarge));
