// Opens the inspector in a browser, as a user would. TTFLOW_BROWSER chooses it.
import { readFileSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, afterEach, describe, expect, vi } from "vitest";
import { findChromium, launchChromium, launchFirefox } from "../../scripts/browser.js";
import { folderWith, start, ttflow } from "./command.js";

const { TTFLOW_BROWSER, CI } = process.env;
const missing = !TTFLOW_BROWSER && !findChromium() && !CI;
if (missing)
  console.warn(
    "Chromium is not on the PATH, so the browser tests are skipped. TTFLOW_CHROMIUM can name it.",
  );

let browser, downloadsPath;
const [servers, pages, complaints] = [[], [], []];

/** A suite with a browser of its own. */
export const inBrowser = (title, options, tests) =>
  describe.skipIf(missing)(title, options, () => {
    afterEach(async () => {
      for (const page of pages.splice(0)) await page.close();
      stopServers();
      expect(complaints.splice(0), "the console").toEqual([]);
    });
    afterAll(async () => {
      await browser?.close();
      browser = undefined;
    });
    tests();
  });

export function stopServers() {
  for (const { child } of servers.splice(0)) child.kill();
}

/** Serves the folder's graph.json, or with `files` empty a new graph, and resolves to the address. */
export async function served(folder, files = ["graph.json"]) {
  const server = start(folder, "inspect", ...files);
  servers.push(server);
  await vi.waitFor(() => expect(server.stdout, server.stderr).toContain("\n"), 30_000);
  return server.stdout.trim();
}

export function singleFile(folder, files = ["graph.json"]) {
  const { status, stderr } = ttflow(folder, "inspect", ...files, "--html", "page.html");
  expect([0, 3], stderr).toContain(status);
  return pathToFileURL(join(folder, "page.html")).href;
}

export const BOTH_WAYS = [
  ["served", served],
  ["as one file", singleFile],
];

export const folderOf = (graph) => folderWith({ "graph.json": graph });

/** Anything that the page writes to its console fails the test, but for a server that has been stopped. */
export async function openPage(address, { state = "met", width = 1280 } = {}) {
  browser ??= await (TTFLOW_BROWSER === "firefox"
    ? launchFirefox({ downloadsPath: (downloadsPath = folderWith()) })
    : launchChromium());
  const page = await browser.newPage({ viewport: { width, height: 800 } });
  pages.push(page);
  page.setDefaultTimeout(30_000);
  page.on(
    "console",
    (message) => /net::ERR|connection to/.test(message.text()) || complaints.push(message.text()),
  );
  page.on("pageerror", (error) => complaints.push(error.stack ?? error.message));
  await page.goto(address);
  await reaches(page, state);
  return page;
}

export const reaches = (page, state) => page.waitForSelector(`.status[data-state=${state}]`);

export const eventually = (read) => expect.poll(read, { timeout: 30_000 });

export const node = (page, id) => page.locator(`.node[data-id="${id}"]`);

export const press = (page, name) => page.getByRole("button", { name, exact: true }).click();

/** The first number that an output shows. */
export async function shown(page, name) {
  const text = await page.locator(`[data-output="${name}"] .value`).first().textContent();
  return Number.parseFloat(text.replace("[", ""));
}

/** Key by key, since Firefox sees no change in a field that a script has filled. */
export async function write(page, selector, text) {
  await page.fill(selector, "");
  await page.locator(selector).pressSequentially(text);
}

export async function type(page, selector, text) {
  await page.fill(selector, text);
  await page.press(selector, "Enter");
}

/** The bytes of the file that an action downloads, and its name. */
export async function downloaded(page, action = () => press(page, "Download graph")) {
  const read = (path, name) => ({
    bytes: readFileSync(path),
    text: readFileSync(path, "utf8"),
    name,
  });
  if (TTFLOW_BROWSER !== "firefox") {
    const [download] = await Promise.all([page.waitForEvent("download"), action()]);
    return read(await download.path(), download.suggestedFilename());
  }
  // Playwright does not hear of Firefox's downloads, so their folder is watched.
  await action();
  const file = await vi.waitFor(() => {
    const names = readdirSync(downloadsPath);
    expect(names).toEqual([expect.not.stringMatching(/\.part$/)]);
    expect(readFileSync(join(downloadsPath, names[0])).length).toBeGreaterThan(0);
    return read(join(downloadsPath, names[0]), names[0]);
  }, 30_000);
  rmSync(join(downloadsPath, file.name));
  return file;
}

export const drop = (page, name, contents) =>
  page.evaluate(
    ([own, text]) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([text], own));
      document
        .querySelector(".ttflow")
        .dispatchEvent(Object.assign(new Event("drop"), { dataTransfer }));
    },
    [name, typeof contents === "string" ? contents : JSON.stringify(contents)],
  );
