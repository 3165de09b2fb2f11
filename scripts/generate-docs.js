// Writes the pages that follow from the node definitions. A test keeps them current.
import { writeFileSync } from "node:fs";
import { build } from "esbuild";

const outfile = "node_modules/.cache/ttflow/generated.js";
await build({
  entryPoints: ["scripts/generated-files.js"],
  bundle: true,
  format: "esm",
  platform: "node",
  packages: "external",
  outfile,
});
const { generatedFiles } = await import(`../${outfile}`);
for (const [path, text] of Object.entries(generatedFiles())) writeFileSync(path, text);
