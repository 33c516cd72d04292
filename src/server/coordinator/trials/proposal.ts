import type { ForgeApi, PullRequest } from "../../../forge/api-types.ts";
import { MissingRef, OWN_EMAIL } from "../../../lib/git/mirror.ts";
import type { Run } from "../../store/runs.ts";
import type { RepositoryParts } from "../parts.ts";
import { proposalBranch, proposalTitle } from "./names.ts";
import { proposalBody, type TrialResults, versionMark, withNote } from "./text.ts";

export interface Proposal {
  /** What came of it, in a sentence. */
  outcome: string;
  pull: PullRequest | undefined;
  /** `withheld` may change without a word to the server, as when a person deletes the branch. */
  kind: "pushed" | "declined" | "withheld";
}

/** A trial that has a verdict on the new version's build. One that failed is proposed too: a person can mend it there. */
export function isProposable(run: Run | undefined): run is Run {
  return run !== undefined && run.base !== null && (run.state === "passed" || run.state === "failed");
}

/** Keeps one branch and one pull request for a recipe. All that it needs to know is at the forge, so any step can be repeated. */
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
    const [head, title, body] = [
      proposalBranch(config.branch, trial.recipe),
      proposalTitle(trial),
      proposalBody(results),
    ];
    const pulls = await this.#api.pullRequestsFrom(head, signal);
    const open = pulls.find(({ state }) => state === "open");
    const ended = pulls.find((pull) => pull.title === title || pull.body.includes(versionMark(trial)));
    if (!open && ended) {
      const outcome = `Pull request ${ended.number} for this version was ${ended.state}, so no other is opened.`;
      return { outcome, pull: ended, kind: "declined" };
    }

    const tip = await this.#commitAt(`refs/heads/${head}`, signal);
    if (tip && !(await this.#isOwn(tip)) && !(await this.#isMerged(tip, run, pulls, signal))) {
      if (open) await this.#update(open, { title: open.title, body: withNote(open.body, results) }, signal);
      return {
        outcome: `The branch ${head} has commits by others, so it was left as it is.`,
        pull: open,
        kind: "withheld",
      };
    }
    if (tip !== run.commit) await mirror.push(run.commit, `refs/heads/${head}`, tip, signal);
    const pull =
      open ?? (await this.#api.openPullRequest({ head, base: config.branch, title, body }, signal));
    await this.#update(pull, { title, body }, signal);
    return { outcome: `Pull request ${pull.number} has the results.`, pull, kind: "pushed" };
  }

  /** Closes a pull request that is of no more use, unless a person has worked on it. */
  async withdraw(recipe: string, signal: AbortSignal): Promise<void> {
    const head = proposalBranch(this.#parts.config.branch, recipe);
    const open = (await this.#api.pullRequestsFrom(head, signal)).find(({ state }) => state === "open");
    const tip = open && (await this.#commitAt(`refs/heads/${head}`, signal));
    if (!open || !tip || !(await this.#isOwn(tip))) return;
    // Without its title and mark, it is not taken for one that a person has declined.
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

  #commitAt(ref: string, signal: AbortSignal): Promise<string | undefined> {
    return this.#parts.mirror.fetch(ref, signal).catch((error) => {
      if (error instanceof MissingRef) return undefined;
      throw error;
    });
  }

  /** Adding to a commit, amending it and rebasing it all change the tip's committer. */
  async #isOwn(tip: string): Promise<boolean> {
    return (await this.#parts.mirror.describe(tip)).committer === OWN_EMAIL;
  }

  /** A squashed merge leaves no ancestry, so the tip may also be just what the newest pull request merged. */
  async #isMerged(tip: string, run: Run, [newest]: PullRequest[], signal: AbortSignal): Promise<boolean> {
    if ((await this.#parts.mirror.mergeBase(tip, run.commit)) === tip) return true;
    return newest?.state === "merged" && (await this.#commitAt(newest.ref, signal)) === tip;
  }
}
