import type { Config } from "../../../config/load.ts";
import { FEATURES } from "../../../protocol/features.ts";
import type {
  UpstreamJobResult,
  UpstreamJobSpec,
  UpstreamSpec,
  WatchJobSpec,
  WatchResult,
} from "../../../protocol/worker-api.ts";
import type { Store } from "../../store/store.ts";
import type { WatchId } from "../../store/watches.ts";
import { Refusal } from "../refusal.ts";
import type { Repository } from "../repository.ts";
import { type Caller, holds, workerKey } from "./caller.ts";
import type { Dispatcher } from "./dispatcher.ts";
import type { Fleet } from "./fleet.ts";
import { lacking, needsOfRecipe, whyUnfit } from "./needs.ts";

export interface WatchesOptions {
  store: Store;
  config: Config;
  repositories: ReadonlyMap<string, Repository>;
  dispatcher: Pick<Dispatcher, "watchEnded">;
  fleet: Fleet;
}

/** A worker of the first release does not say which one it is, and has an empty `id`. */
type Claimant = Caller & { id: string };
type Place = Pick<UpstreamSpec, "repository" | "file" | "tree">;

/** Hands the jobs of the watch queue to workers, and takes each answer from the worker that claimed the job. */
export class Watches {
  readonly #options: WatchesOptions;

  constructor(options: WatchesOptions) {
    this.#options = options;
  }

  async claim(id: WatchId, claimant: Claimant): Promise<WatchJobSpec> {
    const watch = this.#options.store.watches.ifDue(id);
    if (!watch) throw new Refusal("conflict", `The watch of ${id.recipe} is not due.`);
    return { ...(await this.#claim(watchKey(id), watch, claimant)), request: watch.request };
  }

  answer(id: WatchId, caller: Caller, result: WatchResult): void {
    const { store, repositories, dispatcher } = this.#options;
    this.#end(watchKey(id), caller, () => store.watches.answer({ ...id, ...result }, result));
    repositories.get(id.repository)?.request("trials");
    dispatcher.watchEnded();
  }

  async claimUpstreamJob(id: number, claimant: Claimant): Promise<UpstreamJobSpec> {
    const upstreamJob = this.#options.store.upstreamJobs.get(id);
    if (upstreamJob?.result !== null) throw new Refusal("conflict", `Upstream job ${id} is not wanted.`);
    return {
      ...(await this.#claim(upstreamJobKey(id), upstreamJob, claimant)),
      newVersion: upstreamJob.newVersion,
    };
  }

  answerUpstreamJob(id: number, caller: Caller, result: UpstreamJobResult): void {
    const { store, repositories } = this.#options;
    this.#end(upstreamJobKey(id), caller, () => store.upstreamJobs.answer(id, result));
    repositories.get(store.upstreamJobs.get(id)?.repository ?? "")?.request("previews");
  }

  /** The recipe folders of the jobs that the caller holds. */
  heldBy(caller: Caller): Omit<Place, "file">[] {
    return this.#options.store.upstreamClaims.all().filter((claim) => holds(caller, claim));
  }

  /** Ends the claims of workers that are known to be gone. The dispatcher keeps their jobs queued. */
  takeBack(isGone: (worker: string) => boolean): void {
    const { upstreamClaims } = this.#options.store;
    for (const { job, worker } of upstreamClaims.all()) if (isGone(worker)) upstreamClaims.remove(job);
  }

  /** Ends the claims of workers that are silent or draining: a worker that drains drops its watches. */
  expireClaims(): void {
    const isNamed = (worker: string) => !worker.endsWith("/");
    this.takeBack((worker) => isNamed(worker) && !this.#options.fleet.mayBeWorking(worker));
  }

  async #claim(job: string, { repository, file, tree }: Place, claimant: Claimant): Promise<UpstreamSpec> {
    const { store, repositories, config, fleet } = this.#options;
    const owner = repositories.get(repository);
    const settings = owner?.settings[0];
    if (!settings) throw new Refusal("conflict", `The configuration no longer has ${repository}.`);
    const worker = workerKey(claimant.token.name, claimant.id);
    const { name = claimant.token.name, features } = fleet.get(worker) ?? {};
    if (lacking(FEATURES, features).length > 0) {
      const lacks = lacking(await needsOfRecipe(owner.mirror, { tree, file }, settings), features);
      if (lacks.length > 0) throw new Refusal("conflict", whyUnfit(name, lacks));
    }
    // The server cannot tell whether the worker of a claim without a secret still lives, so such a claim keeps out nobody.
    const earlier = store.upstreamClaims.get(job);
    if (earlier?.secretHash && earlier.worker !== worker)
      throw new Refusal("conflict", "Another worker is running this job.");
    store.upstreamClaims.put({ job, worker, secretHash: claimant.secretHash, repository, tree });
    return {
      repository,
      file,
      tree,
      settings,
      timeoutMs: config.watchTimeoutMs,
      auto: owner.config.watch === "auto",
    };
  }

  #end(job: string, caller: Caller, storeAnswer: () => void): void {
    const { upstreamClaims } = this.#options.store;
    const claim = upstreamClaims.get(job);
    if (!claim) throw new Refusal("conflict", "This job is over, or was not claimed.");
    if (!holds(caller, claim)) throw new Refusal("forbidden", "Another worker has claimed this job.");
    storeAnswer();
    upstreamClaims.remove(job);
  }
}

function watchKey({ repository, recipe }: WatchId): string {
  return `watch/${repository}/${recipe}`;
}

function upstreamJobKey(id: number): string {
  return `job/${id}`;
}
