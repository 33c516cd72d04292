import type { CommitStatus, ForgeApi } from "../../forge/api-types.ts";
import { SendFailure } from "../../lib/system/send-failure.ts";
import type { Outcome } from "../store/outcomes.ts";
import { purposeOf, type Run, type RunState } from "../store/runs.ts";
import { Outbox } from "./outbox.ts";
import type { RepositoryParts } from "./parts.ts";
import { pollForge } from "./pull-requests/poll.ts";
import { updateComment } from "./summaries/comment.ts";
import { proposalBranch } from "./trials/names.ts";
import { isProposable, type Proposal, Proposer } from "./trials/proposal.ts";

type Message = { status: CommitStatus } | { proposal: string } | { comment: number } | { poll: true };

export interface ForgeReporterOptions {
  api: ForgeApi | undefined;
  dashboardUrl: string | undefined;
  /** Called when a poll may have stored deliveries about pull requests. */
  onPolled(): void;
}

const STATUS_OF: Record<RunState, CommitStatus["state"]> = {
  held: "pending",
  running: "pending",
  passed: "success",
  failed: "failure",
  cancelled: "cancelled",
};

/** All that a repository tells its forge: commit statuses and pull requests, through one stored outbox. */
export class ForgeReporter {
  readonly outbox: Outbox<Message>;
  readonly #parts: RepositoryParts;
  readonly #api: ForgeApi | undefined;
  readonly #dashboardUrl: string | undefined;
  readonly #onPolled: () => void;

  constructor(parts: RepositoryParts, { api, dashboardUrl, onPolled }: ForgeReporterOptions) {
    this.#onPolled = onPolled;
    this.#parts = parts;
    this.#api = api;
    this.#dashboardUrl = dashboardUrl;
    this.outbox = new Outbox<Message>({
      store: parts.store.outbox,
      channel: `the forge of ${parts.config.name}`,
      send: (message, signal) => this.#send(message, signal),
      onProblem: (problem) => parts.problems.noteReceiver("the forge", problem),
      log: parts.log,
    });
  }

  /** Posts a status for each outcome that has changed. */
  reportOutcomes(): void {
    const { store, config } = this.#parts;
    const outcomes = store.runs.outcomes.unreported(config.name);
    if (outcomes.length === 0) return;
    store.transaction(() => {
      for (const outcome of outcomes) {
        const run = store.runs.get(outcome.run);
        // The forge does not know a trial's commit until it is proposed.
        if (run && purposeOf(run.group).trial === null) this.#postStatus(run, outcome, run.ref ?? undefined);
        if (run?.dropped) this.#handOver(run, outcome.arch);
        if (run) this.requestComment(run);
        store.runs.outcomes.markReported(outcome);
      }
    });
  }

  /**
   * Asks for the recipe's proposal to be opened or updated to match its trial, or closed if the recipe has no trial
   * any more.
   */
  requestProposal(recipe: string, { unlessWaiting = false } = {}): void {
    const topic = `the pull request of ${recipe}`;
    if (this.#parts.config.onNewVersion !== "pull-request" || (unlessWaiting && this.outbox.holds(topic)))
      return;
    this.outbox.post(topic, { proposal: recipe });
  }

  /** If the run is a pull request's, asks for its comment to be brought up to date. */
  requestComment({ group }: Run): void {
    const { pullRequest: comment } = purposeOf(group);
    if (this.#api && comment !== null)
      this.outbox.post(`the comment on pull request ${comment}`, { comment });
  }

  /**
   * Asks the forge for its open pull requests, and returns false if it has no API. The request goes through the outbox,
   * so that it too keeps to the forge's rate limit and is retried.
   */
  requestPoll(): boolean {
    if (this.#api) this.outbox.post("the request for open pull requests", { poll: true });
    return this.#api !== undefined;
  }

  /** A closed pull request's head may be that of another, whose status must come back. */
  #handOver(dropped: Run, arch: string): void {
    const { store, config } = this.#parts;
    const heir = store.runs.speakerFor(dropped);
    const { trial } = purposeOf(heir.group);
    const branch = trial === null ? (heir.ref ?? undefined) : proposalBranch(config.branch, trial);
    for (const outcome of store.runs.outcomes.of(heir.id))
      if (heir.id !== dropped.id && outcome.arch === arch) this.#postStatus(heir, outcome, branch);
  }

  #postStatus(run: Run, { arch, state, reason }: Outcome, branch: string | undefined): void {
    const { store, config } = this.#parts;
    if (!this.#api || store.runs.speakerFor(run).id !== run.id) return;
    const status: CommitStatus = {
      commit: run.commit,
      context: `webhooksd/${arch}`,
      state: run.conflicts ? "error" : STATUS_OF[state],
      description: state === "running" ? `Run ${run.id} of ${config.name} is under way.` : reason,
      url: this.#dashboardUrl && `${this.#dashboardUrl}/#/runs/${run.id}`,
      branch,
      ...(run.sourceProject && { sourceProject: run.sourceProject }),
    };
    this.outbox.post(`the ${arch} status of ${run.commit}`, { status });
  }

  async #send(message: Message, signal: AbortSignal): Promise<void> {
    if (!this.#api) throw new SendFailure("refused", "the repository no longer has a forge and a token");
    if ("status" in message) return this.#api.setStatus(message.status, signal);
    try {
      const forge = { api: this.#api, dashboardUrl: this.#dashboardUrl };
      if ("comment" in message)
        await updateComment(this.#parts, { ...forge, number: message.comment }, signal);
      else if ("poll" in message) await pollForge(this.#parts, this.#api, signal).finally(this.#onPolled);
      else await this.#propose(new Proposer(this.#parts, this.#api), message.proposal, signal);
    } catch (error) {
      // A token may be allowed to post statuses but not pull requests. So only this message is postponed, and the
      // statuses behind it still go out.
      const holdsUpOthers =
        error instanceof SendFailure && error.kind === "unavailable" && !error.retryAfterMs;
      throw holdsUpOthers ? new SendFailure("not-yet", error.message) : error;
    }
  }

  async #propose(proposer: Proposer, recipe: string, signal: AbortSignal): Promise<void> {
    const { store, config } = this.#parts;
    const id = { repository: config.name, recipe };
    const trial = store.trials.get(id);
    if (!trial) return proposer.withdraw(recipe, signal);
    const run = trial.run === null ? undefined : store.runs.get(trial.run);
    if (!isProposable(run)) return;

    const startedAt = Date.now();
    const results = { trial, run, summary: store.summaries.of(run), dashboardUrl: this.#dashboardUrl };
    const { outcome, pull, kind } = await proposer.propose(results, signal).catch((error): Proposal => {
      if (!(error instanceof SendFailure && error.kind === "refused")) throw error;
      return {
        outcome: `The forge refused the pull request: ${error.message}`,
        pull: undefined,
        kind: "withheld",
      };
    });
    store.transaction(() => {
      if (kind === "pushed")
        for (const each of store.runs.outcomes.of(run.id))
          this.#postStatus(run, each, proposalBranch(config.branch, recipe));
      const now = store.trials.get(id);
      if (now?.run !== run.id) return;
      const link = { pullRequest: pull?.number ?? null, pullRequestUrl: pull?.url ?? null };
      const withheldAt = kind === "withheld" ? startedAt : null;
      const isPushed = kind === "pushed" ? 1 : 0;
      store.trials.save({
        ...now,
        ...link,
        withheldAt,
        isPushed,
        proposedAt: run.finishedAt,
        proposal: outcome,
      });
    });
  }
}
