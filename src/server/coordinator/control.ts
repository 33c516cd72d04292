import { type Build, isLive } from "../store/builds.ts";
import { BRANCH_GROUP, isOpen, purposeOf, type Run } from "../store/runs.ts";
import type { Store } from "../store/store.ts";
import { found, Refusal } from "./refusal.ts";
import type { Repository } from "./repository.ts";
import { cancelRun } from "./runs/cancel.ts";

const CANCELLED = "Cancelled by the admin.";

/** Who stands on a build that did not pass. */
interface Stake {
  build: Build;
  /** The branch's newest run, if it does. Only that one publishes. */
  head: Run | undefined;
  /** The runs whose verdict would change if it passed, `head` too. */
  runs: Run[];
}

/** What the admin can do to builds and runs. */
export class Control {
  readonly #store: Store;
  readonly #repositories: ReadonlyMap<string, Repository>;

  constructor(store: Store, repositories: ReadonlyMap<string, Repository>) {
    this.#store = store;
    this.#repositories = repositories;
  }

  cancelBuild(build: Build): void {
    if (!isLive(build.state))
      throw new Refusal("conflict", `Build ${build.id} has already ended as ${build.state}.`);
    this.#store.builds.update(build.id, { state: "cancelled", reason: CANCELLED });
    this.#repositoryOf(build).notice(build);
  }

  cancelRun(run: Run): void {
    if (!isOpen(run.state)) throw new Refusal("conflict", `Run ${run.id} has already ended as ${run.state}.`);
    const repository = this.#repositoryOf(run);
    // A run that has only just begun must first take over the builds of the one before.
    repository.branch.reconcile();
    cancelRun(this.#store, run, CANCELLED);
    repository.advance();
  }

  /** A run is for one commit, so a later push to the pull request is held again. */
  approveRun(run: Run): void {
    const wasTurnedDown = run.state === "cancelled" && run.trust === "unapproved" && this.#isLatest(run);
    if (run.state !== "held" && !wasTurnedDown)
      throw new Refusal("conflict", `Run ${run.id} is not held, but ${run.state}. ${run.reason}`);
    const repository = this.#repositoryOf(run);
    this.#store.runs.approve(run.id);
    repository.advance();
  }

  retryBuild(build: Build): void {
    const repository = this.#repositoryOf(build);
    const stake = this.#stakeIn(repository, build);
    if (stake.runs.length === 0) throw new Refusal("conflict", whyNoRetry(build));
    this.#retry(repository, [stake], stake.runs);
  }

  /** Repeats only what did not pass. Builds that were blocked follow by themselves. */
  retryRun(run: Run): void {
    const repository = this.#repositoryOf(run);
    const objection = run.group === BRANCH_GROUP ? undefined : this.#whyNoPreviewRetry(run);
    if (objection) throw new Refusal("conflict", objection);
    const wanted = this.#store.builds
      .ofRun(run.id)
      .map((build) => this.#stakeIn(repository, build))
      .filter(({ runs }) => runs.some(({ group }) => group === run.group));
    // With no build of its own to repeat, a pull request or trial may still have been blocked by one that has since passed.
    const mayGoOn = run.state === "cancelled" || (run.state === "failed" && run.group !== BRANCH_GROUP);
    if (wanted.length === 0 && !(mayGoOn && this.#isLatest(run)))
      throw new Refusal("conflict", `Run ${run.id} has no failed or cancelled build that is still wanted.`);
    this.#retry(repository, wanted, [run, ...wanted.flatMap(({ runs }) => runs)]);
  }

  #stakeIn({ branch }: Repository, build: Build): Stake {
    const linked = this.#store.runs.linkedTo(build.id);
    const canChange =
      ["error", "cancelled"].includes(build.state) || (build.state === "failed" && build.inputs);
    const sides = linked.filter(
      (run) => canChange && run.group !== BRANCH_GROUP && !this.#whyNoPreviewRetry(run),
    );
    const head = branch.standsOn(build) ? branch.headRun : undefined;
    const runs = head ? [head, ...linked.filter(({ group }) => group === BRANCH_GROUP), ...sides] : sides;
    return { build, head, runs };
  }

  #whyNoPreviewRetry(run: Run): string | undefined {
    const { trial: recipe } = purposeOf(run.group);
    if (
      !this.#isLatest(run) ||
      (recipe !== null && this.#store.trials.get({ ...run, recipe })?.run !== run.id)
    )
      return `Run ${run.id} has been superseded.`;
    if (run.trust === "unapproved") return `Run ${run.id} has not been approved: approve it instead.`;
    if (run.base === null)
      return `Run ${run.id} had nothing to build. Its download is tried again when the watch next runs.`;
    return undefined;
  }

  #retry(repository: Repository, stakes: Stake[], runs: Run[]): void {
    this.#store.transaction(() => {
      for (const run of runs) this.#store.runs.setState(run.id, "running", "Retrying.");
      for (const { build, head } of stakes) {
        // The branch chooses the inputs anew. Those of a pull request or a trial cannot have moved.
        const fresh = {
          inputs: head ? null : build.inputs,
          errors: 0,
          losses: 0,
          notBefore: 0,
          tests: null,
        };
        this.#store.builds.update(build.id, { ...fresh, state: "waiting", reason: "Retried by the admin." });
        if (head) this.#store.runs.link(head.id, build.id);
      }
    });
    for (const { build } of stakes) repository.notice(build);
    repository.advance();
  }

  #isLatest(run: Run): boolean {
    return this.#store.runs.latest(run)?.id === run.id;
  }

  #repositoryOf({ repository }: Build | Run): Repository {
    return found(this.#repositories.get(repository), `repository ${repository} in the configuration`);
  }
}

function whyNoRetry({ id, state, reason, inputs }: Build): string {
  if (state === "passed") return `Build ${id} has passed, and known inputs are not built again.`;
  if (isLive(state)) return `Build ${id} has not ended yet.`;
  if (state === "blocked") return `${reason} Retry that build, and build ${id} follows.`;
  if (state === "failed" && inputs === null)
    return `Build ${id} would fail the same way: mend the recipe and push.`;
  return `Build ${id} has been superseded: retry the recipe's newest build.`;
}
