import { type Build, isLive } from "../store/builds.ts";
import type { Run } from "../store/runs.ts";
import type { Store } from "../store/store.ts";
import { found, Refusal } from "./refusal.ts";
import type { Repository } from "./repository.ts";

const CANCELLED = "Cancelled by the admin.";

/** What the admin can do to builds and runs. Workers learn of a cancellation from their next heartbeat. */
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
    if (run.state !== "running")
      throw new Refusal("conflict", `Run ${run.id} has already ended as ${run.state}.`);
    const repository = this.#repositoryOf(run);
    // A run that has only just begun must first take over the builds of the one before.
    repository.branch.reconcile();
    this.#store.transaction(() => {
      for (const build of this.#store.builds.ofRun(run.id).filter(({ state }) => isLive(state))) {
        this.#store.builds.update(build.id, { state: "cancelled", reason: CANCELLED });
      }
      this.#store.runs.setState(run.id, "cancelled", CANCELLED);
    });
    repository.advance();
  }

  retryBuild(build: Build): void {
    const repository = this.#repositoryOf(build);
    if (!repository.branch.standsOn(build)) throw new Refusal("conflict", whyNoRetry(build));
    this.#retry(repository, [build], this.#store.runs.linkedTo(build.id));
  }

  /** Repeats only what did not pass. Builds that were blocked follow by themselves. */
  retryRun(run: Run): void {
    const repository = this.#repositoryOf(run);
    const builds = this.#store.builds.ofRun(run.id).filter((build) => repository.branch.standsOn(build));
    const wasCutShort = run.state === "cancelled" && run.id === repository.branch.headRun?.id;
    if (builds.length === 0 && !wasCutShort) {
      throw new Refusal(
        "conflict",
        `Run ${run.id} has no failed or cancelled build that the branch still wants.`,
      );
    }
    this.#retry(repository, builds, [run]);
  }

  /** The newest run is reopened too, since only it plans and publishes. */
  #retry(repository: Repository, builds: Build[], runs: Run[]): void {
    const head = found(repository.branch.headRun, "run to build it in");
    this.#store.transaction(() => {
      for (const run of [head, ...runs]) this.#store.runs.setState(run.id, "running", "Retrying.");
      for (const { id } of builds) {
        const fresh = { inputs: null, errors: 0, losses: 0, notBefore: 0, tests: null };
        this.#store.builds.update(id, { ...fresh, state: "waiting", reason: "Retried by the admin." });
        this.#store.runs.link(head.id, id);
      }
    });
    for (const build of builds) repository.notice(build);
    repository.advance();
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
  return `The branch has moved on since build ${id}: retry the recipe's newest build.`;
}
