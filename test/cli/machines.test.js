// The command on machines that are set up in other ways.
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { describe, expect, test } from "vitest";
import { BIN, folderWith } from "../support/command.js";
import { expectNear } from "../support/graphs.js";
import { need } from "../support/programs.js";

const WORDS = ["run", resolve("examples/gramian.json"), "--json", "--no-cache", "--threads", "2"];

test.runIf(process.platform === "linux")("runs under a limit on addresses", () => {
  const script = 'ulimit -v 16000000; exec "$@"';
  const { status, stdout } = spawnSync("bash", [
    "-c",
    script,
    "-",
    process.execPath,
    BIN,
    ...WORDS,
  ]);
  expect(status).toBe(0);
  expectNear(JSON.parse(stdout).outputs.energy.value, 14451.587, 1e-6);
});

/** A folder into which Debian's other builds of OpenBLAS are unpacked. */
const builds = process.env.TTFLOW_OPENBLAS_BUILDS;

describe.runIf(need("TTFLOW_OPENBLAS_BUILDS", builds))("with an OpenBLAS", () => {
  // Two dense eigenproblems, which threads take side by side.
  const [SHIFTS, SIZE] = [[1, 2], 700];
  const lowest = (shift) => shift + 2 - 2 * Math.cos(Math.PI / (SIZE + 1));
  const nodes = { line: { type: "grid", axes: [{ name: "x", size: SIZE }] } };
  for (const shift of SHIFTS) {
    const terms = [{ coefficient: -1, derivative: "laplacian" }, { coefficient: shift }];
    nodes[`A${shift}`] = { type: "operator", grid: "@line", terms };
    nodes[`modes${shift}`] = { type: "eigen", operator: `@A${shift}`, method: "dense" };
  }
  const outputs = SHIFTS.map((shift) => `modes${shift}.values`);
  const folder = folderWith({ "g.json": { version: 1, nodes, outputs } });

  function runWith(build, ...words) {
    const library = readdirSync(builds, { recursive: true }).find((path) =>
      new RegExp(`${build}/libopenblas[^/]*-r[\\d.]+so$`).test(path),
    );
    const env = { ...process.env, TTFLOW_OPENBLAS: join(builds, library) };
    const graph = ["run", "g.json", "--json", "--no-cache", ...words];
    return spawnSync(process.execPath, [BIN, ...graph], { cwd: folder, env, encoding: "utf8" });
  }

  test.each(["serial", "openmp"])(
    "built as %s, runs repeat and are right",
    { tags: ["slow"] },
    (build) => {
      const [first, second] = [1, 2].map(
        () => JSON.parse(runWith(build, "--threads", "2").stdout).outputs,
      );
      expect(first).toEqual(second);
      for (const shift of SHIFTS)
        expectNear(first[`modes${shift}.values`].value[0], lowest(shift), 1e-6);
    },
  );

  test("built for 64-bit integers, it is left alone", { tags: ["slow"] }, () => {
    expect(runWith("64-pthread").status).toBe(0);
    expect(runWith("64-pthread", "--backend", "openblas").stderr).toContain("64-bit integers");
  });
});
