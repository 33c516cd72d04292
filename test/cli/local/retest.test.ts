import { expect, test } from "vitest";
import { HostFault } from "../../../src/build/fault.ts";
import { retestLocally } from "../../../src/cli/local/retest.ts";
import { built, INSTALL_NOTE } from "../../support/build.ts";
import { scratch } from "../../support/scratch.ts";

test("a retest that cannot run stops the command, and does not count as a failure that was there before", async () => {
  const { available, request } = await built(INSTALL_NOTE);
  const run = {
    config: { sandbox: request.sandbox, privatePaths: [] },
    data: { packages: scratch() },
    settings: request.settings,
    runFolder: scratch(),
    outFolder: scratch(),
    reporter: { output() {} },
  };
  const fetchArchive = () => Promise.reject(new HostFault("The disk failed."));
  // A retest reads only the files that may be programs.
  const packages = available.map(({ meta }) => ({
    meta: { ...meta, manifest: meta.manifest.map((entry) => ({ ...entry, mode: 0o755 })) },
    fetchArchive,
  }));
  await expect(retestLocally(run, packages, [])).rejects.toThrow(
    /demo on \w+ could not run: The disk failed/,
  );
});
