// Other programs that tests need. Without one its tests are skipped, but never in CI.
import { execFileSync, spawnSync } from "node:child_process";

export function need(what, found) {
  if (!found && process.env.CI) throw new Error(`${what} is missing, and CI must have it.`);
  if (!found) console.warn(`The tests that need ${what} are skipped: it is missing.`);
  return found;
}

export const runs = (command, ...words) => spawnSync(command, words).status === 0;

/** A Python that has these modules, as a function from a script to its output. */
export function pythonWith(modules) {
  const command = ["python3", "/usr/bin/python3", "python"].find((name) =>
    runs(name, "-c", `import ${modules}`),
  );
  return (
    need(`Python with ${modules}`, command) &&
    ((folder, script) => execFileSync(command, ["-c", script], { cwd: folder, encoding: "utf8" }))
  );
}
