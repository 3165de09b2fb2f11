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
  entryPoints: ["src/worker.ts", "src/helper.ts"],
  banner: {
    js: 'import { createRequire as createRequireForBundle } from "node:module";\nconst require = createRequireForBundle(import.meta.url);',
  },
});

// The command is one function in ASCII, which bin.js compiles. Such a script cannot import by itself.
const { outputFiles } = await build({
  ...whole,
  entryPoints: ["src/command.ts"],
  format: "cjs",
  define: { ...common.define, "import.meta.url": "commandUrl" },
  write: false,
});
const body = outputFiles[0].text
  .replace(/(?<![\w.$])import\(/g, "importForCommand(")
  .replace(
    /[\u0080-\uffff]/g,
    (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
writeFileSync("dist/command.js", `(function (require, commandUrl, importForCommand) {${body}\n})`);
await build({
  ...common,
  entryPoints: ["src/bin.ts"],
  platform: "node",
  banner: { js: "#!/usr/bin/env node" },
});
execFileSync(process.execPath, ["dist/bin.js", "run", "examples/gaussian.json", "--no-cache"], {
  env: { ...process.env, TTFLOW_WRITE_CODE_CACHE: "1" },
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
for (const name of [
  "bin.js",
  "command.js",
  "command.js.cache",
  "helper.js",
  "page.js",
  "page-worker.js",
])
  cpSync(`dist/${name}`, `${engine}/${name}`);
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
