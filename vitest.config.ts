import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    // These mount file systems and make networks, so they run in namespaces of their own: see package.json.
    ...(process.env.TEST_ISOLATED
      ? { include: ["test/isolated/**/*.test.ts"] }
      : { include: ["test/**/*.test.ts"], exclude: ["test/isolated/**"] }),
    // Tests talk only to loopback, and reading these certificates would slow each start of Node.
    env: { NODE_EXTRA_CA_CERTS: "" },
    setupFiles: ["test/support/seed.ts"],
    // Upper bounds for a loaded machine: tests wait for conditions, never for these.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    // One more than CI's cores, since a test that has a server often waits for it.
    maxWorkers: 3,
  },
});
