import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { buildSync } from "esbuild";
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
  served,
  shown,
  singleFile,
  type,
} from "../../support/browser.js";
import { folderWith } from "../../support/command.js";

const NOTE = '</script><img src=x onerror="document.title=1">';

/** The integral of a·x over [0, 1) is a/2, and that of x² is 1/3. */
const GRAPH = {
  version: 1,
  variables: { a: 2 },
  nodes: {
    space: { type: "grid", axes: [{ name: "x", min: 0, max: 1, bits: 30 }] },
    f: { type: "sampler", grid: "@space", formula: "a * x" },
    ramp: { type: "tci", function: "@f", note: NOTE },
    area: { type: "integrate", train: "@ramp" },
    g: { type: "sampler", grid: "@space", formula: "x^2" },
    square: { type: "tci", function: "@g" },
    third: { type: "integrate", train: "@square" },
  },
};

const exampleFolder = (name) => folderOf(readFileSync(`examples/${name}.json`, "utf8"));

function ownPage(graph) {
  const contents = `import { Graph } from "ttflow";
      import { mountInspector } from "ttflow/inspector";
      window.graph = Graph.fromJSON(${JSON.stringify(graph)});
      window.unmount = mountInspector(document.querySelector("div"), window.graph);`;
  const { outputFiles } = buildSync({
    stdin: { contents, resolveDir: "." },
    bundle: true,
    write: false,
  });
  const folder = folderWith({
    "own.js": outputFiles[0].text,
    "own.html":
      '<!doctype html><meta charset="utf-8"><div style="height: 700px"></div><script src="own.js"></script>',
  });
  return openPage(pathToFileURL(join(folder, "own.html")).href);
}

inBrowser("the inspector", {}, () => {
  describe.each(BOTH_WAYS)("%s", (_, addressOf) => {
    const open = async () => openPage(await addressOf(folderOf(GRAPH)));

    it("runs only the nodes below a slider, and undoes the move", async () => {
      const page = await open();
      expect(await shown(page, "area")).toBeCloseTo(1, 6);
      await page.getByRole("slider", { name: "a", exact: true }).fill("5");
      await eventually(() => shown(page, "area")).toBeCloseTo(2.5, 6);
      const ran = await page.$$eval(".node[data-state=done]", (all) =>
        all.map(({ dataset }) => dataset.id),
      );
      expect(ran.sort()).toEqual(["area", "f", "ramp"]);
      expect(JSON.parse((await downloaded(page)).text).variables).toEqual({ a: 5 });
      await page.getByText("Undo").click();
      await eventually(() => shown(page, "area")).toBeCloseTo(1, 6);
    });

    it(
      "draws the Bode plots of a model and of its reduction, and the Hankel values",
      { tags: ["slow"] },
      async () => {
        const graph = readFileSync("examples/rod-control.json", "utf8").replaceAll("data/", "");
        const rod = readFileSync("examples/data/heated-rod.mat");
        const page = await openPage(
          await addressOf(folderWith({ "graph.json": graph, "heated-rod.mat": rod })),
        );
        await shown(page, "peak");
        await node(page, "reduced").click();
        const legends = async () => (await page.locator(".key").allTextContents()).join("\n");
        await eventually(legends).toMatch(/full.*reduced[^]*Hankel/);
      },
    );

    it("zooms into 2^30 points down to single ones", { tags: ["slow"] }, async () => {
      const page = await open();
      await node(page, "ramp").click();
      const points = async () => Number(await page.getAttribute(".plot", "data-points"));
      await eventually(points).toBe(2 ** 30);
      await page.hover(".plot .surface");
      await page.mouse.wheel(0, -500);
      await eventually(points).toBeLessThan(0.6 * 2 ** 30);
      for (let before = await points(); before > 20; before = await points()) {
        await page.getByText("Zoom in").click();
        await eventually(points).toBeLessThan(before);
      }
      expect(await page.locator(".plot circle").count()).toBe(await points());
    });

    it(
      "shows a bad edit on its node, keeps the last result, and takes the mend",
      { tags: ["slow"] },
      async () => {
        const page = await open();
        await node(page, "f").click();
        await type(page, ".panel [name=formula]", "a * y");
        await page.waitForSelector('.node[data-id="f"][data-state=failed]');
        expect(await node(page, "f").textContent()).toContain('"y"');
        expect(await shown(page, "area")).toBeCloseTo(1, 6);
        await type(page, ".panel [name=formula]", "3 * a * x");
        await eventually(() => shown(page, "area")).toBeCloseTo(3, 6);
        expect(await page.locator(".problem").count()).toBe(0);
      },
    );

    it("keeps a note as text, and reaches a node by keyboard", { tags: ["slow"] }, async () => {
      const page = await open();
      await node(page, "ramp").focus();
      await page.keyboard.press("Enter");
      expect(await page.textContent(".panel .note")).toBe(NOTE);
      expect([await page.locator("img").count(), await page.title()]).toEqual([0, "ttflow"]);
      await press(page, "Export");
      expect((await downloaded(page, () => press(page, "Diagram as SVG"))).text).toMatch(
        /^<svg.*>ramp</s,
      );
    });

    it("opens a dropped graph, and unfolds its subgraph", { tags: ["slow"] }, async () => {
      const page = await open();
      const inner = {
        variables: { n: 0 },
        nodes: { twice: { type: "calculate", formula: "2 * n" } },
        output: "twice",
      };
      const nodes = { doubled: { type: "map", graph: inner, each: "n", values: [21] } };
      await drop(page, "other.json", { version: 1, nodes });
      expect(await shown(page, "doubled")).toBe(42);
      await page.click(".fold");
      expect(await node(page, "doubled/twice").count()).toBe(1);
    });
  });

  it("follows the file", { tags: ["slow"] }, async () => {
    const folder = folderOf(GRAPH);
    const page = await openPage(await served(folder));
    writeFileSync(join(folder, "graph.json"), JSON.stringify({ ...GRAPH, variables: { a: 8 } }));
    await eventually(() => shown(page, "area")).toBeCloseTo(4, 6);
  });

  it(
    "holds the main job in under 3 MB, and recomputes it while the page answers",
    { tags: ["slow"] },
    async () => {
      const folder = exampleFolder("gramian");
      const page = await openPage(singleFile(folder));
      expect(statSync(join(folder, "page.html")).size).toBeLessThan(3e6);
      expect(await shown(page, "energy")).toBeCloseTo(14451.5875, 1);
      await type(page, "[name=c]", "2");
      // The page can only draw this state if the work is elsewhere.
      await page.waitForSelector('.node[data-id="W"][data-state=running]');
      await page.waitForSelector(".status[data-state=met]");
      expect((await shown(page, "energy")) / gramianTrace(2)).toBeCloseTo(1, 5);
    },
  );

  it("draws a thousand nodes, and finds one", { tags: ["slow"] }, async () => {
    const nodes = { n0: { type: "calculate", formula: "1" } };
    for (let index = 1; index < 1000; index++) {
      nodes[`n${index}`] = {
        type: "calculate",
        formula: "x + 1",
        numbers: { x: `@n${(index - 1) >> 1}` },
      };
    }
    const page = await openPage(await served(folderOf({ version: 1, nodes })));
    expect(await page.locator(".node").count()).toBe(1000);
    await page.fill("[type=search]", "n777");
    await page.keyboard.press("Enter");
    await eventually(() => page.textContent(".panel td >> nth=-1")).toMatch(/^10 /);
  });

  it("shows a posterior move as observations arrive", { tags: ["slow"] }, async () => {
    const json = {
      ...JSON.parse(readFileSync("examples/bayes-updates.json", "utf8")),
      outputs: ["mean"],
    };
    json.nodes.stats = { type: "moments", train: "@updates.belief" };
    json.nodes.mean = { type: "calculate", numbers: { m: "@stats.mean.0" }, formula: "m" };
    const page = await ownPage(json);
    await node(page, "updates").click();
    const curve = () =>
      page
        .locator(".panel svg path")
        .evaluateAll((paths) => paths.map((path) => path.getAttribute("d")).join());
    await eventually(curve).not.toBe("");
    const before = await curve();
    await page.evaluate(() => window.graph.append("updates", 8));
    await eventually(() => shown(page, "mean")).toBeCloseTo(2, 4);
    await eventually(curve).not.toBe(before);
  });

  it("mounts in a page of one's own, bundled with no shims", { tags: ["slow"] }, async () => {
    const page = await ownPage(GRAPH);
    await page.evaluate(() => window.graph.set("a", 6));
    await eventually(() => shown(page, "area")).toBeCloseTo(3, 6);
    await page.evaluate(() => window.unmount());
    expect(await page.locator(".ttflow").count()).toBe(0);
  });
});

/** Σ b_jk² / (2 |λ_jk|) over the sine modes of the main job. */
function gramianTrace(c) {
  const [n, h] = [1024, (2 * Math.PI) / 1025];
  const modes = Array.from({ length: n }, (_, k) => (Math.PI * (k + 1)) / (n + 1)).map((angle) => ({
    decay: ((4 * c) / h ** 2) * Math.sin(angle / 2) ** 2,
    weight: ((2 / (n + 1)) * Math.sin(513 * angle) ** 2) / h ** 2,
  }));
  let trace = 0;
  for (const a of modes)
    for (const b of modes) trace += (a.weight * b.weight) / (2 * (a.decay + b.decay + 1));
  return trace;
}
