import type { ForgeApi } from "../../../forge/api-types.ts";
import { isRejection } from "../../../forge/failure.ts";
import { attemptEach } from "../../../lib/system/attempt-each.ts";
import { POLL, type PullRequestPayload, pendingReason } from "../../store/deliveries.ts";
import type { OpenPullRequest } from "../../store/pull-requests.ts";
import { pullRequestGroup } from "../../store/runs.ts";
import type { RepositoryParts } from "../parts.ts";

// Finds the changes to pull requests that no webhook told of. Each is stored as a delivery, so that it is acted on as a
// webhook would be.

/** Without the forge's API, a lost webhook would keep a closed pull request open for ever. */
const FORGOTTEN_AFTER_DAYS = 90;

interface Change extends PullRequestPayload {
  number: number;
  commit: string | null;
}

/** Compares the forge's list of open pull requests with the store's. */
export async function pollForge(parts: RepositoryParts, api: ForgeApi, signal: AbortSignal): Promise<void> {
  const { store, config } = parts;
  const lastId = store.deliveries.lastId();
  const listed = await api.openPullRequests(config.branch, signal).catch(async (error) => {
    // A token may be good for statuses only.
    if (isRejection(error, 403, 404)) await pollRefs(parts);
    throw error;
  });
  // A pending delivery is older than this list, which therefore has to correct it.
  const pending = new Map(
    store.deliveries.pendingPullRequests(config.name).map((each) => [each.number, each]),
  );
  const known = new Map(store.pullRequests.of(config.name).map((pull) => [pull.number, pull]));

  store.transaction(() => {
    for (const pull of listed) {
      const [stored, event] = [known.get(pull.number), pending.get(pull.number)];
      const isKnown = event
        ? event.action === "update" && event.commit === pull.commit
        : stored?.head === (pull.commit ?? stored?.head) && stored?.isTrusted === Number(pull.isTrusted);
      if (!isKnown) record(parts, { ...pull, action: "update" }, lastId);
    }
  });

  const believedOpen = new Map([...known].map(([number, { ref }]) => [number, ref]));
  for (const { number, action, ref } of pending.values())
    if (action === "update") believedOpen.set(number, ref);
  for (const { number } of listed) believedOpen.delete(number);
  for (const [number, ref] of believedOpen) {
    // Pages shift while they are read, so one that is open may be missing from the list.
    if (!(await api.isOpen(number, config.branch, signal))) record(parts, closing(number, ref), lastId);
  }
}

/** Without the forge's API, git can tell only of pushes to the pull requests that are known. */
export async function pollRefs(parts: RepositoryParts): Promise<void> {
  const { store, config } = parts;
  await attemptEach(store.pullRequests.of(config.name), async (pull) => {
    const isForgotten = Date.now() - pull.heardAt > FORGOTTEN_AFTER_DAYS * 86_400_000;
    if (!isForgotten) await pollRef(parts, pull);
    else if (!store.deliveries.pendingPullRequest(config.name, pull.number))
      record(parts, closing(pull.number, pull.ref), store.deliveries.lastId());
  });
}

/** Fetches one pull request's ref, and records a change if it has moved. */
export async function pollRef(
  parts: RepositoryParts,
  { repository, number, ref }: OpenPullRequest,
): Promise<void> {
  const { store, mirror, stopping } = parts;
  const lastId = store.deliveries.lastId();
  const commit = await mirror.fetchIfPresent(ref, stopping);
  const pull = store.pullRequests.get({ repository, number });
  if (!commit || !pull || commit === pull.head || store.deliveries.pendingPullRequest(repository, number))
    return;
  const source = {
    sourceProject: pull.sourceProject ?? undefined,
    sourceBranch: pull.sourceBranch ?? undefined,
  };
  record(
    parts,
    { number, action: "update", ref, commit, isTrusted: pull.isTrusted === 1, ...source },
    lastId,
  );
}

function closing(number: number, ref: string): Change {
  return { number, action: "close", ref, commit: null, isTrusted: false };
}

/** `lastId` is the last delivery that had come when the poll began. A later one may know better, and then it stands. */
function record(
  { store, config }: RepositoryParts,
  { number, commit, ...pullRequest }: Change,
  lastId: number,
): void {
  const topic = pullRequestGroup(number);
  if (store.deliveries.hasNews({ repository: config.name, group: topic }, lastId)) return;
  store.deliveries.insert({
    ...{
      repository: config.name,
      forge: POLL,
      forgeId: null,
      event: "pull request",
      topic,
      pullRequest,
      commit,
    },
    state: "pending",
    reason: pendingReason(number, pullRequest.action),
  });
}
