import { count } from "../../../lib/system/words.ts";
import { packageFileName } from "../../../package/meta.ts";
import { baseIdOf } from "../../../plan/base/members.ts";
import { noTests } from "../../../tap/results.ts";
import type { Coordinator } from "../../coordinator/coordinator.ts";
import type { Build, BuiltPackage } from "../../store/builds.ts";
import { hasInputs } from "../../store/builds.ts";
import { BRANCH_GROUP, purposeOf, type Run } from "../../store/runs.ts";
import type { Store } from "../../store/store.ts";
import type { Trial } from "../../store/trials.ts";
import type { WatchStatus } from "../../store/watches.ts";
import type { BuildView, RunView, TrialView, UpstreamView } from "../schemas/records.ts";

export function isoTime(time: number): string {
  return new Date(time).toISOString();
}

function isoTimeOrNull(time: number | null): string | null {
  return time === null ? null : isoTime(time);
}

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
    const { id, repository, trigger, commit, subject, state } = run;
    const reason = state === "running" ? this.#progressOf(run) : run.reason;
    const times = { createdAt: isoTime(run.createdAt), finishedAt: isoTimeOrNull(run.finishedAt) };
    return { id, repository, trigger, commit, subject, ...purposeOf(run.group), state, reason, ...times };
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
    if (build.state === "passed") {
      const branch = this.#coordinator.repositories.get(build.repository)?.branch;
      const hold = branch?.holdOn(build);
      return hold ? `${build.reason} ${hold.reason}` : build.reason;
    }
    if (build.state !== "waiting" || !hasInputs(build)) return build.reason;
    const wait = this.#queueReason(build);
    return build.readiness === "retry" ? `${build.reason} ${wait}` : wait;
  }

  #trial({ version, run: id, pullRequest: number, pullRequestUrl: url, proposal }: Trial): TrialView {
    const run = id === null ? undefined : this.#store.runs.get(id);
    const { state, reason } =
      run && run.state !== "held"
        ? { state: run.state, reason: this.run(run).reason }
        : { state: "preparing" as const, reason: "Waits for a worker to download the new version." };
    const pullRequest = number === null || url === null ? null : { number, url };
    return { version, state, reason, run: id, pullRequest, proposal };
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
