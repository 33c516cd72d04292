import type { Logger } from "pino";
import type { BuildSettings } from "../../../config/build-settings.ts";
import { count } from "../../../lib/system/words.ts";
import { baseIdOf, isShadowed } from "../../../plan/base/members.ts";
import { withoutRebuilds } from "../../../plan/rebuilds.ts";
import { inputKey, settingsKey } from "../../../plan/wanted.ts";
import { FEATURES, type Feature } from "../../../protocol/features.ts";
import type { BuildJobRef } from "../../../protocol/queues.ts";
import type { BuildJobSpec, BuildResult, Claimant } from "../../../protocol/worker-api.ts";
import type { Build } from "../../store/builds.ts";
import { hasInputs, NO_RESULTS } from "../../store/builds.ts";
import type { Store } from "../../store/store.ts";
import { found, Refusal } from "../refusal.ts";
import type { Repository } from "../repository.ts";
import { cacheScopesOf } from "./cache-scopes.ts";
import { type Caller, holds, mayBuildFor, workerKey } from "./caller.ts";
import type { WorkerRecord } from "./fleet.ts";
import { lacking, needsOfBuild, needsOfRecipe, whyUnfit } from "./needs.ts";
import { recordResult } from "./results.ts";

export interface AttemptOptions {
  store: Store;
  repositories: ReadonlyMap<string, Repository>;
  log: Logger;
  workerTimeoutMs: number;
  retryDelayMs: number;
}

/** What this process knows of a running attempt. It is dropped when the attempt is over. */
export interface Lease {
  /** The time of the last heartbeat that named the attempt, on the monotonic clock. */
  renewedAt: number;
  /** The hashes of its dependencies' archives, once one has been asked for. */
  archives?: Set<string>;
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
  /** By `build/attempt`. */
  #leases = new Map<string, Lease>();
  /** By id, the waiting builds that some worker could not do, with the features that they need. */
  readonly #passedOver = new Map<number, BuildJobRef & { arch: string; needs: Feature[] }>();

  constructor(options: AttemptOptions) {
    this.#options = options;
  }

  /** Starts the attempt. The same worker may claim it again with the same secret, if the answer was lost. */
  async claim(jobRef: BuildJobRef, caller: Caller, claimant: Claimant): Promise<BuildJobSpec> {
    const { store, log } = this.#options;
    const { token, secretHash } = caller;
    const worker = workerKey(token.name, claimant.id);
    const running = this.#ifCurrent(jobRef);
    if (running?.worker === worker && secretHash !== "" && holds(caller, running)) {
      this.renew(worker, [jobRef]);
      return this.#specOf(running);
    }
    const { arch } = this.#due(jobRef);
    if (!mayBuildFor(token, arch))
      throw new Refusal("forbidden", `The token ${token.name} is not for ${arch}.`);
    if (lacking(FEATURES, claimant.features).length > 0) await this.#refuseUnfit(jobRef, claimant);

    const build = this.#due(jobRef);
    const spec = this.#specOf(build);
    store.builds.update(build.id, {
      state: "running",
      reason: `Running on ${claimant.name}.`,
      attempt: jobRef.attempt,
      worker,
      secretHash,
      claimedBy: { token: token.name, name: claimant.name, release: claimant.release ?? null },
      startedAt: Date.now(),
      phases: [],
      ...NO_RESULTS,
    });
    this.#passedOver.delete(build.id);
    log.info(
      { ...labelsOf(build), attempt: jobRef.attempt, worker: claimant.name, token: token.name },
      spec.isRetest ? "Retest started." : "Build started.",
    );
    return spec;
  }

  /**
   * The builds that this worker can do and another could not. The queue alone might never bring them here, since the
   * other worker is idle, and takes them each time that they are put back.
   */
  offersFor({ architectures, features, slots }: WorkerRecord): BuildJobRef[] {
    const offers: BuildJobRef[] = [];
    for (const { arch, needs, ...jobRef } of this.#passedOver.values()) {
      if (offers.length === slots) break;
      if (!architectures.includes(arch) || lacking(needs, features).length > 0) continue;
      if (this.#ifDue(jobRef)) offers.push(jobRef);
      else this.#passedOver.delete(jobRef.build);
    }
    return offers;
  }

  /** The build that the job is for. Refuses unless the job is that build's running attempt. */
  current(jobRef: BuildJobRef): Build {
    const build = this.#ifCurrent(jobRef);
    if (!build) throw new Refusal("conflict", `Attempt ${jobRef.attempt} of build ${jobRef.build} is over.`);
    return build;
  }

  /** Refuses unless the attempt is running, and the caller has claimed it. */
  authorize(jobRef: BuildJobRef, caller: Caller): void {
    if (!holds(caller, this.current(jobRef)))
      throw new Refusal(
        "forbidden",
        `Another worker has claimed attempt ${jobRef.attempt} of build ${jobRef.build}.`,
      );
  }

  heldBy(caller: Caller): Build[] {
    return this.#options.store.builds.runningWith(caller.secretHash).filter((build) => holds(caller, build));
  }

  /** Whether the archive is that of a package which one of the caller's attempts was given. */
  mayReadArchive(caller: Caller, hash: string): boolean {
    const { outputs } = this.#options.store;
    return this.heldBy(caller).some(({ id, attempt, inputs }) => {
      const lease = this.leaseOf({ build: id, attempt });
      lease.archives ??= new Set(
        inputs.flatMap(({ build }) => outputs.metas(build).map((meta) => meta.archiveSha256)),
      );
      return lease.archives.has(hash);
    });
  }

  /** Refuses unless the attempt is running. */
  leaseOf(jobRef: BuildJobRef): Lease {
    this.current(jobRef);
    return this.#lease(jobRef);
  }

  /**
   * Extends the leases of the attempts that a worker is running. Returns those that it should stop, since they are
   * over or are not its own.
   */
  renew(worker: string, jobRefs: BuildJobRef[]): BuildJobRef[] {
    const over: BuildJobRef[] = [];
    for (const jobRef of jobRefs) {
      if (this.#ifCurrent(jobRef)?.worker === worker) this.#lease(jobRef).renewedAt = performance.now();
      else over.push(jobRef);
    }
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
    const leases = new Map<string, Lease>();
    for (const build of this.#options.store.builds.running()) {
      const jobRef = { build: build.id, attempt: build.attempt };
      const lease = this.#lease(jobRef);
      if (performance.now() - lease.renewedAt > this.#options.workerTimeoutMs) this.#lose(build, true);
      else leases.set(leaseKey(jobRef), lease);
    }
    this.#leases = leases;
  }

  /** Keeps a build from a worker whose release cannot do it, and gives that as the reason for its wait. */
  async #refuseUnfit(jobRef: BuildJobRef, { name, features }: Claimant): Promise<void> {
    const { store, repositories } = this.#options;
    const build = this.#due(jobRef);
    const { mirror } = found(repositories.get(build.repository), `repository ${build.repository}`);
    const settings = this.#settingsOf(build);
    const needs = this.#passedOver.get(build.id)?.needs ?? [
      ...new Set([...needsOfBuild(build, settings), ...(await needsOfRecipe(mirror, build, settings))]),
    ];
    const lacks = lacking(needs, features);
    if (lacks.length === 0) return;
    const reason = whyUnfit(name, lacks);
    // The reason names the first such worker, or several would keep overwriting it.
    if (this.#ifDue(jobRef) && this.#passedOver.get(build.id)?.attempt !== jobRef.attempt) {
      this.#passedOver.set(build.id, { ...jobRef, arch: build.arch, needs });
      store.builds.update(build.id, { readiness: "retry", reason });
    }
    throw new Refusal("conflict", reason);
  }

  #specOf(build: Build): BuildJobSpec {
    const { store, repositories } = this.#options;
    const { repository, recipe, tree, file } = build;
    const given = build.inputs.map((input) => ({ input, metas: store.outputs.metas(input.build) }));
    const available = given.flatMap(({ input, metas }) => (isShadowed(input) ? [] : metas));
    const id = baseIdOf(build.inputs);
    const packages = given.flatMap(({ input, metas }) =>
      metas.filter(({ name }) => input.basePackages?.includes(name)),
    );
    const root = id === undefined ? { isBootstrap: build.stage === "bootstrap" } : { base: { id, packages } };
    const config = repositories.get(repository)?.config;
    return {
      repository,
      recipe,
      tree,
      file,
      settings: this.#settingsOf(build),
      isRetest: build.kind === "retest",
      available,
      rememberedHashes: store.sourceHashes.of(build),
      earlierSources: store.sourceHashes.ofPreviousVersion(build),
      published: repositories.get(repository)?.branch.published(build.arch).get(recipe)?.packages,
      compilerCache: config && cacheScopesOf(config, build),
      takesResultLines: true,
      ...root,
    };
  }

  /** Refuses a build that was planned under other settings than today's. */
  #settingsOf({ id, kind, repository, arch, tree, stage, key }: Build): BuildSettings {
    const settings = this.#options.repositories
      .get(repository)
      ?.settings.find((item) => item.architecture.name === arch);
    if (
      settings &&
      (kind === "retest" || inputKey(tree, settingsKey(settings), stage) === withoutRebuilds(key))
    )
      return settings;
    throw new Refusal("conflict", `Build ${id} is not wanted, since the configuration has changed.`);
  }

  #lease(jobRef: BuildJobRef): Lease {
    const lease = this.#leases.get(leaseKey(jobRef)) ?? { renewedAt: performance.now() };
    this.#leases.set(leaseKey(jobRef), lease);
    return lease;
  }

  #due(jobRef: BuildJobRef): Build {
    const build = this.#ifDue(jobRef);
    if (!build)
      throw new Refusal("conflict", `Attempt ${jobRef.attempt} of build ${jobRef.build} is not wanted.`);
    return build;
  }

  #ifDue(jobRef: BuildJobRef): Build | undefined {
    const build = this.#options.store.builds.get(jobRef.build);
    const isNext = build?.state === "waiting" && build.attempt + 1 === jobRef.attempt;
    return isNext && hasInputs(build) && build.notBefore <= Date.now() ? build : undefined;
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
