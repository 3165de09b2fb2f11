// Imports a script that reads the TypeScript sources, which Node cannot do by itself.
import { build } from "esbuild";

export async function importFromSource(name) {
  const outfile = `node_modules/.cache/ttflow/${name}`;
  await build({
    entryPoints: [`scripts/${name}`],
    bundle: true,
    format: "esm",
    platform: "node",
    packages: "external",
    outfile,
  });
  return import(`../${outfile}`);
}
