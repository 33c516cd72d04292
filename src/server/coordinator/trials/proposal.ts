import type { ForgeApi, PullRequest } from "../../../forge/api-types.ts";
import { OWN_EMAIL } from "../../../lib/git/mirror.ts";
import type { Run } from "../../store/runs.ts";
import { isFailedDownload } from "../../store/runs.ts";
import type { RepositoryParts } from "../parts.ts";
import { proposalBranch, proposalTitle, proposedRef } from "./names.ts";
import { proposalText, type TrialResults, versionMark, withNote } from "./text.ts";

export interface Proposal {
  /** What came of it, in a sentence. */
  outcome: string;
  pull: PullRequest | undefined;
  /**
   * `declined`: a person closed or merged the pull request for this version. `withheld`: it could not be pushed. That
   * may change with no webhook, as when a person deletes the branch, so it is tried again.
   */
  kind: "pushed" | "declined" | "withheld";
}

/**
 * Whether the trial's builds have a verdict. A failed trial is proposed too, so that a person can mend it in the pull
 * request.
 */
export function isProposable(run: Run | undefined): run is Run {
  return run !== undefined && !isFailedDownload(run) && (run.state === "passed" || run.state === "failed");
}

/**
 * Keeps a recipe's proposal: the branch and the pull request for its new version. It reads their state from the forge
 * each time, so any step can be repeated.
 */
export class Proposer {
  readonly #parts: RepositoryParts;
  readonly #api: ForgeApi;

  constructor(parts: RepositoryParts, api: ForgeApi) {
    this.#parts = parts;
    this.#api = api;
  }

  async propose(results: TrialResults, signal: AbortSignal): Promise<Proposal> {
    const { mirror, config } = this.#parts;
    const { trial, run } = results;
    const head = proposalBranch(config.branch, trial.recipe);
    const pulls = await this.#api.pullRequestsFrom(head, signal);
    const open = pulls.find(({ state }) => state === "open");
    const ended = pulls.find(
      (pull) => pull.title === proposalTitle(trial) || pull.body.includes(versionMark(trial)),
    );
    if (!open && ended) {
      const outcome = `Pull request ${ended.number} for this version was ${ended.state}, so no other is opened.`;
      return { outcome, pull: ended, kind: "declined" };
    }

    const tip = await mirror.fetchIfPresent(`refs/heads/${head}`, signal);
    if (
      tip &&
      !(await hasOnlyOwnWork(this.#parts, trial.recipe, tip, signal)) &&
      !(await this.#isMerged(tip, run, pulls, signal))
    ) {
      if (open) await this.#update(open, { title: open.title, body: withNote(open.body, results) }, signal);
      return {
        outcome: `The branch ${head} has commits by others, so it was left as it is.`,
        pull: open,
        kind: "withheld",
      };
    }
    if (tip !== run.commit) await mirror.push(run.commit, `refs/heads/${head}`, tip, signal);
    await mirror.remember(proposedRef(trial.recipe), run.commit);
    const text = proposalText(results, open);
    const pull = open ?? (await this.#api.openPullRequest({ head, base: config.branch, ...text }, signal));
    await this.#update(pull, text, signal);
    return { outcome: `Pull request ${pull.number} has the results.`, pull, kind: "pushed" };
  }

  /** Closes a pull request that is of no more use, unless a person has worked on it. */
  async withdraw(recipe: string, signal: AbortSignal): Promise<void> {
    const { mirror, config } = this.#parts;
    const head = proposalBranch(config.branch, recipe);
    const open = (await this.#api.pullRequestsFrom(head, signal)).find(({ state }) => state === "open");
    const tip = open && (await mirror.fetchIfPresent(`refs/heads/${head}`, signal));
    if (!open || !tip || !(await hasOnlyOwnWork(this.#parts, recipe, tip, signal))) return;
    // The title is changed and the version's mark removed, so that `propose` does not take it for a pull request that a
    // person declined.
    const body = "The branch has this version now, or upstream no longer offers it.";
    await this.#api.updatePullRequest(
      open.number,
      { title: `${open.title} (withdrawn)`, body, state: "closed" },
      signal,
    );
  }

  async #update(
    pull: PullRequest,
    text: { title: string; body: string },
    signal: AbortSignal,
  ): Promise<void> {
    if (pull.title !== text.title || pull.body !== text.body)
      await this.#api.updatePullRequest(pull.number, text, signal);
  }

  /**
   * Whether the branch's tip has been merged. A squashed merge leaves no ancestry, so the tip is also compared with
   * the head of the newest merged pull request.
   */
  async #isMerged(tip: string, run: Run, [newest]: PullRequest[], signal: AbortSignal): Promise<boolean> {
    const { mirror } = this.#parts;
    if (await mirror.isAncestor(tip, run.commit)) return true;
    return newest?.state === "merged" && (await mirror.fetchIfPresent(newest.ref, signal)) === tip;
  }
}

/**
 * Whether the proposal's branch, at `tip`, has no work of a person's. Whoever adds or amends a commit becomes the tip's
 * committer. So does one who has the forge merge or rebase the branch, but that adds nothing to the server's change.
 */
export async function hasOnlyOwnWork(
  { mirror, config }: RepositoryParts,
  recipe: string,
  tip: string,
  signal: AbortSignal,
): Promise<boolean> {
  const { committer, tree } = await mirror.describe(tip);
  if (committer === OWN_EMAIL) return true;
  const base = await mirror.mergeBase(await mirror.fetch(`refs/heads/${config.branch}`, signal), tip);
  // After a rebase, the server's commit is no longer in the branch's history.
  const own = base && ((await mirror.ownCommitIn(base, tip)) ?? (await mirror.recall(proposedRef(recipe))));
  const updated = base && own ? await mirror.merges.cherryPick(own, base) : undefined;
  return updated?.kind === "clean" && updated.tree === tree;
}
