// The examples that the inspector offers, in the order and with the words of their index.
import { readFileSync } from "node:fs";

export function galleryEntries() {
  let section;
  return readFileSync("examples/README.md", "utf8")
    .split("\n")
    .flatMap((line) => {
      section = /^## (.+)/.exec(line)?.[1] ?? section;
      const [, name, summary] = /^\| \[.*?\]\((.+?\.json)\) \| (.+) \|$/.exec(line) ?? [];
      if (!name) return [];
      const text = readFileSync(`examples/${name}`, "utf8");
      const files = [...text.matchAll(/"file": "(.+?)"/g)].map(([, path]) => [
        path,
        readFileSync(`examples/${path}`, "base64"),
      ]);
      return [{ name, section, summary, text, files: Object.fromEntries(files) }];
    });
}
