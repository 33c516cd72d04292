import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    // These mount file systems and make networks, so they run in namespaces of their own: see package.json.
    exclude: process.env.TEST_ISOLATED ? [] : ["test/isolated/**"],
    setupFiles: ["test/support/seed.ts"],
    // Upper bounds for a loaded machine: tests wait for conditions, never for these.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    maxWorkers: 2,
  },
});
