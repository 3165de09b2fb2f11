// The inspector's tests in both browsers, each served and as one file.
import { defineConfig } from "vitest/config";

const project = (browser) => ({
  test: {
    name: browser,
    include: ["test/inspector/page/*.test.js"],
    tags: [{ name: "slow" }],
    setupFiles: ["test/support/clean-up.js"],
    env: { TTFLOW_BROWSER: browser },
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});

export default defineConfig({
  test: { maxWorkers: 2, projects: ["chromium", "firefox"].map(project) },
});
