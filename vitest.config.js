import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.js"],
    tags: [{ name: "slow", description: "Left out of npm test, and run by npm run trust." }],
    // Built files need no transform, and run as they do for a user.
    server: { deps: { external: [/\/dist\//] } },
    // Files share their worker's modules, since loading the source takes seconds.
    isolate: false,
    setupFiles: ["test/support/clean-up.js"],
    maxWorkers: Math.max(2, availableParallelism() - 1),
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
