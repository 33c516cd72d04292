import { MissingRef } from "../../../lib/git/mirror.ts";
import type { PendingPullRequest } from "../../store/deliveries.ts";
import { type ConcurrencyGroup, isOpen } from "../../store/runs.ts";
import type { RepositoryParts } from "../parts.ts";
import { startPreviewRun } from "../previews/previews.ts";
import { cancelRun } from "../runs/cancel.ts";

const CLOSED = "The pull request was closed, or is for another branch now.";
/** A forge may send its webhook before it has moved the pull request's ref. */
const LONGEST_LAG_MS = 30_000;

/** Acts on the stored deliveries about pull requests. Returns whether some must be tried again shortly. */
export async function followPullRequests(parts: RepositoryParts): Promise<boolean> {
  const { store, config } = parts;
  let isLagging = false;
  for (const event of store.deliveries.pendingPullRequests(config.name)) {
    const group = { repository: config.name, group: event.group };
    if (!(await (event.action === "close" ? close : update)(parts, group, event))) isLagging = true;
  }
  return isLagging;
}

/**
 * Cancels the run of a closed pull request. After a merge the branch wants that run's builds too, so this returns
 * false, to be called again, until the branch's new commit has a run that can adopt them.
 */
async function close(
  parts: RepositoryParts,
  group: ConcurrencyGroup,
  event: PendingPullRequest,
): Promise<boolean> {
  const { store, config, mirror, branch, stopping } = parts;
  if (store.runs.latest(group)?.state === "running" && Date.now() - event.receivedAt < LONGEST_LAG_MS) {
    if ((await mirror.fetch(`refs/heads/${config.branch}`, stopping)) !== branch.headRun?.commit)
      return false;
  }
  const run = store.runs.latest(group);
  store.transaction(() => {
    if (run && isOpen(run.state)) {
      cancelRun(parts, run, CLOSED);
      store.runs.markDropped(run.id);
    }
    store.deliveries.answer(group, event.lastId, CLOSED);
  });
  if (run && (await mirror.has(run.commit))) await mirror.forget(event.ref);
  return true;
}

/** Starts a run for the pull request's head. Returns false, to be called again, if its ref lacks the announced commit. */
async function update(
  parts: RepositoryParts,
  group: ConcurrencyGroup,
  event: PendingPullRequest,
): Promise<boolean> {
  const { store, config, mirror, stopping } = parts;
  const branchTip = await mirror.fetch(`refs/heads/${config.branch}`, stopping);
  const commit = await mirror.fetch(event.ref, stopping).catch((error) => {
    if (!(error instanceof MissingRef)) throw error;
  });
  const isAnnounced = commit !== undefined && commit === (event.commit ?? commit);
  // A ref that has moved on past the announced commit is not lagging.
  const isOvertaken =
    !isAnnounced &&
    commit &&
    event.commit &&
    (await mirror.has(event.commit)) &&
    (await mirror.mergeBase(commit, event.commit)) === event.commit;
  if (!isAnnounced && !isOvertaken && Date.now() - event.receivedAt < LONGEST_LAG_MS) return false;

  const base = commit && (await mirror.mergeBase(branchTip, commit));
  const ignore = (reason: string) => {
    const run = store.runs.latest(group);
    store.transaction(() => {
      if (commit && run && run.commit !== commit && isOpen(run.state)) cancelRun(parts, run, reason);
      store.deliveries.answer(group, event.lastId, reason);
    });
    return true;
  };
  if (!commit) return ignore(`${config.displayUrl} has no ${event.ref}.`);
  if (!base) return ignore(`The pull request shares no history with ${config.branch}.`);
  if (base === commit) return ignore(`The pull request's head is on ${config.branch} already.`);
  const { subject, author } = await mirror.describe(commit);
  store.transaction(() => {
    const latest = store.runs.latest(group);
    // A trusted delivery makes only the commit that it names trusted. If the ref has another commit, an outsider may
    // have pushed it, so that one is trusted only if the pull request already was.
    const isTrusted = event.isTrusted && (isAnnounced || latest?.trust === "trusted");
    const fields = { group: group.group, commit, base, subject, author, ref: isTrusted ? null : event.ref };
    const hasRun = latest?.commit === commit && !latest.dropped && (latest.trust === "trusted" || !isTrusted);
    const run = hasRun
      ? latest.id
      : startPreviewRun(parts, {
          ...fields,
          trigger: "pull-request",
          trust: isTrusted ? "trusted" : "unapproved",
        });
    store.deliveries.answer(group, event.lastId, run);
  });
  return true;
}
