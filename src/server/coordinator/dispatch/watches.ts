import type { Config } from "../../../config/load.ts";
import type {
  ErrandOrder,
  ErrandResult,
  UpstreamOrder,
  WatchOrder,
  WatchResult,
} from "../../../protocol/worker-api.ts";
import type { Store } from "../../store/store.ts";
import type { WatchId } from "../../store/watches.ts";
import { Refusal } from "../refusal.ts";
import type { Repository } from "../repository.ts";

export interface WatchesOptions {
  store: Store;
  config: Config;
  repositories: ReadonlyMap<string, Repository>;
  /** A job has ended, so its host may be asked again. */
  onWork(): void;
}

/** Hands the jobs of the watch queue to workers, and takes their answers. */
export class Watches {
  readonly #options: WatchesOptions;

  constructor(options: WatchesOptions) {
    this.#options = options;
  }

  order(id: WatchId): WatchOrder {
    const watch = this.#options.store.watches.ifDue(id);
    if (!watch) throw new Refusal("conflict", `The watch of ${id.recipe} is not due.`);
    return { ...this.#orderFor(watch), request: watch.request };
  }

  answer(id: WatchId, result: WatchResult): void {
    const { store, repositories, onWork } = this.#options;
    store.watches.answer({ ...id, ...result }, result);
    repositories.get(id.repository)?.request("trials");
    onWork();
  }

  errandOrder(id: number): ErrandOrder {
    const errand = this.#options.store.errands.get(id);
    if (errand?.result !== null) throw new Refusal("conflict", `Errand ${id} is not wanted.`);
    return { ...this.#orderFor(errand), newVersion: errand.newVersion };
  }

  answerErrand(id: number, result: ErrandResult): void {
    const { store, repositories } = this.#options;
    store.errands.answer(id, result);
    repositories.get(store.errands.get(id)?.repository ?? "")?.request("sideLines");
  }

  #orderFor({ repository, file, tree }: Pick<UpstreamOrder, "repository" | "file" | "tree">): UpstreamOrder {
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
