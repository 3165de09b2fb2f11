import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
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
  served,
  shown,
  type,
} from "../../support/browser.js";
import { folderWith } from "../../support/command.js";

const COMMENTED = `{
  // The side of a square.
  "variables": { "s": 2 },
  "nodes": {
    "area": { "type": "calculate", "formula": "s^2" }, // in square metres
    /* Twice that. */
    "both": { "type": "calculate", "numbers": { "a": "@area" }, "formula": "2*a" }
  }
}
`;

async function choose(page, text) {
  await page.locator("dialog input").fill(text);
  await page.keyboard.press("Enter");
}

async function addNode(page, kind) {
  await press(page, "Add node");
  await choose(page, kind);
  await page.waitForSelector(`.panel h2:text-is("${kind}")`);
}

async function dragWire(page, from, to) {
  await node(page, from).locator(".handle").hover();
  await page.mouse.down();
  const { x, y, width, height } = await node(page, to).boundingBox();
  await page.mouse.move(x + width / 2, y + height / 2, { steps: 3 });
  const fitting = await page.$$eval(".node.fits", (all) => all.map(({ dataset }) => dataset.id));
  await page.mouse.up();
  return fitting;
}

inBrowser("building a graph", { tags: ["slow"] }, () => {
  describe.each(BOTH_WAYS)("%s", (_, addressOf) => {
    it("makes the Gramian example from an empty page", async () => {
      const page = await openPage(await addressOf(folderWith({}), []), { state: "skipped" });
      await press(page, "Add variable");
      await choose(page, "c");

      await addNode(page, "grid");
      await type(page, "[name='axes.0'] [name=min]", "-pi");
      await type(page, "[name='axes.0'] [name=max]", "pi");
      await page.selectOption("[name='axes.0'] [name=points]", "interior");
      await press(page, "Add to axes");
      await addNode(page, "operator");
      await type(page, "[name='terms.0'] [name=coefficient]", "c");
      await press(page, "Add to terms");
      await type(page, "[name='terms.1'] [name=coefficient]", "-1");
      await addNode(page, "delta");
      await type(page, ".panel [name=index]", "[512, 512]");
      await addNode(page, "lyapunov");
      expect(await page.locator(".panel [name=b] option").allTextContents()).toEqual([
        "(none)",
        "@delta",
      ]);
      expect(await dragWire(page, "delta", "lyapunov")).toEqual(["operator", "lyapunov"]);
      await eventually(() => page.inputValue(".panel [name=b]")).toBe("@delta");
      await addNode(page, "trace");
      await press(page, "Rename");
      await choose(page, "energy");

      await eventually(() => shown(page, "energy")).toBeCloseTo(14451.5875, 1);
      expect(JSON.parse((await downloaded(page)).text).nodes.energy).toEqual({
        type: "trace",
        operator: "@lyapunov",
      });
    });

    it("edits by keyboard, keeps the file's comments, and undoes every step", async () => {
      const page = await openPage(await addressOf(folderOf(COMMENTED)));
      const key = async (id, name) => {
        await node(page, id).focus();
        await page.keyboard.press(name);
      };
      await key("area", "F2");
      await choose(page, "square");
      await key("square", "d");
      await key("square2", "w");
      await choose(page, "both.numbers");
      await page.waitForSelector(".panel [name='numbers.square2']");
      await type(page, ".panel [name=formula]", "a + 10*square2");
      await eventually(() => shown(page, "both")).toBe(44);
      await node(page, "square").click();
      await page.getByRole("checkbox", { name: "square", exact: true }).click();
      await eventually(() => shown(page, "square")).toBe(4);
      await key("square2", "Delete");
      await reaches(page, "failed");

      const { text } = await downloaded(page);
      expect(text).toContain(
        '"square": { "type": "calculate", "formula": "s^2" }, // in square metres\n    /* Twice that. */',
      );
      expect(text).toContain('"numbers": { "a": "@square" }');
      for (let step = 0; step < 6; step++) await press(page, "Undo");
      expect((await downloaded(page)).text).toBe(COMMENTED);
      await reaches(page, "met");
      expect(await shown(page, "both")).toBe(8);
    });

    it("opens an example with its data, takes a dropped table, and gives the code", async () => {
      const page = await openPage(await addressOf(folderOf(COMMENTED)));
      await press(page, "Examples");
      await choose(page, "dimerisation");
      await page.waitForSelector('[data-output="dimers"][data-state=met]');
      await drop(page, "three.csv", "y\n1\n2\n2\n");
      await page.waitForSelector('.panel h2:text-is("data")');
      await addNode(page, "norm");
      await eventually(() => shown(page, "norm")).toBe(3);
      await press(page, "Export");
      await choose(page, "Python");
      expect(await page.inputValue("dialog textarea")).toContain(
        'graph.add("norm", ttflow.norm(train=data))',
      );
    });
  });

  it("saves to the file, and never over a change on disk", async () => {
    const folder = folderOf(COMMENTED);
    const onDisk = (name = "graph.json") => readFileSync(join(folder, name), "utf8");
    const withSide = (side) => COMMENTED.replace('"s": 2', `"s": ${side}`);
    const page = await openPage(await served(folder));
    await page.fill("[name=s][spellcheck]", "3");
    await page.keyboard.press("Control+s");
    await eventually(onDisk).toBe(withSide(3));

    await type(page, "[name=s]", "4");
    await eventually(() => shown(page, "both")).toBe(32);
    writeFileSync(join(folder, "graph.json"), withSide(5));
    await press(page, "Keep my edits");
    await press(page, "Save");
    await page.getByText("has changed on disk, and is not overwritten").waitFor();
    await choose(page, "../outside.json");
    await page.getByText("with no folder").waitFor();
    await choose(page, "mine.json");
    await page.waitForSelector("h1:text-is('mine.json')");
    expect([onDisk(), onDisk("mine.json")]).toEqual([withSide(5), withSide(4)]);

    await type(page, "[name=s]", "6");
    await eventually(() => shown(page, "both")).toBe(72);
    writeFileSync(join(folder, "mine.json"), withSide(7));
    await press(page, "Load the file");
    await eventually(() => shown(page, "both")).toBe(98);
    await press(page, "Undo");
    await eventually(() => shown(page, "both")).toBe(72);
  });
});
