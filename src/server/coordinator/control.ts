import { quote } from "../../lib/spec/fields.ts";
import { suggest } from "../../lib/spec/nearest.ts";
import { type Build, hasInputs, isLive, NO_RESULTS, PENDING } from "../store/builds.ts";
import { BRANCH_GROUP, isFailedDownload, isOpen, purposeOf, type Run } from "../store/runs.ts";
import type { Store } from "../store/store.ts";
import { found, Refusal } from "./refusal.ts";
import type { Repository } from "./repository.ts";

const CANCELLED = "Cancelled by the admin.";

/** A build that did not pass, with the runs that a retry of it would reopen. */
interface RetryTarget {
  build: Build;
  /** The branch's newest run, if this is the build that counts for its recipe there. */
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
    this.#repositoryOf(build).buildChanged(build);
  }

  cancelRun(run: Run): void {
    if (!isOpen(run.state)) throw new Refusal("conflict", `Run ${run.id} has already ended as ${run.state}.`);
    this.#repositoryOf(run).cancelRun(run, CANCELLED);
  }

  /** An approval covers one commit, so a later push to a pull request is held again. */
  approveRun(run: Run): void {
    const wasTurnedDown = run.state === "cancelled" && run.trust === "unapproved" && this.#isLatest(run);
    if (run.state !== "held" && !wasTurnedDown)
      throw new Refusal("conflict", `Run ${run.id} is not held, but ${run.state}. ${run.reason}`);
    const repository = this.#repositoryOf(run);
    this.#store.runs.approve(run.id);
    if (run.group === BRANCH_GROUP) repository.request("branch");
    repository.runChanged();
  }

  retryBuild(build: Build): void {
    const repository = this.#repositoryOf(build);
    const target = this.#retryTarget(repository, build);
    if (target.runs.length === 0) throw new Refusal("conflict", whyNoRetry(build));
    this.#retry(repository, [target], target.runs);
  }

  /** Repeats only the builds that did not pass. Builds that they blocked start by themselves once those have passed. */
  retryRun(run: Run): void {
    const repository = this.#repositoryOf(run);
    const isFollowed = run.group === BRANCH_GROUP && run.trust === "trusted";
    const objection = isFollowed ? undefined : this.#whyNoRunRetry(run);
    if (objection) throw new Refusal("conflict", objection);
    const wanted = this.#store.builds
      .ofRun(run.id)
      .map((build) => this.#retryTarget(repository, build))
      .filter(({ runs }) => runs.some(({ group }) => group === run.group));
    // A preview with no failed build of its own is still worth a retry: it may have been blocked by a build of the
    // branch that has since passed.
    const mayGoOn = run.state === "cancelled" || (run.state === "failed" && run.group !== BRANCH_GROUP);
    if (wanted.length === 0 && !(mayGoOn && this.#isLatest(run)))
      throw new Refusal("conflict", `Run ${run.id} has no failed or cancelled build that is still wanted.`);
    this.#retry(repository, wanted, [run, ...wanted.flatMap(({ runs }) => runs)]);
  }

  /**
   * Asks for these recipes of the branch, or for all, to be built again. For a trial it returns the run. Otherwise the
   * branch's next run builds them.
   */
  rebuild(
    repository: Repository,
    wanted: string[] | "all",
    isTrial: boolean,
  ): { recipes: number; run?: number } {
    const { headRun, graphs } = repository.branch;
    const { name: repositoryName, branch } = repository.config;
    if (!headRun)
      throw new Refusal(
        "conflict",
        `The branch ${branch} has not been read yet. Try again when it has a run.`,
      );
    const trees = new Map(
      [...graphs.values()].flatMap((graph) => [...graph].map(([name, { recipe }]) => [name, recipe.tree])),
    );
    const names = wanted === "all" ? [...trees.keys()] : [...new Set(wanted)];
    const unknown = names.find((name) => !trees.has(name));
    if (unknown !== undefined) {
      const mend = suggest(unknown, trees.keys(), "give a name as the overview shows it.");
      throw new Refusal("not-found", `${repositoryName} has no recipe ${quote(unknown)}: ${mend}`);
    }
    if (isTrial) return { recipes: names.length, run: repository.tryRebuild(names, headRun) };
    this.#store.transaction(() => {
      for (const name of names) this.#store.rebuilds.request(repositoryName, name, trees.get(name) ?? "");
    });
    return { recipes: names.length };
  }

  #retryTarget({ branch }: Repository, build: Build): RetryTarget {
    const linked = this.#store.runs.linkedTo(build.id);
    const canChange =
      ["error", "cancelled"].includes(build.state) ||
      (build.state === "failed" && build.readiness !== "invalid");
    const previews = linked.filter(
      (run) => canChange && run.group !== BRANCH_GROUP && !this.#whyNoRunRetry(run),
    );
    const counts =
      build.kind === "retest"
        ? canChange && (branch.restsOn(build) || linked.some(({ id }) => id === branch.headRun?.id))
        : build.state !== "passed" && branch.isCurrent(build);
    const head = counts ? branch.headRun : undefined;
    const runs = head
      ? [head, ...linked.filter(({ group }) => group === BRANCH_GROUP), ...previews]
      : previews;
    return { build, head, runs };
  }

  #whyNoRunRetry(run: Run): string | undefined {
    const { trial: recipe } = purposeOf(run.group);
    if (
      !this.#isLatest(run) ||
      (recipe !== null && this.#store.trials.get({ ...run, recipe })?.run !== run.id)
    )
      return `Run ${run.id} has been superseded.`;
    if (run.trust === "unapproved") return `Run ${run.id} has not been approved: approve it instead.`;
    if (isFailedDownload(run))
      return `Run ${run.id} had nothing to build. Its download is tried again when the watch next runs.`;
    return undefined;
  }

  #retry(repository: Repository, targets: RetryTarget[], runs: Run[]): void {
    this.#store.transaction(() => {
      for (const run of runs) this.#store.runs.setState(run.id, "running", "Retrying.");
      for (const { build, head } of targets) {
        // A failure counts for the branch only while its inputs are the branch's. After an error or a cancellation,
        // a dependency may have changed meanwhile, so the branch chooses the inputs again.
        const keepsInputs =
          hasInputs(build) && (!head || build.state === "failed" || build.kind === "retest");
        this.#store.builds.update(build.id, {
          ...(keepsInputs ? { readiness: "retry" } : { ...PENDING, group: head?.group ?? build.group }),
          ...{ errors: 0, losses: 0, notBefore: 0, ...NO_RESULTS },
          state: "waiting",
          reason: "Retried by the admin.",
        });
        if (head) this.#store.runs.link(head.id, build.id);
      }
    });
    for (const { build } of targets) repository.buildChanged(build);
    repository.runChanged();
  }

  #isLatest(run: Run): boolean {
    return this.#store.runs.latest(run)?.id === run.id;
  }

  #repositoryOf({ repository }: Build | Run): Repository {
    return found(this.#repositories.get(repository), `repository ${repository} in the configuration`);
  }
}

function whyNoRetry({ id, state, reason, readiness }: Build): string {
  if (state === "passed") return `Build ${id} has passed, and known inputs are not built again.`;
  if (isLive(state)) return `Build ${id} has not ended yet.`;
  if (state === "blocked") return `${reason} Build ${id} follows once that is mended or retried.`;
  if (readiness === "invalid") return `Build ${id} would fail the same way: mend the recipe and push.`;
  return `Build ${id} has been superseded: retry the recipe's newest build.`;
}
