// The page never says anything but what its graph says.
import { writeFileSync } from "node:fs";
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
  singleFile,
  stopServers,
  type,
  write,
} from "../../support/browser.js";

const GRAPH = {
  variables: { s: 0.3, count: 3 },
  budget: { tolerance: 1e-6 },
  nodes: {
    twice: { type: "calculate", formula: `2*s + ${"0 + ".repeat(10)}0` },
    list: {
      type: "map",
      graph: { nodes: { k: { type: "calculate", formula: "i" } }, output: "k" },
      each: "i",
      range: { from: 0, to: 1, count: "count" },
    },
  },
};

inBrowser("the page and its graph", { tags: ["slow"] }, () => {
  describe.each(BOTH_WAYS)("%s", (_, addressOf) => {
    it("agree through typing, sliding and undoing", async () => {
      const page = await openPage(await addressOf(folderOf(GRAPH)));
      const side = page.getByRole("slider", { name: "s", exact: true });
      await type(page, "[name=s]", "0.5");
      await write(page, "[name=s]", "0.9");
      await page.click("h1");
      await eventually(() => shown(page, "twice")).toBe(1.8);
      await page.keyboard.press("Control+z");
      await eventually(() => shown(page, "twice")).toBe(1);
      expect(await page.inputValue("[name=s]")).toBe("0.5");

      const { x, y, width, height } = await side.boundingBox();
      await page.mouse.move(x + 0.5 * width, y + height / 2);
      await page.mouse.down();
      await page.mouse.move(x + 0.9 * width, y + height / 2, { steps: 12 });
      await page.mouse.up();
      expect(Number(await page.inputValue("[name=s]"))).toBeGreaterThan(0.7);
      await press(page, "Undo");
      expect(await page.inputValue("[name=s]")).toBe("0.5");

      await type(page, "[name=s]", "40");
      expect(Number(await side.inputValue())).toBe(40);
      await page.getByRole("slider", { name: "count" }).press("ArrowRight");
      expect(await page.inputValue(".controls [name=count]")).toBe("4");
      await type(page, "[name=tolerance]", "");
      await node(page, "twice").click();
      await type(page, ".panel textarea[name=formula]", "3*s");
      await eventually(() => shown(page, "twice")).toBe(120);
      await reaches(page, "met");

      const stateAfterEdit = await page.$eval("[name=s]", (field) => {
        field.value = "41";
        field.dispatchEvent(new Event("change"));
        return [".status", ".output"].map((own) => document.querySelector(own).dataset.state);
      });
      expect(stateAfterEdit).toEqual(["stale", "stale"]);
      await write(page, "[name=s]", "42");
      const { variables, budget } = JSON.parse((await downloaded(page)).text);
      expect([variables.s, budget]).toEqual([42, undefined]);
    });

    it("keep nothing of a graph that has been closed", async () => {
      const folder = folderOf(GRAPH);
      writeFileSync(
        join(folder, "bad.json"),
        '{"nodes": {"twice": {"type": "calculate", "formula": "y"}}}',
      );
      const page = await openPage(await addressOf(folder));
      await node(page, "twice").click();
      for (let round = 0; round < 2; round++) {
        await page.setInputFiles("[type=file]", join(folder, "bad.json"));
        await reaches(page, "failed");
        expect(await page.locator(".value, .node.selected").count()).toBe(0);
        await press(page, "Undo");
        await reaches(page, "met");
      }
      const { name, text } = await downloaded(page);
      expect([name, JSON.parse(text)]).toEqual(["graph.json", GRAPH]);
      await drop(page, "broken.json", "{");
      await page.getByText("broken.json was not opened").waitFor();
    });
  });

  it("forget the fault of a file that is mended, and go stale when the server stops", async () => {
    const folder = folderOf(GRAPH);
    const page = await openPage(await served(folder));
    writeFileSync(join(folder, "graph.json"), "{");
    await page.waitForSelector(".banner .problem");
    writeFileSync(join(folder, "graph.json"), JSON.stringify(GRAPH));
    await page.waitForSelector(".banner .problem", { state: "detached" });
    await reaches(page, "met");
    stopServers();
    await reaches(page, "stale");
    expect(await page.getAttribute(".output", "data-state")).toBe("stale");
    expect(await page.isEditable("[name=s]")).toBe(false);
  });

  it("ask before a reload loses edits", async () => {
    const page = await openPage(singleFile(folderOf(GRAPH)));
    const asks = () =>
      page.evaluate(() => !dispatchEvent(new Event("beforeunload", { cancelable: true })));
    expect(await asks()).toBe(false);
    await type(page, "[name=s]", "0.5");
    expect(await asks()).toBe(true);
    await downloaded(page);
    expect(await asks()).toBe(false);
  });
});
