import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import {
  BOTH_WAYS,
  downloaded,
  drop,
  eventually,
  folderOf,
  inBrowser,
  node,
  openPage,
  press,
  reaches,
  shown,
} from "../../support/browser.js";

const calculate = (formula, numbers) => ({ type: "calculate", formula, numbers });
const body = (nodes) => ({ nodes, output: Object.keys(nodes).at(-1) });

const LOOPS = {
  nodes: {
    one: calculate(1),
    squares: {
      type: "map",
      each: "k",
      range: { from: 10, to: 609 },
      graph: body({ square: calculate("k^2") }),
    },
    root: {
      type: "iterate",
      start: { x: "@one" },
      graph: body({ next: calculate("cos(x)", { x: "@x" }) }),
    },
    sums: {
      type: "scan",
      start: { total: "@one" },
      each: "k",
      values: [2, 3, 4],
      graph: body({
        cube: { type: "subgraph", graph: body({ power: calculate("k^3") }) },
        next: calculate("a + b", { a: "@total", b: "@cube" }),
      }),
    },
    decay: {
      type: "matrix",
      values: [
        [-1, 0],
        [0, -2],
      ],
    },
    start: { type: "vector", values: [1, 1] },
    series: { type: "evolve", system: "@decay", initial: "@start", times: [0, 1, 2] },
  },
  outputs: ["squares", "root", "sums", "series.2"],
};

/** The ground state of 100 spins, which takes long to reach twelve digits. */
const SLOW = {
  ...JSON.parse(readFileSync("bench/inputs/heisenberg-100.json", "utf8")),
  budget: { tolerance: 1e-12 },
};

inBrowser("looking into a run", { tags: ["slow"] }, () => {
  describe.each(BOTH_WAYS)("%s", (_, addressOf) => {
    it("shows the nodes of a loop with their values, pass by pass", async () => {
      const page = await openPage(await addressOf(folderOf(LOOPS)));
      const stateOf = (id) => eventually(() => node(page, id).locator(".state").textContent());
      const open = async (id) => {
        await node(page, id).click();
        await press(page, "Look inside");
      };
      await open("root");
      await stateOf("root/next").toMatch(/^= 0\.73908/);
      await page.getByRole("slider", { name: "pass" }).fill("0");
      await stateOf("root/next").toMatch(/^= 0\.54030/);
      await page.waitForSelector(".panel [aria-label='error by step']");

      await open("sums");
      await page.getByRole("slider", { name: "pass" }).fill("1");
      await stateOf("sums/next").toBe("= 36");
      expect(await page.textContent(".pass")).toBe("item 1, k = 3");
      await open("sums/cube");
      await node(page, "sums/cube/power").click();
      await eventually(() => page.textContent(".panel td >> nth=-1")).toMatch(/^27\b/);
    });

    it("saves a plot and its numbers, and lists every item, in 700 px", async () => {
      const page = await openPage(await addressOf(folderOf(LOOPS)), { width: 700 });
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(
        700,
      );
      expect((await page.locator(".dag").boundingBox()).width).toBeGreaterThan(600);
      await press(page, "series.2");
      await page.waitForSelector(".panel label:has-text('t = 2')");

      await press(page, "squares");
      const save = (format) =>
        downloaded(page, () =>
          page.getByRole("group", { name: "Save value by k" }).getByText(format).click(),
        );
      expect((await save("CSV")).text).toMatch(/^k,value\n10,100\n11,121\n/);
      expect((await save("SVG")).text).toMatch(/^<svg[^]*class="curve"/);
      expect((await save("PNG")).bytes.toString("latin1", 1, 4)).toBe("PNG");

      await page.locator(".output").getByText("All values").click();
      await page
        .locator("dialog .options")
        .evaluate((list) => (list.scrollTop = list.scrollHeight));
      await eventually(() => page.textContent("dialog td >> nth=-1")).toBe(String(609 ** 2));
    });

    it("offers the change that lifts a limit, and says where error and time come from", async () => {
      const gaussian = JSON.parse(readFileSync("examples/gaussian.json", "utf8"));
      const graph = { ...gaussian, budget: { tolerance: 1e-6, maxRank: 4 }, outputs: ["density"] };
      const page = await openPage(await addressOf(folderOf(graph)), { state: "limited" });
      for (const kind of ["error", "time"])
        expect(await page.textContent(`.${kind}-shares .share`)).toMatch(/^density/);
      await press(page, "Raise maxRank to 8");
      await reaches(page, "met");
    });

    it("follows a running solver, and stops it with its best value", async () => {
      const page = await openPage(await addressOf(folderOf({ nodes: { one: calculate(1) } })));
      await drop(page, "slow.json", SLOW);
      await page.waitForSelector(".live [aria-label='error by seconds']");
      await page.waitForSelector(".live [aria-label='rank by seconds']");
      expect(await page.locator(".value").count()).toBe(0);
      const elapsed = async () =>
        Number(await page.getAttribute(".timeline svg", "data-milliseconds"));
      await eventually(elapsed).toBeGreaterThan((await elapsed()) + 500);
      await press(page, "Stop");
      await reaches(page, "limited");
      expect((await shown(page, SLOW.outputs[0])) / -44.1277).toBeCloseTo(1, 1);
      await press(page, "Go on");
      await reaches(page, "running");
    });
  });
});
