import { isProposable } from "../coordinator/trials/proposal.ts";
import type { StoredAnnouncement } from "../store/notices.ts";
import type { Store } from "../store/store.ts";
import type { Trial } from "../store/trials.ts";
import { type Change, type ChangeSet, type Followed, maintainerOf } from "./change.ts";

const MINUTE = 60_000;
// A notice waits for the other due watches, a trial or a pull request. Each wait is limited, since a worker or the
// forge may never answer.
const LONGEST_ROUND_MS = 5 * MINUTE;
const LONGEST_TRIAL_MS = 360 * MINUTE;
const LONGEST_PROPOSAL_MS = 10 * MINUTE;

/**
 * Records an announcement for each new upstream version, which the feeds show at once, and returns those that are ready
 * to be sent as notices. It marks them as notified, so call it in the transaction that posts the notices.
 */
export function takeUpstreamChanges(store: Store, followed: Followed): ChangeSet[] {
  const { name: repository, onNewVersion } = followed.config;
  for (const found of store.notices.unannouncedVersions(repository)) {
    const maintainer = maintainerOf(store, followed, found.recipe);
    const item = { ...found, kind: "new-version", arch: null, maintainer, pullRequestUrl: null } as const;
    store.notices.addAnnouncement(repository, item, false);
  }
  const pending = store.notices.pendingAnnouncements(repository);
  for (const item of pending) if (item.relevance === "superseded") store.notices.markNotified(item);
  const current = pending.filter(({ relevance }) => relevance === "current");
  const [oldest] = current;
  if (!oldest) return [];

  // A time in the future means that the clock was set back, which must not make the wait longer.
  const waitedMs = Math.abs(Date.now() - oldest.updatedAt);
  if (onNewVersion === "report") {
    // Wait until no watch is due, so that the versions found in one round of checks share one notice.
    return store.notices.hasDueWatches(repository) && waitedMs < LONGEST_ROUND_MS
      ? []
      : [takeChangeSet(store, oldest, current)];
  }
  const trials = new Map(store.trials.of(repository).map((trial) => [trial.recipe, trial]));
  const tried = current.flatMap((item) => afterTrial(store, followed, item, trials.get(item.recipe)));
  if (tried.length > 0 || waitedMs < LONGEST_TRIAL_MS) return tried;
  const overdue = current
    .filter(({ updatedAt }) => updatedAt <= oldest.updatedAt + LONGEST_ROUND_MS)
    .map((item) => ({ ...item, reason: `${item.reason} Its trial has not ended.` }));
  return [takeChangeSet(store, oldest, overdue)];
}

/**
 * The change set for a new version, once the trial of that version has ended and any pull request for it has been
 * opened. Empty until then.
 */
function afterTrial(
  store: Store,
  { config }: Followed,
  item: StoredAnnouncement,
  trial: Trial | undefined,
): ChangeSet[] {
  if (trial?.version !== item.version || trial.run === null || trial.download !== null) return [];
  const run = store.runs.get(trial.run);
  if (!run?.finishedAt) return [];
  const { finishedAt, reason: verdict } = run;
  const awaitsForge =
    config.onNewVersion === "pull-request" && isProposable(run) && trial.proposedAt !== finishedAt;
  if (awaitsForge && Math.abs(Date.now() - finishedAt) < LONGEST_PROPOSAL_MS) return [];
  const proposal = awaitsForge ? "The forge has not taken its pull request yet." : trial.proposal;
  const reason = proposal ? `${verdict} ${proposal}` : verdict;
  return [
    { ...takeChangeSet(store, item, [{ ...item, reason, pullRequestUrl: trial.pullRequestUrl }]), run },
  ];
}

function takeChangeSet(
  store: Store,
  { id, repository }: StoredAnnouncement,
  items: StoredAnnouncement[],
): ChangeSet {
  for (const item of items) store.notices.markNotified(item);
  return { topic: `version ${id}`, repository, run: undefined, changes: items.map(changeOf) };
}

function changeOf({
  kind,
  recipe,
  version,
  arch,
  maintainer,
  reason,
  pullRequestUrl,
}: StoredAnnouncement): Change {
  return { kind, recipe, version, arch, maintainer, reason, build: null, pullRequestUrl };
}
