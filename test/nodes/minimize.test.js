// The search for a minimum.
import { describe, expect, test } from "vitest";
import { expectNear, run, valuesOf, within } from "../support/graphs.js";

describe("minimize", () => {
  const valley = (more) => ({
    best: {
      type: "minimize",
      start: { x: -1.2, y: 1 },
      graph: {
        nodes: { f: { type: "calculate", formula: "1 + (1 - x)^2 + 100*(y - x^2)^2" } },
        output: "f",
      },
      ...more,
    },
  });

  test("reaches the bottom of Rosenbrock's valley", async () => {
    const { best } = await valuesOf(valley());
    expectNear(best.value, 1, 1e-6);
    expectNear(best.point.y, 1, 1e-2);
  });

  test.each(["0.1*abs(x - 1) + 10*abs(y - x)", "0.01*(x - 3)^2 + 100*abs(y - x)"])(
    "follows the kink of %s down",
    async (height) => {
      const graph = { nodes: { f: { type: "calculate", formula: `1 + ${height}` } }, output: "f" };
      expectNear((await valuesOf(valley({ graph }), within(1e-2))).best.value, 1, 1e-2);
    },
  );

  test("is limited when its evaluations run out", async () => {
    expect((await run(valley({ maxEvaluations: 30 }))).outputs.best.limitedBy.cause).toBe(
      "iterations",
    );
    const { status } = await run(valley({ maxEvaluations: 30 }), { outputs: ["best.point.x"] });
    expect(status).toBe("limited");
  });
});
