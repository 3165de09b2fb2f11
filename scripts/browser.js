// Finds and starts Chromium, for the inspector's tests, its benchmark and its picture.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"];

/** `TTFLOW_CHROMIUM` if it is set, else the first on the PATH, else the one that Playwright installed. */
export function findChromium() {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const onPath = NAMES.flatMap((name) => folders.map((folder) => join(folder, name)));
  return process.env.TTFLOW_CHROMIUM ?? [...onPath, chromium.executablePath()].find(existsSync);
}

export const launchChromium = () => chromium.launch({ executablePath: findChromium() });
