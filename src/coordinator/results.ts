import { packageSummarySchema } from "../package/meta.ts";
import { evidenceOf } from "../plan/evidence.ts";
import type { BuildResult } from "../queue/protocol.ts";
import { contentHash } from "../repository/seal.ts";
import type { Build } from "../store/builds.ts";
import type { Store } from "../store/store.ts";
import { sha256 } from "../system/hash.ts";

/** Ends a build with its worker's result. A pass is believed only if it is consistent. */
export function recordResult(store: Store, build: Build, result: BuildResult): void {
  const ranTests = Object.values(result.tests).some((amount) => amount > 0);
  const doubt = result.state === "passed" ? doubtAbout(store, build, result) : undefined;
  const { state, reason } = doubt ? { state: "failed" as const, reason: doubt } : result;
  store.transaction(() => {
    const tests = ranTests ? { tests: result.tests, baseline: store.builds.baselineFor(build) } : {};
    store.builds.update(build.id, { state, reason, phases: result.phases, ...tests });
    store.sourceHashes.remember(ownHashes(build, result));
    if (state !== "passed") return;
    const packages = result.packages.map((meta) => ({
      ...packageSummarySchema.parse(meta),
      contentHash: contentHash(meta),
    }));
    const fingerprint = sha256(
      packages
        .map((item) => item.contentHash)
        .sort()
        .join(" "),
    );
    store.builds.update(build.id, { packages, fingerprint });
    store.outputs.save(
      build.id,
      result.packages,
      evidenceOf(result.packages, result.linkage),
      result.materials,
    );
  });
}

function doubtAbout(store: Store, build: Build, result: BuildResult): string | undefined {
  const { packages } = result;
  if (result.tests.fail > 0) return "The worker reported a pass with failing tests.";
  const main = packages.find((meta) => meta.name === build.recipe);
  const foreign = packages.some((meta) => meta.recipe !== build.recipe || meta.arch !== build.arch);
  if (
    main?.version !== build.version ||
    foreign ||
    new Set(packages.map((meta) => meta.name)).size < packages.length
  ) {
    return `The worker sent packages that are not those of ${build.recipe} ${build.version} for ${build.arch}.`;
  }
  // Architectures download at the same time, before there is a first hash to compare with.
  const remembered = Object.entries(store.sourceHashes.of(build.sourceUrls));
  const changed = remembered.find(([url, hash]) => (result.sourceHashes[url] ?? hash) !== hash);
  return (
    changed &&
    `${changed[0]} has changed since it was first downloaded. Check it, then give its sha256 in the recipe.`
  );
}

function ownHashes(build: Build, result: BuildResult): Record<string, string> {
  return Object.fromEntries(
    Object.entries(result.sourceHashes).filter(([url]) => build.sourceUrls.includes(url)),
  );
}
