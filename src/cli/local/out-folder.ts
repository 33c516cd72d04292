import { mkdir, realpath } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { isWithin } from "../../build/packaging/tree.ts";
import { messageOf, UserError } from "../../lib/system/errors.ts";
import { exists, readFileIfPresent } from "../../lib/system/files.ts";
import { indexedFolders } from "../../repository/folders.ts";
import { formatsFor } from "../../repository/formats/registry.ts";
import { type RepositoryIndex, readIndex } from "../../repository/index-files.ts";
import { Keyring } from "../../repository/keyring.ts";
import { signingKeyPath } from "../../repository/keys.ts";
import { publishKeys } from "../../repository/public-keys.ts";
import { Publication, setArchitectures } from "../../repository/publication.ts";
import { keyLine } from "../../repository/signify.ts";
import { refuseLostSecrets } from "../../repository/trusted-keys.ts";
import { Layout } from "../../server/store/layout.ts";
import type { RunOptions } from "./build-one.ts";
import type { LocalData } from "./data.ts";
import { LocalIndex, type LocalIndexOptions } from "./local-index.ts";

const LOCK_RETRY_MS = 250;

/** The repository that `--out` names. Runs for different architectures may write to it at the same time. */
export class OutFolder {
  readonly #path: string;
  readonly #keyring: Keyring;
  readonly #data: LocalData;
  readonly #options: RunOptions;
  readonly #told = new Set<string>();

  private constructor(path: string, keyring: Keyring, data: LocalData, options: RunOptions) {
    this.#path = path;
    this.#keyring = keyring;
    this.#data = data;
    this.#options = options;
  }

  /**
   * Opens the folder, and writes the indexes of architectures that this run does not build again if the formats or the
   * key have changed.
   */
  static async open(options: RunOptions, data: LocalData, architectures: string[]): Promise<OutFolder> {
    const path = await ready(options.outFolder, "choose another --out");
    const keyring = await keyringFor(path, options);
    const out = new OutFolder(path, keyring, data, options);
    await out.#locked(path, async () => {
      await refuseForeignKey(keyring, options);
      const formats = formatsFor(options.config.packageManagers);
      await setArchitectures(path, [...architectures, ...(await indexedFolders(path))], formats);
      for (const format of formats) await refuseLostSecrets(keyring, format, path);
      await publishKeys(path, keyring, formats);
    });
    for (const arch of await indexedFolders(path))
      if (!architectures.includes(arch)) await out.#catchUp(arch);
    return out;
  }

  async withIndex(
    options: Omit<LocalIndexOptions, "folder" | "keyring" | "write">,
    use: (localIndex: LocalIndex) => Promise<void>,
  ): Promise<void> {
    const folder = join(this.#path, options.arch);
    const work = async (): Promise<void> =>
      use(
        await LocalIndex.open({
          ...options,
          folder,
          keyring: this.#keyring,
          write: await this.#writer(options.arch),
        }),
      );
    await this.#locked(folder, work, `Waiting for another build that writes to ${folder}.`);
  }

  async #catchUp(arch: string): Promise<void> {
    const folder = join(this.#path, arch);
    // If another run holds the lock, that run brings the index up to date.
    const release = await this.#data.tryLock(folder);
    try {
      const index = release && (await readIndex(folder, this.#keyring.publicKeys));
      if (index?.arch === arch) await (await this.#writer(arch))(index);
    } finally {
      release?.();
    }
  }

  async #writer(arch: string): Promise<(index: RepositoryIndex) => Promise<void>> {
    const { config, reporter } = this.#options;
    const publication = await Publication.open(
      this.#path,
      arch,
      this.#keyring,
      formatsFor(config.packageManagers),
      { forced: config.forcedPathChanges },
    );
    return (index) =>
      this.#locked(this.#path, async () => {
        for (const omission of await publication.publish(index)) {
          if (!this.#told.has(omission)) reporter.note(omission);
          this.#told.add(omission);
        }
      });
  }

  async #locked(subject: string, work: () => Promise<void>, noteIfHeld?: string): Promise<void> {
    const { reporter, signal } = this.#options;
    let release = await this.#data.tryLock(subject);
    if (!release && noteIfHeld) reporter.note(noteIfHeld);
    while (!release) {
      await setTimeout(LOCK_RETRY_MS, undefined, { signal });
      release = await this.#data.tryLock(subject);
    }
    await work().finally(release);
  }
}

async function ready(folder: string, mend: string): Promise<string> {
  await mkdir(folder, { recursive: true }).catch((error) => {
    throw new UserError(`Cannot make the folder ${folder} (${messageOf(error)}): ${mend}.`);
  });
  return realpath(folder);
}

async function keyringFor(out: string, { config, outFolder }: RunOptions): Promise<Keyring> {
  const dataDirectory = await ready(config.dataDirectory, "choose another data-directory");
  const keyPath = signingKeyPath(dataDirectory);
  if (isWithin(keyPath, out))
    throw new UserError(
      `${outFolder} would hold the private key, ${keyPath}: choose another --out or data-directory.`,
    );
  const layout = new Layout(dataDirectory);
  // A new key would take the place of one that a server's data directory has lost.
  if (!(await exists(keyPath)) && (await exists(layout.database)))
    await (await import("../../server/store/missing-parts.ts")).refuseMissingParts(layout, config);
  return Keyring.open(dataDirectory);
}

async function refuseForeignKey({ publicKeys }: Keyring, { config, outFolder }: RunOptions): Promise<void> {
  const present = await readFileIfPresent(join(outFolder, "key.pub"));
  if (!present || publicKeys.some((key) => present.includes(keyLine(key)))) return;
  throw new UserError(
    `${outFolder} is signed with another key than ${signingKeyPath(config.dataDirectory)}: choose another --out, or the data-directory that made it.`,
  );
}
