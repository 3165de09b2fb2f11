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
import { describe, expect, test, vi } from "vitest";
import { folderWith, start, ttflow } from "../support/command.js";

const pages = [
  "README.md",
  "examples/README.md",
  ...readdirSync("docs")
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(page, "utf8");
const sectionsOf = (page) =>
  Array.from(textOf(page).matchAll(/^#+ (.*)/gm), ([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
const { scripts } = JSON.parse(textOf("package.json"));

/** A command that serves a page has passed once it prints the address. */
async function serve(folder, words) {
  const server = start(folder, ...words);
  try {
    await vi.waitFor(() => expect(server.stdout, server.stderr).toContain("http://"), 30_000);
  } finally {
    server.child.kill();
  }
  return { status: 0 };
}

/** A line may end in a comment, which can name an exit status other than 0. */
async function runLine(folder, line) {
  const [program, command, ...words] = line.replace(/ +#.*/, "").split(" ");
  if (program === "npm")
    return {
      status: Object.hasOwn(scripts, command === "run" ? words[0] : command) ? 0 : 1,
      stderr: `no script for: ${line}`,
    };
  expect([program, command]).toEqual(["npx", "ttflow"]);
  if (words[0] === "inspect" && !words.includes("--html")) return serve(folder, words);
  const { status, stderr } = ttflow(folder, ...words);
  return { status: status - Number(/# exit status (\d)/.exec(line)?.[1] ?? 0), stderr };
}

/** A graph is saved as graph.json, where the commands after it find it. */
async function runSnippet(folder, language, code) {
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
  const results = [];
  // The Python package's tests run pip, and the Python snippets.
  for (const line of code.trim().split("\n"))
    if (!line.startsWith("pip ")) results.push(await runLine(folder, line));
  return results;
}

describe.each(pages)("%s", (page) => {
  const snippets = [...textOf(page).matchAll(/^```(js|json|sh)\n(.*?)^```/gms)];

  test("has no broken link", () => {
    const targets = [...textOf(page).matchAll(/\]\(([^)#:]+)(?:#[^)]*)?\)/g)].map(
      ([, path]) => path,
    );
    expect(targets.filter((path) => !existsSync(join(dirname(page), path)))).toEqual([]);
    const sections = [...textOf(page).matchAll(/\]\(([^)#:]*)#([^)]*)\)/g)];
    const missing = sections.filter(
      ([, path, name]) => !sectionsOf(path ? join(dirname(page), path) : page).includes(name),
    );
    expect(missing.map(([link]) => link)).toEqual([]);
  });

  if (!snippets.length) return;
  test("has snippets that run", { tags: page === "README.md" ? [] : ["slow"] }, async () => {
    const folder = folderWith();
    mkdirSync(join(folder, "node_modules"));
    symlinkSync(resolve("."), join(folder, "node_modules/ttflow"), "junction");
    symlinkSync(resolve("node_modules/rxjs"), join(folder, "node_modules/rxjs"), "junction");
    cpSync("examples", join(folder, "examples"), { recursive: true });
    for (const [, language, code] of snippets) {
      for (const { status, stderr } of await runSnippet(folder, language, code))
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
