// The inspector on a large graph: the time to draw it, and the frames while it pans.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { findChromium, launchChromium } from "../scripts/browser.js";
import { range } from "./inputs.js";
import { fastest, figure, row } from "./measure.js";

const [NODES, WIDTH, FRAMES] = [1000, 25, 60];

/** Layers of nodes, each of which reads two of the layer before. */
function layered() {
  const nodeAt = (index) =>
    index < WIDTH
      ? { type: "calculate", formula: index }
      : {
          type: "calculate",
          formula: "(a + b)/2",
          numbers: {
            a: `@n${index - WIDTH}`,
            b: `@n${index - (index % WIDTH) - WIDTH + ((index + 3) % WIDTH)}`,
          },
        };
  return { nodes: Object.fromEntries(range(NODES).map((index) => [`n${index}`, nodeAt(index)])) };
}

async function panFrames(count) {
  const graph = document.querySelector(".dag");
  for (let frame = 0; frame < count; frame++) {
    graph.dispatchEvent(
      new KeyboardEvent("keydown", { key: frame % 2 ? "ArrowLeft" : "ArrowRight" }),
    );
    await new Promise(requestAnimationFrame);
  }
}

async function inspector() {
  if (!findChromium()) return console.log("The inspector's case needs Chromium.");
  const folder = mkdtempSync(join(tmpdir(), "ttflow-bench-"));
  const [graph, html] = [join(folder, "graph.json"), join(folder, "page.html")];
  writeFileSync(graph, JSON.stringify(layered()));
  spawnSync(process.execPath, ["dist/bin.js", "inspect", graph, "--html", html, "--no-cache"]);
  const browser = await launchChromium();
  const page = await browser.newPage();
  const drawn = await fastest(2, async () => {
    await page.goto(pathToFileURL(html).href);
    await page.waitForSelector(".status[data-state=met]");
    await page.evaluate(panFrames, 2);
  });
  const panned = await fastest(2, () => page.evaluate(panFrames, FRAMES));
  row(
    `${NODES} nodes in the inspector`,
    drawn.seconds,
    `pans at ${figure(FRAMES / panned.seconds)} frames a second`,
  );
  await browser.close();
  rmSync(folder, { recursive: true });
}

export const cases = { inspector };
