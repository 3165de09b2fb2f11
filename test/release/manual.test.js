// Every snippet of the manual runs, and every link leads somewhere.
import { spawnSync } from "node:child_process";
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join, resolve } from "node:path";
import { describe, expect, test } from "vitest";
import { folderWith, ttflow } from "../support/command.js";

const pages = [
  "README.md",
  "examples/README.md",
  ...readdirSync("docs")
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(page, "utf8");
const { scripts } = JSON.parse(textOf("package.json"));

/** A graph is saved as graph.json, where the commands after it find it. */
function runSnippet(folder, language, code) {
  if (language === "json") {
    writeFileSync(join(folder, "graph.json"), code);
    return [ttflow(folder, "run", "graph.json")];
  }
  if (language === "js")
    return [
      spawnSync(process.execPath, ["--input-type=module", "-e", code], {
        cwd: folder,
        encoding: "utf8",
      }),
    ];
  return code
    .trim()
    .split("\n")
    .map((line) => {
      const [program, command, ...words] = line.replace(/ +#.*/, "").split(" ");
      if (program === "npx") return ttflow(folder, ...words);
      return {
        status: Object.hasOwn(scripts, command === "run" ? words[0] : command) ? 0 : 1,
        stderr: `no script for: ${line}`,
      };
    });
}

describe.each(pages)("%s", (page) => {
  const snippets = [...textOf(page).matchAll(/^```(js|json|sh)\n(.*?)^```/gms)];

  test("has no broken link", () => {
    const targets = [...textOf(page).matchAll(/\]\(([^)#:]+)(?:#[^)]*)?\)/g)].map(
      ([, path]) => path,
    );
    expect(targets.filter((path) => !existsSync(join(dirname(page), path)))).toEqual([]);
  });

  if (!snippets.length) return;
  test("has snippets that run", () => {
    const folder = folderWith();
    mkdirSync(join(folder, "node_modules"));
    symlinkSync(resolve("."), join(folder, "node_modules/ttflow"), "junction");
    symlinkSync(resolve("node_modules/rxjs"), join(folder, "node_modules/rxjs"), "junction");
    cpSync("examples", join(folder, "examples"), { recursive: true });
    for (const [, language, code] of snippets) {
      for (const { status, stderr } of runSnippet(folder, language, code))
        expect(status, `${code}\n${stderr}`).toBe(0);
    }
  });
});

test("the index names every example, and some example uses each node type", () => {
  const names = readdirSync("examples").filter((name) => /\.js(on)?$/.test(name));
  expect(names.filter((name) => !textOf("examples/README.md").includes(`(${name})`))).toEqual([]);
  const all = names.map((name) => textOf(`examples/${name}`)).join();
  const types = [...textOf("docs/nodes.md").matchAll(/^## (\w+)/gm)].map(([, type]) => type);
  expect(types.filter((type) => !all.includes(`"type": "${type}"`))).toEqual([]);
});
