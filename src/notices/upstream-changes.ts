import type { StoredNews } from "../store/notices.ts";
import type { Store } from "../store/store.ts";
import { type Change, type Followed, maintainerOf, type Occasion } from "./change.ts";

/** How long versions wait for the rest of a round of watches, so that the round makes one notice. */
const LONGEST_ROUND_MS = 5 * 60_000;

/**
 * Puts new upstream versions in the news at once, and returns those whose time has come.
 * They are recorded as told, so call this in the transaction that posts the notices.
 */
export function takeUpstreamChanges(store: Store, followed: Followed): Occasion[] {
  const repository = followed.config.name;
  for (const found of store.notices.unheardVersions(repository)) {
    const maintainer = maintainerOf(store, followed, found.recipe);
    const item = { ...found, kind: "new-version", arch: null, maintainer, pullRequestUrl: null } as const;
    store.notices.addNews(repository, item, false);
  }
  const untold = store.notices.untoldNews(repository);
  for (const item of untold) if (item.standing === "overtaken") store.notices.setTold(item);
  const open = untold.filter(({ standing }) => standing === "open");
  return afterRound(store, open);
}

function afterRound(store: Store, items: StoredNews[]): Occasion[] {
  const [first] = items;
  if (!first) return [];
  const { id, repository, updatedAt } = first;
  if (store.notices.hasDueWatches(repository) && Date.now() - updatedAt < LONGEST_ROUND_MS) return [];
  for (const item of items) store.notices.setTold(item);
  return [{ topic: `version ${id}`, repository, run: undefined, changes: items.map(changeOf) }];
}

function changeOf({ kind, recipe, version, arch, maintainer, reason, pullRequestUrl }: StoredNews): Change {
  return { kind, recipe, version, arch, maintainer, reason, build: null, pullRequestUrl };
}
