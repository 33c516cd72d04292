import { isProposable } from "../coordinator/trials/proposal.ts";
import type { StoredNews } from "../store/notices.ts";
import type { Store } from "../store/store.ts";
import type { Trial } from "../store/trials.ts";
import { type Change, type Followed, maintainerOf, type Occasion } from "./change.ts";

const MINUTE = 60_000;
// Each wait has an end, since a worker or the forge may be away for good.
const LONGEST_ROUND_MS = 5 * MINUTE;
const LONGEST_TRIAL_MS = 360 * MINUTE;
const LONGEST_PROPOSAL_MS = 10 * MINUTE;

/**
 * Puts new upstream versions in the news at once, and returns those whose time has come.
 * They are recorded as told, so call this in the transaction that posts the notices.
 */
export function takeUpstreamChanges(store: Store, followed: Followed): Occasion[] {
  const { name: repository, onNewVersion } = followed.config;
  for (const found of store.notices.unheardVersions(repository)) {
    const maintainer = maintainerOf(store, followed, found.recipe);
    const item = { ...found, kind: "new-version", arch: null, maintainer, pullRequestUrl: null } as const;
    store.notices.addNews(repository, item, false);
  }
  const untold = store.notices.untoldNews(repository);
  for (const item of untold) if (item.standing === "overtaken") store.notices.setTold(item);
  const open = untold.filter(({ standing }) => standing === "open");
  const [oldest] = open;
  if (!oldest) return [];

  const waitedMs = Date.now() - oldest.updatedAt;
  if (onNewVersion === "report") {
    // A round of watches makes one notice.
    return store.notices.hasDueWatches(repository) && waitedMs < LONGEST_ROUND_MS
      ? []
      : [tell(store, oldest, open)];
  }
  const trials = new Map(store.trials.of(repository).map((trial) => [trial.recipe, trial]));
  const tried = open.flatMap((item) => afterTrial(store, followed, item, trials.get(item.recipe)));
  if (tried.length > 0 || waitedMs < LONGEST_TRIAL_MS) return tried;
  const overdue = open
    .filter(({ updatedAt }) => updatedAt <= oldest.updatedAt + LONGEST_ROUND_MS)
    .map((item) => ({ ...item, reason: `${item.reason} Its trial has not ended.` }));
  return [tell(store, oldest, overdue)];
}

/** Nothing until the trial of this very version has ended and, if it is to have one, has its pull request. */
function afterTrial(
  store: Store,
  { config }: Followed,
  item: StoredNews,
  trial: Trial | undefined,
): Occasion[] {
  if (trial?.version !== item.version || trial.run === null || trial.download !== null) return [];
  const run = store.runs.get(trial.run);
  if (!run?.finishedAt) return [];
  const { finishedAt, reason: verdict } = run;
  const awaitsForge =
    config.onNewVersion === "pull-request" && isProposable(run) && trial.proposedAt !== finishedAt;
  if (awaitsForge && Date.now() - finishedAt < LONGEST_PROPOSAL_MS) return [];
  const proposal = awaitsForge ? "The forge has not taken its pull request yet." : trial.proposal;
  const reason = proposal ? `${verdict} ${proposal}` : verdict;
  return [{ ...tell(store, item, [{ ...item, reason, pullRequestUrl: trial.pullRequestUrl }]), run }];
}

function tell(store: Store, { id, repository }: StoredNews, items: StoredNews[]): Occasion {
  for (const item of items) store.notices.setTold(item);
  return { topic: `version ${id}`, repository, run: undefined, changes: items.map(changeOf) };
}

function changeOf({ kind, recipe, version, arch, maintainer, reason, pullRequestUrl }: StoredNews): Change {
  return { kind, recipe, version, arch, maintainer, reason, build: null, pullRequestUrl };
}
