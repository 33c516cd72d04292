import { memoizeWeakly } from "../../../lib/system/memoize.ts";
import type { ArtifactSet } from "../../../plan/artifact.ts";
import { type FileOwners, pathsIn, type SharedPath } from "../../../plan/shared-files.ts";
import type { RepoArch } from "../../store/publications.ts";
import type { Store } from "../../store/store.ts";

/** By build. A build that is held back is asked about after every result, and the answer changes only with the index. */
const answersFor = memoizeWeakly((_published: ArtifactSet) => new Map<number, SharedPath[]>());

/** Who owns which path, by the store. `published` is what the store lists as published for this architecture. */
export function storedFileOwners(store: Store, repoArch: RepoArch, published: ArtifactSet): FileOwners {
  const pathsOf = (build: number) => pathsIn(store.outputs.metas(build));
  return {
    pathsOf,
    sharedWithPublished(build) {
      const answers = answersFor(published);
      const shared = answers.get(build) ?? store.publications.sharedPaths(repoArch, pathsOf(build));
      answers.set(build, shared);
      return shared;
    },
  };
}
