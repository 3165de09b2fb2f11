// Photographs the inspector. With no arguments it makes the README's picture.
// node scripts/screenshot.js [GRAPH.json] [PICTURE.png] [WIDTH] [light|dark] [NODE]
import { spawn } from "node:child_process";
import { once } from "node:events";
import { launchChromium } from "./browser.js";

const [
  graph = "examples/leading-mode.json",
  path = "docs/inspector.png",
  width = 1440,
  colorScheme = "light",
  node,
] = process.argv.slice(2);

const server = spawn(process.execPath, ["dist/bin.js", "inspect", graph, "--no-cache"]);
const [address] = await once(server.stdout, "data");
const browser = await launchChromium();
try {
  const viewport = { width: Number(width), height: Math.round(0.6 * width) };
  const page = await browser.newPage({ viewport, colorScheme });
  page.setDefaultTimeout(120_000);
  await page.goto(String(address).trim());
  await page.waitForSelector(".status:not([data-state=running], [data-state=stale])[data-state]");
  if (node) await page.locator(`.node[data-id="${node}"]`).click();
  await page.waitForSelector(".panel h3:text('Value')");
  await page.screenshot({ path });
} finally {
  await browser.close();
  server.kill();
}
