// The tarball, unpacked in an empty folder beside only the dependencies that it declares.
import { buildSync } from "esbuild";
import { execFileSync, execSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join, resolve } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { folderWith } from "../support/command.js";
import { expectNear } from "../support/graphs.js";

const PROGRAM = `
import { Graph, Runtime, grid, integrate, sampler, tci } from "ttflow";
import { mountInspector } from "ttflow/inspector";
import { trainNorm } from "ttflow/tensor";

const graph = new Graph();
const space = graph.add("space", grid({ axes: [{ name: "x", min: 0, max: 1, bits: 2 }] }));
const train = graph.add("train", tci({ function: graph.add("f", sampler({ grid: space, formula: "3" })) }));
const runtime = new Runtime(graph);
const norm: number = trainNorm((await runtime.get(train)).value);
const { status } = await runtime.get(graph.add("area", integrate({ train })));
console.log(norm.toFixed(6), status, typeof mountInspector);
`;

const compilerOptions = { strict: true, module: "nodenext", target: "es2022", types: [] };
const folder = folderWith({
  "main.ts": PROGRAM,
  "package.json": { type: "module" },
  "tsconfig.json": { compilerOptions, files: ["main.ts"] },
});
const node = (...words) => execFileSync(process.execPath, words, { cwd: folder, encoding: "utf8" });

beforeAll(() => {
  // Packing the checkout itself would build it again, under the other tests.
  const copy = folderWith();
  const manifest = JSON.parse(readFileSync("package.json", "utf8"));
  for (const name of manifest.files) cpSync(name, join(copy, name), { recursive: true });
  writeFileSync(join(copy, "package.json"), JSON.stringify({ ...manifest, scripts: {} }));
  const tarball = execSync("npm pack --silent", { cwd: copy, encoding: "utf8" }).trim();
  execFileSync("tar", ["-xzf", join(copy, tarball)], { cwd: folder });
  for (const name of Object.keys(manifest.dependencies)) {
    mkdirSync(dirname(join(folder, "node_modules", name)), { recursive: true });
    symlinkSync(resolve("node_modules", name), join(folder, "node_modules", name), "junction");
  }
  renameSync(join(folder, "package"), join(folder, "node_modules/ttflow"));
});

/** Further releases of Node, as a list like PATH. */
const others = process.env.TTFLOW_OTHER_NODES?.split(delimiter) ?? [];
const launches = [process.execPath, ...others].flatMap((program) =>
  [1, 2].map((threads) => [program, threads]),
);

test.each(launches)("its command runs the main job under %s on %i threads", (program, threads) => {
  const words = ["run", "node_modules/ttflow/examples/gramian.json", "--json", "--no-cache"];
  const command = ["node_modules/ttflow/dist/bin.js", ...words, "--threads", threads];
  const { status, outputs } = JSON.parse(execFileSync(program, command, { cwd: folder }));
  expect(status).toBe("met");
  expectNear(outputs.energy.value, 14451.587, 1e-6);
});

test("a strict program with all three entry points compiles and runs", { tags: ["slow"] }, () => {
  node(resolve("node_modules/typescript/bin/tsc"), "--project", ".");
  expect(node("main.js").trim()).toBe("6.000000 met function");
});

test("that program bundles for a browser with nothing of Node's", () => {
  buildSync({
    absWorkingDir: folder,
    entryPoints: ["main.ts"],
    outfile: "bundle.js",
    bundle: true,
    format: "esm",
    platform: "browser",
  });
  expect(node("bundle.js").trim()).toBe("6.000000 met function");
});
