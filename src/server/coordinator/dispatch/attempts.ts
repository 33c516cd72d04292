import type { Logger } from "pino";
import { count, listInWords } from "../../../lib/system/words.ts";
import { baseIdOf, isShadowed } from "../../../plan/base/members.ts";
import { withoutRebuilds } from "../../../plan/rebuilds.ts";
import { inputKey, settingsKey } from "../../../plan/wanted.ts";
import type { BuildJobRef } from "../../../protocol/queues.ts";
import type { BuildJobSpec, BuildResult, Heartbeat } from "../../../protocol/worker-api.ts";
import type { Build } from "../../store/builds.ts";
import { hasInputs, NO_RESULTS } from "../../store/builds.ts";
import type { Store } from "../../store/store.ts";
import { found, Refusal } from "../refusal.ts";
import type { Repository } from "../repository.ts";
import { cacheScopesOf } from "./cache-scopes.ts";
import type { Fleet } from "./fleet.ts";
import { recordResult } from "./results.ts";
import { unknownKeys } from "./unknown-keys.ts";

export interface AttemptOptions {
  store: Store;
  fleet: Fleet;
  repositories: ReadonlyMap<string, Repository>;
  log: Logger;
  workerTimeoutMs: number;
  retryDelayMs: number;
}

const MOST_ERRORS = 3;
/**
 * A lost worker is seldom the build's fault, so this is higher than MOST_ERRORS. There is a limit because the build
 * may be what exhausts the machine.
 */
const MOST_LOSSES = 10;

/** Hands builds to workers, one numbered attempt at a time, and takes them back from workers that fall silent. */
export class Attempts {
  readonly #options: AttemptOptions;
  /** By `build/attempt`, the time of the last heartbeat that named the attempt, on the monotonic clock. */
  #leases = new Map<string, number>();

  constructor(options: AttemptOptions) {
    this.#options = options;
  }

  /** Keeps a build from a worker that is too old for its recipe, and gives that as the reason for its wait. */
  async refuseUnknownKeys(jobRef: BuildJobRef, worker: Pick<Heartbeat, "recipeKeys">): Promise<void> {
    const { store, repositories } = this.#options;
    const build = store.builds.get(jobRef.build);
    const mirror = build && repositories.get(build.repository)?.mirror;
    if (!mirror || build.kind !== "build" || build.state !== "waiting") return;
    const keys = await unknownKeys(mirror, build, worker.recipeKeys);
    if (keys.length === 0) return;
    const reason = `Its recipe has ${listInWords(keys)}, which a worker did not know: upgrade the workers.`;
    const now = store.builds.get(build.id);
    if (now?.state === "waiting" && hasInputs(now) && now.reason !== reason)
      store.builds.update(build.id, { readiness: "retry", reason });
    throw new Refusal("conflict", reason);
  }

  claim(
    jobRef: BuildJobRef,
    worker: Pick<Heartbeat, "id" | "name" | "canRetest" | "canUseBase">,
  ): BuildJobSpec {
    const { store, repositories, log } = this.#options;
    const build = found(store.builds.get(jobRef.build), `build ${jobRef.build}`);
    const settings = repositories
      .get(build.repository)
      ?.settings.find((item) => item.architecture.name === build.arch);
    const isDue =
      build.state === "waiting" && build.attempt + 1 === jobRef.attempt && build.notBefore <= Date.now();
    if (
      !isDue ||
      !hasInputs(build) ||
      !settings ||
      (build.kind === "build" &&
        inputKey(build.tree, settingsKey(settings), build.stage) !== withoutRebuilds(build.key))
    ) {
      throw new Refusal("conflict", `Attempt ${jobRef.attempt} of build ${build.id} is not wanted.`);
    }
    if (build.stage !== "host" && !worker.canUseBase)
      throw new Refusal(
        "conflict",
        `Build ${build.id} is for a repository with a base: upgrade this worker.`,
      );
    const isRetest = build.kind === "retest";
    if (isRetest && !worker.canRetest) {
      if (this.#options.fleet.cannotRetest(build.arch)) this.#skipRetest(build);
      throw new Refusal("conflict", `Job ${build.id} is a retest: upgrade this worker.`);
    }
    const { repository, recipe, tree, file } = build;
    const given = build.inputs.map((input) => ({ input, metas: store.outputs.metas(input.build) }));
    const available = given.flatMap(({ input, metas }) => (isShadowed(input) ? [] : metas));
    const id = baseIdOf(build.inputs);
    const packages = given.flatMap(({ input, metas }) =>
      metas.filter(({ name }) => input.basePackages?.includes(name)),
    );
    const root = id === undefined ? { isBootstrap: build.stage === "bootstrap" } : { base: { id, packages } };
    const config = repositories.get(repository)?.config;
    const rememberedHashes = store.sourceHashes.of(build);
    const earlierSources = store.sourceHashes.ofPreviousVersion(build);
    store.builds.update(build.id, {
      state: "running",
      reason: `Running on ${worker.name}.`,
      attempt: jobRef.attempt,
      worker: worker.id,
      startedAt: Date.now(),
      phases: [],
      ...NO_RESULTS,
    });
    log.info(
      { ...labelsOf(build), attempt: jobRef.attempt, worker: worker.name },
      isRetest ? "Retest started." : "Build started.",
    );
    return {
      repository,
      recipe,
      tree,
      file,
      settings,
      isRetest,
      available,
      rememberedHashes,
      earlierSources,
      published: repositories.get(repository)?.branch.published(build.arch).get(recipe)?.packages,
      compilerCache: config && cacheScopesOf(config, build),
      ...root,
    };
  }

  /** The build that the job is for. Refuses unless the job is that build's running attempt. */
  current(jobRef: BuildJobRef): Build {
    const build = this.#ifCurrent(jobRef);
    if (!build) throw new Refusal("conflict", `Attempt ${jobRef.attempt} of build ${jobRef.build} is over.`);
    return build;
  }

  /**
   * Extends the leases of the attempts that a worker is running. Returns those that it should stop, since they are
   * over.
   */
  renew(jobRefs: BuildJobRef[]): BuildJobRef[] {
    const over = jobRefs.filter((jobRef) => !this.#ifCurrent(jobRef));
    for (const jobRef of jobRefs) this.#leases.set(leaseKey(jobRef), performance.now());
    return over;
  }

  finish(jobRef: BuildJobRef, result: BuildResult): void {
    const { store, retryDelayMs } = this.#options;
    const build = this.current(jobRef);
    const errors = build.errors + 1;
    if (result.state === "error" && errors < MOST_ERRORS) {
      const reason = `${result.reason} It will be tried again.`;
      store.builds.update(build.id, {
        state: "waiting",
        readiness: "retry",
        reason,
        errors,
        notBefore: Date.now() + retryDelayMs * 2 ** build.errors,
      });
    } else {
      recordResult(store, build, result);
      // The planners cache which builds they may reuse.
      for (const other of store.sourceHashes.contradicted(build).flatMap((id) => store.builds.get(id) ?? []))
        this.#options.repositories.get(other.repository)?.buildChanged(other);
    }
    this.#changed(build.id);
  }

  /**
   * Requeues the builds of workers that are known to be gone. With `atFault`, the loss counts towards each build's
   * limit.
   */
  takeBack(isGone: (worker: string) => boolean, atFault: boolean): void {
    for (const build of this.#options.store.builds.running())
      if (isGone(build.worker ?? "")) this.#lose(build, atFault);
  }

  /**
   * Requeues the builds whose workers have fallen silent. A lease starts when this first sees the attempt, so
   * after a restart of the server each worker has the whole time-out to report.
   */
  expireLeases(): void {
    const now = performance.now();
    const leases = new Map<string, number>();
    for (const build of this.#options.store.builds.running()) {
      const key = leaseKey({ build: build.id, attempt: build.attempt });
      const renewed = this.#leases.get(key) ?? now;
      if (now - renewed > this.#options.workerTimeoutMs) this.#lose(build, true);
      else leases.set(key, renewed);
    }
    this.#leases = leases;
  }

  /** Publishing goes on as it did under the workers' release, and the warning says what was left out. */
  #skipRetest({ id, arch }: Build): void {
    const message = `No worker for ${arch} can run a retest, so nothing was tested: upgrade the workers.`;
    const warnings = [{ check: "not-retested", message }];
    this.#options.store.builds.update(id, { state: "passed", reason: message, testing: "off", warnings });
    this.#changed(id);
  }

  #lose(build: Build, atFault: boolean): void {
    const losses = build.losses + Number(atFault);
    const update: Partial<Build> =
      losses < MOST_LOSSES
        ? {
            state: "waiting",
            readiness: "retry",
            reason: `The worker of attempt ${build.attempt} went away. It will be tried again.`,
          }
        : {
            state: "error",
            reason: `Its worker was lost ${count(losses, "time")}: see whether the build exhausts the machine.`,
          };
    this.#options.store.builds.update(build.id, { ...update, losses });
    this.#changed(build.id);
  }

  #changed(id: number): void {
    const { store, repositories, log } = this.#options;
    const build = found(store.builds.get(id), `build ${id}`);
    log[build.state === "passed" ? "info" : "warn"](
      labelsOf(build),
      `${build.kind === "retest" ? "Retest" : "Build"} ${build.state}. ${build.reason}`,
    );
    repositories.get(build.repository)?.buildChanged(build);
  }

  #ifCurrent(jobRef: BuildJobRef): Build | undefined {
    const build = this.#options.store.builds.get(jobRef.build);
    return build?.state === "running" && build.attempt === jobRef.attempt ? build : undefined;
  }
}

function leaseKey({ build, attempt }: BuildJobRef): string {
  return `${build}/${attempt}`;
}

function labelsOf({ id, recipe, arch }: Build): object {
  return { build: id, recipe, arch };
}
