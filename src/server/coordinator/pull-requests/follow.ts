import { MissingRef } from "../../../lib/git/mirror.ts";
import type { PendingPullRequest } from "../../store/deliveries.ts";
import { type ConcurrencyGroup, isOpen } from "../../store/runs.ts";
import type { RepositoryParts } from "../parts.ts";
import { startPreviewRun } from "../previews/previews.ts";
import { cancelRun } from "../runs/cancel.ts";

const CLOSED = "The pull request was closed, or is for another branch now.";
/** A forge may send its webhook before it has moved the pull request's ref. */
const LONGEST_LAG_MS = 30_000;

/** Acts on the stored deliveries about pull requests. Returns whether some must be looked at again shortly. */
export async function followPullRequests(parts: RepositoryParts): Promise<boolean> {
  const { store, config } = parts;
  let isLagging = false;
  for (const news of store.deliveries.pendingPullRequests(config.name)) {
    const group = { repository: config.name, group: news.group };
    if (!(await (news.action === "close" ? close : update)(parts, group, news))) isLagging = true;
  }
  return isLagging;
}

/** Returns false if the branch has moved, and must first take over the builds that the merge has made its own. */
async function close(
  parts: RepositoryParts,
  group: ConcurrencyGroup,
  news: PendingPullRequest,
): Promise<boolean> {
  const { store, config, mirror, branch, stopping } = parts;
  if (store.runs.latest(group)?.state === "running" && Date.now() - news.receivedAt < LONGEST_LAG_MS) {
    if ((await mirror.fetch(`refs/heads/${config.branch}`, stopping)) !== branch.headRun?.commit)
      return false;
    branch.reconcile();
  }
  const run = store.runs.latest(group);
  store.transaction(() => {
    if (run && isOpen(run.state)) cancelRun(store, run, CLOSED);
    store.deliveries.answer(group, news.lastId, CLOSED);
  });
  if (run && (await mirror.has(run.commit))) await mirror.forget(news.ref);
  return true;
}

/** Returns false if the forge has not caught up with its own webhook yet. */
async function update(
  parts: RepositoryParts,
  group: ConcurrencyGroup,
  news: PendingPullRequest,
): Promise<boolean> {
  const { store, config, mirror, stopping } = parts;
  const branchTip = await mirror.fetch(`refs/heads/${config.branch}`, stopping);
  const commit = await mirror.fetch(news.ref, stopping).catch((error) => {
    if (!(error instanceof MissingRef)) throw error;
  });
  const isAnnounced = commit !== undefined && commit === (news.commit ?? commit);
  // A ref that has moved on past the announced commit is not lagging.
  const isOvertaken =
    !isAnnounced &&
    commit &&
    news.commit &&
    (await mirror.has(news.commit)) &&
    (await mirror.mergeBase(commit, news.commit)) === news.commit;
  if (!isAnnounced && !isOvertaken && Date.now() - news.receivedAt < LONGEST_LAG_MS) return false;

  const base = commit && (await mirror.mergeBase(branchTip, commit));
  const ignore = (reason: string) => {
    const run = store.runs.latest(group);
    store.transaction(() => {
      if (commit && run && run.commit !== commit && isOpen(run.state)) cancelRun(store, run, reason);
      store.deliveries.answer(group, news.lastId, reason);
    });
    return true;
  };
  if (!commit) return ignore(`${config.displayUrl} has no ${news.ref}.`);
  if (!base) return ignore(`The pull request shares no history with ${config.branch}.`);
  if (base === commit) return ignore(`The pull request's head is on ${config.branch} already.`);
  const { subject } = await mirror.describe(commit);
  store.transaction(() => {
    const latest = store.runs.latest(group);
    // The delivery vouches for the commit that it names. Another may belong to another repository's pull request.
    const isTrusted = news.isTrusted && (isAnnounced || latest?.trust === "trusted");
    const fields = { group: group.group, commit, base, subject, ref: isTrusted ? null : news.ref };
    const isCovered =
      latest?.commit === commit && latest.reason !== CLOSED && (latest.trust === "trusted" || !isTrusted);
    const run = isCovered
      ? latest.id
      : startPreviewRun(parts, {
          ...fields,
          trigger: "pull-request",
          trust: isTrusted ? "trusted" : "unapproved",
        });
    store.deliveries.answer(group, news.lastId, run);
  });
  return true;
}
