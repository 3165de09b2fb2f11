// Opens the inspector in Chromium, as a user would.
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, afterEach, describe, expect, vi } from "vitest";
import { findChromium, launchChromium } from "../../scripts/browser.js";
import { start, ttflow } from "./command.js";

const missing = !findChromium() && !process.env.CI;
if (missing)
  console.warn(
    "Chromium is not on the PATH, so the browser tests are skipped. TTFLOW_CHROMIUM can name it.",
  );

export const inBrowser = describe.skipIf(missing);

let browser;
const [servers, pages, complaints] = [[], [], []];

afterEach(async () => {
  for (const page of pages.splice(0)) await page.close();
  for (const { child } of servers.splice(0)) child.kill();
  expect(complaints.splice(0), "the console").toEqual([]);
});
afterAll(() => browser?.close());

/** Serves the folder's graph.json, and resolves to the address. */
export async function served(folder, ...flags) {
  const server = start(folder, "inspect", "graph.json", ...flags);
  servers.push(server);
  await vi.waitFor(() => expect(server.stdout, server.stderr).toContain("\n"), 30_000);
  return server.stdout.trim();
}

export function singleFile(folder) {
  const { status, stderr } = ttflow(folder, "inspect", "graph.json", "--html", "page.html");
  expect(status, stderr).toBe(0);
  return pathToFileURL(join(folder, "page.html")).href;
}

/** Anything that the page writes to its console fails the test. */
export async function openPage(address) {
  browser ??= await launchChromium();
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
  pages.push(page);
  page.setDefaultTimeout(40_000);
  page.on("console", (message) => complaints.push(message.text()));
  page.on("pageerror", (error) => complaints.push(error.message));
  await page.goto(address);
  await page.waitForSelector(".status[data-state=met]");
  return page;
}

export const eventually = (read) => expect.poll(read, { timeout: 60_000 });

/** The first number that an output shows. */
export async function shown(page, name) {
  const text = await page.locator(`[data-output="${name}"] .value`).first().textContent();
  return Number.parseFloat(text.replace("[", ""));
}
