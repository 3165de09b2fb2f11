import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";

test("a wrong port kind, parameter or output field is a compile error", () => {
  const flags = [
    "--ignoreConfig",
    "--noEmit",
    "--strict",
    "--skipLibCheck",
    "--module",
    "nodenext",
    "--target",
    "es2023",
  ];
  const { status, stdout } = spawnSync(
    process.execPath,
    ["node_modules/typescript/bin/tsc", ...flags, "test/graph/typed-graph.ts"],
    { encoding: "utf8" },
  );
  expect([stdout, status]).toEqual(["", 0]);
});
