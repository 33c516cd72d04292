import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buildSettingsFor } from "../../config/build-settings.ts";
import type { Config, RepositoryConfig } from "../../config/load.ts";
import { remoteOf } from "../../forge/remote.ts";
import { Mirror } from "../../lib/git/mirror.ts";
import { messageOf } from "../../lib/system/errors.ts";
import { localUrl } from "../../lib/system/urls.ts";
import { listInWords } from "../../lib/system/words.ts";
import { whyNoBase } from "../../plan/base/forecast.ts";
import { RecipeReader } from "../../plan/snapshot/recipe-reader.ts";
import type { RepositoryView } from "../../server/http/schemas/records.ts";
import { ApiClient } from "../api-client.ts";

/** A first fetch brings the branch's whole history. */
const FETCH_TIMEOUT_MS = 120_000;

/** Checks that the branch has valid recipes for the base, on each architecture. */
export async function checkBaseRecipes(config: Config, repository: RepositoryConfig): Promise<string> {
  const { base, branch, architectures } = repository;
  const folder = await mkdtemp(join(tmpdir(), "webhooksd-doctor-"));
  const mirror = new Mirror(join(folder, "mirror"), remoteOf(repository));
  try {
    const commit = await mirror
      .fetch(`refs/heads/${branch}`, AbortSignal.timeout(FETCH_TIMEOUT_MS))
      .catch((error) => {
        throw new Error(
          `The branch ${branch} cannot be fetched (${messageOf(error)}): check url and branch.`,
        );
      });
    const settings = architectures.map((arch) => buildSettingsFor(config, arch, repository));
    const { graphs } = await new RecipeReader(mirror, settings).read(commit, () => undefined);
    const faults = [...graphs].flatMap(([arch, graph]) => {
      const fault = whyNoBase(graph, base);
      return fault ? `On ${arch}, ${fault}.` : [];
    });
    if (faults.length > 0)
      throw new Error(`${faults.join(" ")} Push valid recipes for the base, or correct base.`);
    return `The branch ${branch} has recipes for ${listInWords(base)}.`;
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** The bases of the configuration's server, which is asked once. It need not be running. */
export class ServerBases {
  readonly #config: Config;
  #answer: Promise<RepositoryView[] | string> | undefined;

  constructor(config: Config) {
    this.#config = config;
  }

  /** Fails if the base is missing or held back. */
  async check({ name }: RepositoryConfig, arch: string): Promise<string> {
    const base = await this.#baseOf(name, arch);
    if (typeof base === "string") return `Its state is not known. ${base}`;
    const said = `Its state is ${base.state}. ${base.reason}`;
    if (base.state === "missing" || base.state === "held-back")
      throw new Error(`${said} Push a mend: webhooksd status lists the builds that did not pass.`);
    return base.id === null ? said : `${said} The published base has ${listInWords(base.packages)}.`;
  }

  /** Whether builds for this architecture, or for any, are known to need no more of the host than our own steps do. */
  async isSelfHosted(arch?: string): Promise<boolean> {
    const targets = this.#config.repositories.flatMap((repository) =>
      repository.architectures
        .filter((each) => each === (arch ?? each))
        .map((each) => ({ repository, each })),
    );
    if (targets.some(({ repository }) => repository.base.length === 0)) return false;
    const bases = await Promise.all(
      targets.map(({ repository, each }) => this.#baseOf(repository.name, each)),
    );
    return bases.length > 0 && bases.every((base) => typeof base !== "string" && base.id !== null);
  }

  /** A text says why there is no answer. */
  async #baseOf(repository: string, arch: string): Promise<RepositoryView["bases"][string] | string> {
    const { listen, adminToken } = this.#config;
    this.#answer ??= new ApiClient(localUrl(listen.host, listen.port), adminToken)
      .all<RepositoryView>("/repositories")
      .catch(() => "The server does not answer: start it, and run doctor again.");
    const answer = await this.#answer;
    if (typeof answer === "string") return answer;
    // A server of the first release has no `bases`.
    const base = answer.find(({ name }) => name === repository)?.bases?.[arch];
    return base ?? "The server has planned none: push the branch, or restart it with this configuration.";
  }
}
