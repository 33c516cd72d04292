import type { ChangeKind } from "../../config/notices.ts";
import { listInWords } from "../../lib/system/words.ts";
import type { Repository } from "../coordinator/repository.ts";
import type { Run } from "../store/runs.ts";
import type { Store } from "../store/store.ts";

/** Something that people may want to hear of. */
export interface Change {
  kind: ChangeKind;
  recipe: string;
  /** For a new upstream version, that version. Empty if the recipe cannot be read. */
  version: string;
  /** Null for a new upstream version, which concerns no one architecture. */
  arch: string | null;
  maintainer: string;
  reason: string;
  build: number | null;
  pullRequestUrl: string | null;
}

/** Changes that go into one notice. */
export interface ChangeSet {
  /** No other change set on this server has the same topic. */
  topic: string;
  repository: string;
  run: Run | undefined;
  changes: Change[];
}

/** The part of a repository that changes are read from. */
export type Followed = Pick<Repository, "config" | "branch">;

export const VERBS: Record<ChangeKind, [one: string, several: string]> = {
  broke: ["broke", "broke"],
  "held-back": ["is held back", "are held back"],
  fixed: ["is fixed", "are fixed"],
  "new-version": ["is out", "are out"],
};

export function nameAndVersion({ recipe, version }: Pick<Change, "recipe" | "version">): string {
  return version === "" ? recipe : `${recipe} ${version}`;
}

/** "zlib 1.3.1 broke on aarch64 and armv7" */
export function headline(
  change: Pick<Change, "kind" | "recipe" | "version">,
  architectures: string[],
): string {
  const where = architectures.length > 0 ? ` on ${listInWords(architectures)}` : "";
  return `${nameAndVersion(change)} ${VERBS[change.kind][0]}${where}`;
}

/** The recipe's maintainer. An unreadable recipe names none, so the maintainer of its last build is taken. */
export function maintainerOf(store: Store, { config, branch }: Followed, name: string): string {
  const recipe = branch.recipe(name);
  return recipe?.version ? recipe.maintainer : store.notices.lastMaintainer(config.name, name);
}
