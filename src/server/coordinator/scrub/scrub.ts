import type { RepositoryConfig } from "../../../config/load.ts";
import { messageOf } from "../../../lib/system/errors.ts";
import type { Layout } from "../../store/layout.ts";
import { refuseMissingParts } from "../../store/missing-parts.ts";
import type { Publisher } from "../branch/publisher.ts";
import type { Problems } from "../problems.ts";
import { Rounds } from "./rounds.ts";

export interface ScrubOptions {
  config: RepositoryConfig;
  packageManagers: readonly string[];
  layout: Layout;
  publisher: Publisher;
  problems: Problems;
  checkMirror(): Promise<void>;
  /** The configuration's `scrub`: whether there are rounds. */
  isOn: boolean;
}

/** Damage is mended after at most this many packages, since each mending writes the indexes. */
const PACKAGES_PER_MENDING = 500;
/** A round of the indexes may have waited behind a long publishing, which must not put the next one off for hours. */
const LONGEST_PAUSE_MS = { packages: 86_400_000, indexes: 120_000 };

/**
 * Reads all that a repository has published, again and again, and has the publisher mend what is wrong. The indexes
 * have rounds of their own, which are short and therefore frequent: a damaged one stops every client.
 */
export class Scrub {
  readonly #options: ScrubOptions;
  readonly #packages: Rounds;
  readonly #indexes: Rounds;
  #loading: Promise<unknown> | undefined;

  constructor(options: ScrubOptions) {
    this.#options = options;
    this.#packages = this.#roundsOf("packages", () => this.#checkPackages());
    this.#indexes = this.#roundsOf("indexes", () => this.#checkIndexes());
  }

  start(): void {
    const { config, publisher, isOn } = this.#options;
    // If this fails, so does the first publishing, which shows the problem.
    this.#loading = Promise.allSettled(config.architectures.map((arch) => publisher.load(arch)));
    if (!isOn) return;
    this.#packages.begin();
    // The first publishing writes the indexes anyway.
    this.#indexes.beginLater();
  }

  /** Checks everything now. */
  request(): void {
    if (!this.#options.isOn) return;
    this.#packages.begin();
    this.#indexes.begin();
  }

  async stop(): Promise<void> {
    await Promise.all([this.#loading, this.#packages.stop(), this.#indexes.stop()]);
  }

  /**
   * Whether the package or provenance at `path` may be sent, after mending it if need be. Caches keep such a file for a
   * year, so it is read once before it is first sent, and again if it has changed. One that no index names passes.
   */
  async mayServe(path: string): Promise<boolean> {
    const { publisher } = this.#options;
    await this.#loading;
    for (const [arch, mender] of publisher.menders) {
      const isSound = async () => {
        const name = mender.inspector.trusts(path) ? undefined : mender.ownerOf(path);
        if (name === undefined) return true;
        return mender.examine(
          name,
          mender.holdings.allFiles(name).filter((file) => file.path === path),
        );
      };
      if (await isSound()) continue;
      // A failure shows in the next round.
      if (mender.hasSuspects) await publisher.mend(arch).catch(() => {});
      else await publisher.idle();
      return isSound();
    }
    return true;
  }

  #roundsOf(what: keyof typeof LONGEST_PAUSE_MS, check: () => AsyncGenerator<void>): Rounds {
    const { problems } = this.#options;
    async function* steps(): AsyncGenerator<void> {
      yield* check();
      problems.noteAll(`scrub of the ${what}`, []);
    }
    return new Rounds(steps, LONGEST_PAUSE_MS[what], (error) =>
      problems.noteAll(`scrub of the ${what}`, [
        `Could not check the ${what}: ${messageOf(error).replace(/\.$/, "")}. The server keeps trying.`,
      ]),
    );
  }

  async *#checkPackages(): AsyncGenerator<void> {
    const { publisher } = this.#options;
    await this.#loading;
    for (const [arch, mender] of publisher.menders) {
      // That drops what is known of files which are no longer published.
      mender.inspector.forgetAll();
      const names = [...mender.holdings.names()];
      for (const [at, name] of names.entries()) {
        await mender.examine(name);
        const isDue = (at + 1) % PACKAGES_PER_MENDING === 0 || at + 1 === names.length;
        if (isDue && mender.hasSuspects) await publisher.mend(arch);
        yield;
      }
    }
    await this.#options.checkMirror();
  }

  async *#checkIndexes(): AsyncGenerator<void> {
    const { config, packageManagers, layout, publisher, problems } = this.#options;
    const lost = await refuseMissingParts(layout, { repositories: [config], packageManagers }).then(
      () => [],
      (error) => [`The server would not start again. ${messageOf(error).replaceAll(`${layout.root}/`, "")}`],
    );
    problems.noteAll("data directory", lost);
    for (const arch of publisher.menders.keys()) {
      await publisher.mend(arch, config.architectures);
      yield;
    }
  }
}
