import type { Logger } from "pino";
import { buildSettingsFor } from "../../config/build-settings.ts";
import type { Config } from "../../config/load.ts";
import { BackgroundTask } from "../../lib/system/background-task.ts";
import { messageOf } from "../../lib/system/errors.ts";
import type { Secret } from "../../lib/system/secret.ts";
import { localUrl } from "../../lib/system/urls.ts";
import { queuePrefix } from "../../protocol/queues.ts";
import type { Heartbeat, HeartbeatAnswer, JobSpec } from "../../protocol/worker-api.ts";
import type { Keyring } from "../../repository/keyring.ts";
import type { Layout } from "../store/layout.ts";
import type { Store } from "../store/store.ts";
import type { WorkerToken } from "../store/worker-tokens.ts";
import { Control } from "./control.ts";
import { Attempts } from "./dispatch/attempts.ts";
import { type Caller, hasToken, mayBuildFor, workerKey } from "./dispatch/caller.ts";
import { differencesAmong } from "./dispatch/differences.ts";
import { Dispatcher } from "./dispatch/dispatcher.ts";
import { Fleet } from "./dispatch/fleet.ts";
import { Uploads } from "./dispatch/uploads.ts";
import { WatchSchedule } from "./dispatch/watch-schedule.ts";
import { Watches } from "./dispatch/watches.ts";
import { LOCAL_TOKEN, WorkerTokens } from "./dispatch/worker-tokens.ts";
import { Intake } from "./intake.ts";
import { found, Refusal } from "./refusal.ts";
import { Repository } from "./repository.ts";
import { Archives } from "./scrub/archives.ts";

export interface CoordinatorOptions {
  config: Config;
  store: Store;
  layout: Layout;
  keyring: Keyring;
  redisAddress: Secret;
  log: Logger;
}

const LONGEST_HEARTBEAT_INTERVAL_MS = 1000;

/** All of the server's work on runs and builds. Routes change them only through it, but read the store directly. */
export class Coordinator {
  readonly repositories = new Map<string, Repository>();
  readonly archives: Archives;
  readonly dispatcher: Dispatcher;
  readonly fleet: Fleet;
  readonly workerTokens: WorkerTokens;
  readonly attempts: Attempts;
  readonly uploads: Uploads;
  readonly control: Control;
  readonly intake: Intake;
  readonly watches: Watches;
  readonly #schedule: WatchSchedule | undefined;
  readonly #options: CoordinatorOptions;
  readonly #heartbeatIntervalMs: number;
  readonly #leaseCheck: BackgroundTask;

  constructor(options: CoordinatorOptions) {
    const { config, store, layout, keyring, redisAddress, log } = options;
    const { workerTimeoutMs, retryDelayMs } = config;
    this.#options = options;
    const { host, port } = config.listen;
    const dashboardUrl = config.publicUrl ?? (port === 0 ? undefined : localUrl(host, port));
    const dispatcher = new Dispatcher(store, redisAddress, config.watchHostLimit, log);
    this.dispatcher = dispatcher;
    this.archives = new Archives(store, layout, (build) =>
      this.repositories.get(build.repository)?.archiveChanged(build),
    );
    for (const repository of config.repositories) {
      const settings = repository.architectures.map((arch) => buildSettingsFor(config, arch, repository));
      const own = {
        config: repository,
        settings,
        packageManagers: config.packageManagers,
        forcedPathChanges: config.forcedPathChanges,
        archives: this.archives,
        scrubs: config.scrub,
        log: log.child({ repository: repository.name }),
      };
      this.repositories.set(
        repository.name,
        new Repository({ ...own, store, layout, keyring, dispatcher, dashboardUrl }),
      );
    }
    this.intake = new Intake(store, dispatcher);
    this.fleet = new Fleet(workerTimeoutMs);
    this.workerTokens = new WorkerTokens(store.workerTokens, config);
    this.watches = new Watches({
      store,
      config,
      repositories: this.repositories,
      dispatcher,
      fleet: this.fleet,
    });
    const schedule = config.watchSchedule;
    this.#schedule =
      schedule === "off" ? undefined : new WatchSchedule({ schedule, store, redisAddress, log, dispatcher });
    this.attempts = new Attempts({
      store,
      repositories: this.repositories,
      log,
      workerTimeoutMs,
      retryDelayMs,
    });
    this.uploads = new Uploads(store, layout, this.attempts, config.limits);
    this.control = new Control(store, this.repositories);
    this.#heartbeatIntervalMs = Math.min(workerTimeoutMs / 4, LONGEST_HEARTBEAT_INTERVAL_MS);
    this.#leaseCheck = new BackgroundTask(() => this.#checkWorkers(), {
      everyMs: this.#heartbeatIntervalMs,
      onError: (error) => log.error(`Could not check on the workers: ${messageOf(error)}`),
    });
  }

  async start(): Promise<void> {
    this.#cancelUnconfigured();
    this.#options.store.testReports.removeUnfinished();
    // A local worker is the server's child process, and so cannot have outlived it.
    this.#dropWorkers((worker) => hasToken(worker, LOCAL_TOKEN), false);
    for (const repository of this.repositories.values()) await repository.start();
    this.#leaseCheck.request();
  }

  async stop(): Promise<void> {
    this.#schedule?.stop();
    await Promise.all(
      [this.#leaseCheck, this.dispatcher, ...this.repositories.values()].map((part) => part.stop()),
    );
  }

  repository(name: string): Repository {
    return found(this.repositories.get(name), `repository ${name} in the configuration`);
  }

  /**
   * Adds the recipe's files to a job if they are few and small, which saves the worker a download and a sandbox to
   * unpack it in. If git fails here, the worker asks for the archive and gets the error then.
   */
  async withFiles(spec: JobSpec): Promise<JobSpec> {
    const found = await this.repository(spec.repository)
      .mirror.fewFilesOf(spec.tree)
      .catch(() => undefined);
    const files = found?.map(({ content, ...file }) => ({ ...file, base64: content.toString("base64") }));
    return { ...spec, files };
  }

  recordHeartbeat({ token }: Caller, heartbeat: Heartbeat): HeartbeatAnswer {
    const architectures = heartbeat.architectures.filter((arch) => mayBuildFor(token, arch));
    // A worker of the first release would go on taking jobs from the queues of the other architectures.
    const canNarrow = heartbeat.release !== undefined && architectures.length > 0;
    if (architectures.length < heartbeat.architectures.length && !canNarrow) {
      const flags = token.architectures?.map((arch) => `--arch ${arch}`).join(" ");
      throw new Refusal("forbidden", `The token ${token.name} allows only ${flags}`);
    }
    const key = workerKey(token.name, heartbeat.id);
    const worker = { ...heartbeat, architectures, key, token: token.name, lastHeardAt: Date.now() };
    if (heartbeat.state === "gone") this.#dropWorkers((other) => other === key, false);
    else this.fleet.record(worker);
    return {
      queuePrefix: queuePrefix(this.#options.store.serverId),
      intervalMs: this.#heartbeatIntervalMs,
      stop: this.attempts.renew(key, heartbeat.running),
      architectures,
      offers: this.attempts.offersFor(worker),
    };
  }

  /** Queues a dead local worker's builds again at once, without waiting for their leases to expire. */
  localWorkerDied(id: string): void {
    this.#dropWorkers((worker) => worker === workerKey(LOCAL_TOKEN, id), true);
  }

  /** Refuses a token from now on, and ends the attempts that were claimed with it. */
  revokeToken(name: string): WorkerToken {
    const token = this.workerTokens.remove(name);
    this.#dropWorkers((worker) => hasToken(worker, name), false);
    return token;
  }

  #dropWorkers(isGone: (worker: string) => boolean, atFault: boolean): void {
    this.fleet.forget(isGone);
    this.attempts.takeBack(isGone, atFault);
    this.watches.takeBack(isGone);
  }

  #checkWorkers(): void {
    const workers = this.fleet.working();
    for (const { config, problems } of this.repositories.values())
      problems.noteAll("workers", differencesAmong(workers, config));
    this.attempts.expireLeases();
    this.watches.expireClaims();
  }

  #cancelUnconfigured(): void {
    const { store } = this.#options;
    store.transaction(() => {
      for (const { id, repository, arch } of store.builds.live()) {
        if (this.repositories.get(repository)?.config.architectures.includes(arch)) continue;
        store.builds.update(id, {
          state: "cancelled",
          reason: `The configuration no longer has ${repository} for ${arch}.`,
        });
      }
      for (const { id, repository } of [...store.runs.running(), ...store.runs.held()]) {
        if (!this.repositories.has(repository))
          store.runs.setState(id, "cancelled", `The configuration no longer has ${repository}.`);
      }
      store.watches.keepOnly([...this.repositories.keys()]);
      store.trials.keepOnly([...this.repositories.keys()]);
      store.upstreamJobs.dropUnwanted();
    });
  }
}
