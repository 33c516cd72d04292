import type { CompilerCacheScopes } from "../../../build/types.ts";
import type { RepositoryConfig } from "../../../config/load.ts";
import { sha256 } from "../../../lib/system/hash.ts";
import type { Build } from "../../store/builds.ts";
import { BRANCH_GROUP } from "../../store/runs.ts";

/**
 * Whose objects a build may take from a worker's compiler cache. The branch has only its own. Each pull request and
 * each recipe's trials start from the branch's, and go on with their own.
 */
export function cacheScopesOf(
  { name, displayUrl, branch }: Pick<RepositoryConfig, "name" | "displayUrl" | "branch">,
  { recipe, arch, group, untrusted }: Pick<Build, "recipe" | "arch" | "group" | "untrusted">,
): CompilerCacheScopes {
  // The URL is there since workers of two servers may share a folder, and most repositories are named main.
  const scopeOf = (...maker: unknown[]) =>
    sha256(JSON.stringify([name, displayUrl, branch, recipe, arch, ...maker]));
  const scope = scopeOf(group, untrusted);
  return group === BRANCH_GROUP ? { scope } : { scope, fallbackScope: scopeOf(BRANCH_GROUP, 0) };
}
