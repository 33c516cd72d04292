import { defineConfig } from "vitest/config";

// vitest only starts the benchmarks, so that they can share the tests' servers and clean-up. None asserts a time.
export default defineConfig({
  test: {
    include: [process.env.BENCH_STRAIN ? "bench/strain/*.bench.ts" : "bench/*.bench.ts"],
    testTimeout: 60 * 60_000,
    hookTimeout: 5 * 60_000,
    fileParallelism: false,
    disableConsoleIntercept: true,
    reporters: ["dot"],
  },
});
