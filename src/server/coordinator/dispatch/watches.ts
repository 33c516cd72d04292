import type { Config } from "../../../config/load.ts";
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
import type { Dispatcher } from "./dispatcher.ts";

export interface WatchesOptions {
  store: Store;
  config: Config;
  repositories: ReadonlyMap<string, Repository>;
  dispatcher: Dispatcher;
}

/** Hands the jobs of the watch queue to workers, and takes their answers. */
export class Watches {
  readonly #options: WatchesOptions;

  constructor(options: WatchesOptions) {
    this.#options = options;
  }

  spec(id: WatchId): WatchJobSpec {
    const watch = this.#options.store.watches.ifDue(id);
    if (!watch) throw new Refusal("conflict", `The watch of ${id.recipe} is not due.`);
    return { ...this.#specFor(watch), request: watch.request };
  }

  answer(id: WatchId, result: WatchResult): void {
    const { store, repositories, dispatcher } = this.#options;
    store.watches.answer({ ...id, ...result }, result);
    repositories.get(id.repository)?.request("trials");
    dispatcher.watchEnded();
  }

  upstreamJobSpec(id: number): UpstreamJobSpec {
    const upstreamJob = this.#options.store.upstreamJobs.get(id);
    if (upstreamJob?.result !== null) throw new Refusal("conflict", `Upstream job ${id} is not wanted.`);
    return { ...this.#specFor(upstreamJob), newVersion: upstreamJob.newVersion };
  }

  answerUpstreamJob(id: number, result: UpstreamJobResult): void {
    const { store, repositories } = this.#options;
    store.upstreamJobs.answer(id, result);
    repositories.get(store.upstreamJobs.get(id)?.repository ?? "")?.request("previews");
  }

  #specFor({ repository, file, tree }: Pick<UpstreamSpec, "repository" | "file" | "tree">): UpstreamSpec {
    const { repositories, config } = this.#options;
    const owner = repositories.get(repository);
    const settings = owner?.settings[0];
    if (!settings) throw new Refusal("conflict", `The configuration no longer has ${repository}.`);
    return {
      repository,
      file,
      tree,
      settings,
      timeoutMs: config.watchTimeoutMs,
      auto: owner.config.watch === "auto",
    };
  }
}
