import type { Artifact, ArtifactSet, Input } from "./artifact.ts";
import type { KnownFailure, Situation } from "./decide.ts";

export interface TrialFailure {
  failure: KnownFailure;
  /** The dependencies whose new versions it failed with. */
  culprits: string[];
}

/**
 * A preview's failed rebuild of the published `user`, with a version of a dependency that `offered` has and the index
 * does not, if no later build has passed with it. The failure's inputs need not be exactly the branch's: a trial also
 * rebuilds the packages in between, and the branch may have moved since. So it proves nothing, but the new version must
 * not go out until a build with the branch's inputs has answered it.
 */
export function unansweredFailure(
  user: Artifact,
  offered: ArtifactSet,
  { history, published }: Pick<Situation, "history" | "published">,
): TrialFailure | undefined {
  const withNewVersion = ({ inputs }: { inputs: Input[] }) =>
    inputs.flatMap(({ recipe, build }) => {
      const version = versionOf(offered.get(recipe));
      const isNew = version !== undefined && version !== versionOf(published.get(recipe));
      return isNew && version === versionOf(history.artifact(build)) ? recipe : [];
    });
  for (const failure of history.failures(user.key)) {
    // A failed install test is left to the retests, which run for every new version.
    if (failure.isFromBranch || failure.installFailures.length > 0) continue;
    const passes = history.artifacts(user.key).filter(({ build }) => build > failure.build);
    const answered = new Set(passes.flatMap(withNewVersion));
    const culprits = withNewVersion(failure).filter((recipe) => !answered.has(recipe));
    if (culprits.length > 0) return { failure, culprits };
  }
  return undefined;
}

function versionOf(artifact: Artifact | undefined): string | undefined {
  return artifact?.packages[0]?.version;
}
