import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

// Apart from the other tests, since these download their sources and compile for many minutes.
export default defineConfig({
  test: {
    include: ["test/real/*.slow.ts"],
    reporters: ["verbose"],
    maxConcurrency: Number(process.env.REAL_JOBS ?? availableParallelism()),
    testTimeout: 3_600_000,
    hookTimeout: 3_600_000,
  },
});
