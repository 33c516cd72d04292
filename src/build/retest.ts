import { checkBase } from "./base/check.ts";
import { enterRoot } from "./base/enter.ts";
import { installTest } from "./install-test/index.ts";
import { cachedPackage } from "./install-test/packages.ts";
import { loadRecipe } from "./load-recipe.ts";
import { runSession } from "./session.ts";
import {
  type AvailablePackage,
  type BuildOutcome,
  type JobRequest,
  NO_LINKAGE,
  type RecipePlace,
} from "./types.ts";

export interface RetestRequest extends JobRequest {
  /** The built packages of the recipe under test. They replace any of that recipe in `available`. */
  packages: AvailablePackage[];
  /** The recipe that made them. Without it only the automatic checks run. */
  recipe?: RecipePlace | undefined;
}

/**
 * Runs the install test of packages that are already built, against those in `available`. It rejects only on
 * abort, or if its work folder cannot be written.
 */
export async function runRetest(request: RetestRequest): Promise<BuildOutcome> {
  // The build has answered for its warnings under `strict`. They prove nothing, so they hold no change back.
  const settings = { ...request.settings, strict: false };
  const outcome = await runSession({ ...request, settings }, async (started) => {
    const session = await enterRoot(started);
    const place = request.recipe;
    const source = await session.phases.run("prepare", async () => {
      const source = place && (await loadRecipe(session, place));
      session.begin(source?.recipe);
      return source;
    });
    const packages = request.packages.map((each) => cachedPackage(each, session));
    await checkBase(session, packages);
    const clauses = await installTest(session, { packages, source });
    const passed = session.installResults.hasTest ? "the install test passed" : "there is nothing to test";
    return { reason: `Retested; ${[passed, ...clauses].join("; ")}.`, packages: [], linkage: NO_LINKAGE };
  });
  return { ...outcome, sourceHashes: {} };
}
