import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** Starts with the files that run servers and commands, so that no core waits for one of them at the end. */
class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification) =>
      /\/test\/(e2e|cli|dashboards)\//.test(moduleId) ? 0 : 1;
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    // These mount file systems and make networks, so they run in namespaces of their own: see package.json.
    ...(process.env.TEST_ISOLATED
      ? { include: ["test/isolated/**/*.test.ts"] }
      : { include: ["test/**/*.test.ts"], exclude: ["test/isolated/**"] }),
    // Tests talk only to loopback, and reading these certificates would slow each start of Node.
    env: { NODE_EXTRA_CA_CERTS: "" },
    setupFiles: ["test/support/seed.ts", "test/support/reset.ts"],
    // A process of its own for each file would spend about a second on loading the same modules again.
    isolate: false,
    sequence: { sequencer: SlowFirst },
    // Upper bounds for a loaded machine: tests wait for conditions, never for these.
    testTimeout: 300_000,
    hookTimeout: 300_000,
    // One more than CI's cores, since a test that has a server often waits for it.
    maxWorkers: 3,
  },
});
