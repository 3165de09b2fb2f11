// Finds and starts a browser, for the inspector's tests, its benchmark and its picture.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium, firefox } from "playwright-core";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"];

const onPath = (names) =>
  names.flatMap((name) =>
    (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, name)),
  );

/** `TTFLOW_CHROMIUM` if it is set, else the first on the PATH, else the one that Playwright installed. */
export const findChromium = () =>
  process.env.TTFLOW_CHROMIUM ?? [...onPath(NAMES), chromium.executablePath()].find(existsSync);

export const launchChromium = () => chromium.launch({ executablePath: findChromium() });

/** Mozilla's own build. Playwright is held at 1.64, since later ones send it a command that it lacks. */
export function launchFirefox(options) {
  const executablePath = onPath(["firefox", "firefox-esr"]).find(existsSync);
  if (!executablePath) throw new Error("Firefox is not on the PATH.");
  return firefox.launch({ channel: "moz-firefox", executablePath, ...options });
}
