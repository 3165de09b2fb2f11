// Adds what is newly public to the record. No line is ever removed, so a break keeps failing its test.
import { readFileSync, writeFileSync } from "node:fs";
import { importFromSource } from "./from-source.js";

const { surface, SURFACE_FILE } = await importFromSource("surface.js");
const recorded = readFileSync(SURFACE_FILE, "utf8").split(/\r?\n/).filter(Boolean);
writeFileSync(
  SURFACE_FILE,
  `${[...new Set([...recorded, ...(await surface())])].sort().join("\n")}\n`,
);
