import { commitUrlPrefixOf } from "../../../forge/commit-url.ts";
import { memoizeWeakly } from "../../../lib/system/memoize.ts";
import { count } from "../../../lib/system/words.ts";
import { packageFileName } from "../../../package/meta.ts";
import { baseIdOf } from "../../../plan/base/members.ts";
import type { Hold } from "../../../plan/hold-back/candidate.ts";
import { noTests } from "../../../tap/results.ts";
import type { BranchStatus } from "../../coordinator/branch/status.ts";
import type { Coordinator } from "../../coordinator/coordinator.ts";
import type { Build, BuiltPackage } from "../../store/builds.ts";
import { hasInputs } from "../../store/builds.ts";
import { BRANCH_GROUP, purposeOf, type Run } from "../../store/runs.ts";
import type { Store } from "../../store/store.ts";
import type { Trial } from "../../store/trials.ts";
import type { WatchStatus } from "../../store/watches.ts";
import type { CommitView } from "../schemas/commit.ts";
import type { BuildView, Link, RunView, TrialView, UpstreamView } from "../schemas/records.ts";
import { type LinkScope, linksIn } from "./links.ts";

export function isoTime(time: number): string {
  return new Date(time).toISOString();
}

function isoTimeOrNull(time: number | null): string | null {
  return time === null ? null : isoTime(time);
}

const commitUrlPrefix = memoizeWeakly(commitUrlPrefixOf);

function failureOf({ state, reason, failure }: Build): BuildView["failure"] {
  if (state === "failed" && failure) return failure;
  const isBad = state === "failed" || state === "error";
  return isBad ? { text: reason, logLine: null, logOffset: null, test: null } : null;
}

/**
 * Turns stored records into what the API shows. The reason why a build waits changes by the second, so it is worded
 * here and not stored.
 */
export class Views {
  readonly #store: Store;
  readonly #coordinator: Coordinator;

  constructor(store: Store, coordinator: Coordinator) {
    this.#store = store;
    this.#coordinator = coordinator;
  }

  run(run: Run): RunView {
    const { id, repository, trigger, subject, state } = run;
    const reason = state === "running" ? this.#progressOf(run) : run.reason;
    const times = { createdAt: isoTime(run.createdAt), finishedAt: isoTimeOrNull(run.finishedAt) };
    return {
      ...{ id, repository, trigger, ...this.commit(run), subject, ...purposeOf(run.group), state, reason },
      mergedInto: run.base,
      conflicts: run.conflicts === 1,
      reasonLinks: this.#linksOfRun(run, reason),
      ...times,
    };
  }

  commit({ repository, commit, author = null, group }: Run): CommitView {
    const isOnForge = purposeOf(group).trial === null;
    return { commit, commitUrl: isOnForge ? this.commitUrl(repository, commit) : null, author };
  }

  commitUrl(repository: string, commit: string | null): string | null {
    const config = this.#coordinator.repositories.get(repository)?.config;
    const prefix = config && commitUrlPrefix(config);
    return prefix && commit ? prefix + encodeURIComponent(commit) : null;
  }

  links(reason: string, scope: Omit<LinkScope, "branch">): Link[] {
    return linksIn(this.#store, reason, { ...scope, branch: this.#branchOf(scope) });
  }

  /** The links of `reasonOf`. The reason of a build that has run is its own output, and has none, apart from its hold. */
  reasonLinksOf(build: Build): Link[] {
    const { repository, arch, run, state, reason } = build;
    const scope = { repository, architectures: [arch] };
    const hold = this.#holdOn(build);
    if (hold) return this.links(hold.reason, { ...scope, retest: hold.retest });
    if (state === "cancelled") return this.links(reason, { repository });
    return hasInputs(build)
      ? []
      : this.links(reason, { ...scope, run: state === "failed" ? undefined : run });
  }

  upstream(watch: WatchStatus): UpstreamView {
    const trial = this.#store.trials.get(watch);
    return {
      ...watch,
      checkedAt: isoTimeOrNull(watch.checkedAt),
      failingSince: isoTimeOrNull(watch.failingSince),
      trial: trial ? this.#trial(trial) : null,
    };
  }

  build(build: Build): BuildView {
    const { id, run, repository, recipe, version, release, arch, state, cause, attempt, phases } = build;
    return {
      ...{
        id,
        run,
        repository,
        recipe,
        version,
        release,
        arch,
        state,
        reason: this.reasonOf(build),
        cause,
        attempt,
      },
      reasonLinks: this.reasonLinksOf(build),
      causeLinks: this.links(cause, { repository, subjects: build.inputs.map((input) => input.recipe) }),
      heldBack: this.#holdOn(build)?.reason ?? null,
      isInvalid: build.readiness === "invalid",
      kind: build.kind,
      stage: build.stage,
      base: baseIdOf(build.inputs) ?? null,
      tests: build.tests ?? noTests(),
      testing: build.testing,
      warnings: build.warnings,
      flaky: build.tests ? build.flaky : 0,
      failure: failureOf(build),
      packages: build.packages.map((item) => packageFileName(this.asPublished(build, item))),
      phases,
      createdAt: isoTime(build.createdAt),
      startedAt: isoTimeOrNull(build.startedAt),
      finishedAt: isoTimeOrNull(build.finishedAt),
    };
  }

  /** The package, with the rebuild number that publishing added to its release, if any. */
  asPublished(build: Build, item: BuiltPackage): BuiltPackage {
    return {
      ...item,
      release: this.#store.publications.file(build, item.contentHash)?.release ?? item.release,
    };
  }

  reasonOf(build: Build): string {
    const hold = this.#holdOn(build);
    if (hold) return `${build.reason} ${hold.reason}`;
    if (build.state !== "waiting" || !hasInputs(build)) return build.reason;
    const wait = this.#queueReason(build);
    return build.readiness === "retry" ? `${build.reason} ${wait}` : wait;
  }

  #branchOf({ repository }: { repository: string }): BranchStatus | undefined {
    return this.#coordinator.repositories.get(repository)?.branch;
  }

  #holdOn(build: Build): Hold | undefined {
    return build.state === "passed" ? this.#branchOf(build)?.holdOn(build) : undefined;
  }

  #linksOfRun(run: Run, reason: string): Link[] {
    const { id, repository, group } = run;
    const branch = this.#branchOf(run);
    const { trial } = purposeOf(group);
    const architectures = branch?.headRun?.id === id ? branch.architectures : [];
    const scope = { repository, run: id, architectures, subjects: trial === null ? [] : [trial] };
    const links = this.links(reason, scope);
    // A run's reason quotes that of a build that failed, in which nothing is the server's own word.
    const quoted = links
      .flatMap(({ build }) => (build === null ? [] : (this.#store.builds.get(build) ?? [])))
      .find((job) => job.state === "failed" && hasInputs(job) && reason.includes(job.reason));
    return quoted ? this.links(reason.replace(quoted.reason, ""), scope) : links;
  }

  #trial({ version, run: id, pullRequest: number, pullRequestUrl: url, proposal }: Trial): TrialView {
    const run = id === null ? undefined : this.#store.runs.get(id);
    const { state, reason, reasonLinks } =
      run && run.state !== "held"
        ? { ...this.run(run), state: run.state }
        : {
            state: "preparing" as const,
            reason: "Waits for a worker to download the new version.",
            reasonLinks: [],
          };
    const pullRequest = number === null || url === null ? null : { number, url };
    return { version, state, reason, reasonLinks, run: id, pullRequest, proposal };
  }

  #queueReason(build: Build): string {
    const { fleet, dispatcher } = this.#coordinator;
    const backOffMs = build.notBefore - Date.now();
    if (backOffMs > 0) return `The next attempt is in ${count(Math.ceil(backOffMs / 1000), "second")}.`;
    if (!dispatcher.isConnected) return "Waits for Redis, which the server cannot reach.";
    if (!fleet.serves(build.arch))
      return `No worker serves ${build.arch}: start one with \`webhooksd worker --arch ${build.arch}\`.`;
    return `Waits for a worker, at place ${this.#store.builds.placeInQueue(build)} in the ${build.arch} queue.`;
  }

  #progressOf(run: Run): string {
    const rows = this.#store.builds.statesInRun(run.id);
    const sum = (fits: (row: (typeof rows)[number]) => boolean) =>
      rows.filter(fits).reduce((total, { amount }) => total + amount, 0);
    const [waiting, running] = [
      sum(({ state }) => state === "waiting"),
      sum(({ state }) => state === "running"),
    ];
    const total = sum(() => true);
    if (waiting + running > 0) {
      const retests = sum(({ kind }) => kind === "retest");
      const jobs = count(total - retests, "build") + (retests > 0 ? ` and ${count(retests, "retest")}` : "");
      return `Of ${jobs}, ${running} running and ${waiting} waiting.`;
    }
    if (run.group !== BRANCH_GROUP)
      return this.#store.upstreamJobs.ofRun(run.id).length > 0
        ? "Waits for its recipes' upstream checks."
        : run.reason;
    const problem = this.#coordinator.repositories.get(run.repository)?.problems.obstacle;
    return (
      problem ?? (total === 0 ? run.reason : "Its builds have ended; it waits for them to be published.")
    );
  }
}
