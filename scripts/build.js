// Builds dist/: the kernels, the library's entry points, the command, and the declarations.
import { execFileSync } from "node:child_process";
import { chmodSync, cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { build } from "esbuild";
import { buildKernels } from "./build-kernels.js";
import { importFromSource } from "./from-source.js";
import { galleryEntries } from "./gallery.js";

const { version, optionalDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const common = {
  bundle: true,
  format: "esm",
  target: "es2023",
  outdir: "dist",
  logLevel: "warning",
  define: {
    TTFLOW_VERSION: JSON.stringify(version),
    TTFLOW_GALLERY: JSON.stringify(JSON.stringify(galleryEntries())),
  },
};

await buildKernels();
rmSync("dist", { recursive: true, force: true });

// The library leaves its dependencies outside, so that users share one rxjs with it.
await build({
  ...common,
  entryPoints: {
    index: "src/index.ts",
    node: "src/index.nodejs.ts",
    tensor: "src/tensor/index.ts",
    inspector: "src/inspector.ts",
  },
  platform: "node",
  packages: "external",
  splitting: true,
});

// The command and the worker hold theirs, since loading them file by file takes longer than a run.
const whole = {
  ...common,
  platform: "node",
  mainFields: ["module", "main"],
  conditions: ["es2015"],
  alias: { rxjs: "./node_modules/rxjs/dist/esm/index.js" },
  external: ["piscina", ...Object.keys(optionalDependencies)],
  minifyWhitespace: true,
  minifySyntax: true,
};
await build({
  ...whole,
  entryPoints: ["src/command.ts", "src/worker.ts", "src/helper.ts"],
  banner: {
    js: 'import { createRequire as createRequireForBundle } from "node:module";\nconst require = createRequireForBundle(import.meta.url);',
  },
});

await build({
  ...common,
  entryPoints: ["src/bin.ts"],
  platform: "node",
  banner: { js: "#!/usr/bin/env node" },
});
chmodSync("dist/bin.js", 0o755);

// The inspector's page, and the Web Worker of its single file.
await build({
  ...common,
  entryPoints: ["src/page.ts", "src/page-worker.ts"],
  format: "iife",
  minify: true,
});

// The Python package carries the command, and a function for each node type.
const engine = "python/ttflow/engine";
rmSync(engine, { recursive: true, force: true });
for (const name of ["bin.js", "command.js", "worker.js", "helper.js", "page.js", "page-worker.js"])
  cpSync(`dist/${name}`, `${engine}/${name}`);
// The pool starts its threads from files of its own, so it cannot be bundled.
for (const name of ["package.json", "LICENSE", "dist"])
  cpSync(`node_modules/piscina/${name}`, `${engine}/node_modules/piscina/${name}`, {
    recursive: true,
    filter: (path) => !/\.(map|d\.ts)$/.test(path),
  });
cpSync("LICENSE", `${engine}/LICENSE`);
writeFileSync(`${engine}/package.json`, JSON.stringify({ type: "module", version }));
const { pythonNodes } = await importFromSource("python-nodes.js");
writeFileSync("python/ttflow/nodes.py", pythonNodes());

if (!process.argv.includes("--no-types")) {
  execFileSync(process.execPath, [createRequire(import.meta.url).resolve("typescript/bin/tsc")], {
    stdio: "inherit",
  });
}
writeFileSync("dist/.built", "");
