// Writes the pages that follow from the node definitions. A test keeps them current.
import { writeFileSync } from "node:fs";
import { importFromSource } from "./from-source.js";

const { generatedFiles } = await importFromSource("generated-files.js");
for (const [path, text] of Object.entries(generatedFiles())) writeFileSync(path, text);
