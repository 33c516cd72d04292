import type { Logger } from "pino";
import { count } from "../../../lib/system/words.ts";
import { inputKey, settingsKey } from "../../../plan/wanted.ts";
import type { BuildJobRef } from "../../../protocol/queues.ts";
import type { BuildJobSpec, BuildResult, Heartbeat } from "../../../protocol/worker-api.ts";
import type { Build } from "../../store/builds.ts";
import type { Store } from "../../store/store.ts";
import { found, Refusal } from "../refusal.ts";
import type { Repository } from "../repository.ts";
import { recordResult } from "./results.ts";

export interface AttemptOptions {
  store: Store;
  repositories: ReadonlyMap<string, Repository>;
  log: Logger;
  workerTimeoutMs: number;
  retryDelayMs: number;
}

const MOST_ERRORS = 3;
/** Higher, since a lost worker is seldom this build's doing; bounded, since it may be. */
const MOST_LOSSES = 10;

/** Hands builds to workers, one numbered attempt at a time, and takes them back from workers that fall silent. */
export class Attempts {
  readonly #options: AttemptOptions;
  /** By `build/attempt`, when its worker last said that it is running it, on the monotonic clock. */
  #leases = new Map<string, number>();

  constructor(options: AttemptOptions) {
    this.#options = options;
  }

  claim(jobRef: BuildJobRef, worker: Pick<Heartbeat, "id" | "name">): BuildJobSpec {
    const { store, repositories, log } = this.#options;
    const build = found(store.builds.get(jobRef.build), `build ${jobRef.build}`);
    const settings = repositories
      .get(build.repository)
      ?.settings.find((item) => item.architecture.name === build.arch);
    const isDue =
      build.state === "waiting" && build.attempt + 1 === jobRef.attempt && build.notBefore <= Date.now();
    if (!isDue || !build.inputs || !settings || inputKey(build.tree, settingsKey(settings)) !== build.key) {
      throw new Refusal("conflict", `Attempt ${jobRef.attempt} of build ${build.id} is not wanted.`);
    }
    const { repository, recipe, tree, file } = build;
    const available = build.inputs.flatMap((input) => store.outputs.metas(input.build));
    const rememberedHashes = store.sourceHashes.of(build.sourceUrls);
    store.builds.update(build.id, {
      state: "running",
      reason: `Running on ${worker.name}.`,
      attempt: jobRef.attempt,
      worker: worker.id,
      startedAt: Date.now(),
      phases: [],
      tests: null,
    });
    log.info({ ...labelsOf(build), attempt: jobRef.attempt, worker: worker.name }, "Build started.");
    return { repository, recipe, tree, file, settings, available, rememberedHashes };
  }

  /** The build, as long as the ticket is for its running attempt. */
  current(jobRef: BuildJobRef): Build {
    const build = this.#ifCurrent(jobRef);
    if (!build) throw new Refusal("conflict", `Attempt ${jobRef.attempt} of build ${jobRef.build} is over.`);
    return build;
  }

  /** Extends the leases of those that are current, and returns the others. */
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
        reason,
        errors,
        notBefore: Date.now() + retryDelayMs * 2 ** build.errors,
      });
    } else {
      recordResult(store, build, result);
    }
    this.#changed(build.id);
  }

  /** Takes back the builds of workers that are known to be gone. `atFault` counts it against each build. */
  takeBack(isGone: (worker: string) => boolean, atFault: boolean): void {
    for (const build of this.#options.store.builds.running())
      if (isGone(build.worker ?? "")) this.#lose(build, atFault);
  }

  /** A lease starts when it is first seen here, so a restarted server gives its workers the whole time-out. */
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

  #lose(build: Build, atFault: boolean): void {
    const losses = build.losses + Number(atFault);
    const update: Partial<Build> =
      losses < MOST_LOSSES
        ? {
            state: "waiting",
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
    log[build.state === "passed" ? "info" : "warn"](labelsOf(build), `Build ${build.state}. ${build.reason}`);
    repositories.get(build.repository)?.notice(build);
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
