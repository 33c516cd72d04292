import { randomUUID } from "node:crypto";
import { mkdir, readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { sha256 } from "../../lib/system/hash.ts";
import { tryLock } from "../../lib/system/lock.ts";
import { removeUntrusted } from "../../lib/system/untrusted.ts";
import type { Remote } from "../../repository/remote.ts";
import { BuiltSources } from "./built-sources.ts";
import { Passes } from "./passes.ts";
import { LocalSourceHashes } from "./source-hashes.ts";

/** What `webhooksd build` keeps in the data directory. Any number of runs may share it. */
export class LocalData {
  readonly sources: string;
  readonly sourceHashes: LocalSourceHashes;
  readonly builtSources: BuiltSources;
  readonly packages: string;
  readonly compilerCache: string;
  /** Work folders that `--keep` left. */
  readonly kept: string;
  readonly #root: string;

  constructor(dataDirectory: string, sourcesDirectory?: string) {
    this.#root = join(dataDirectory, "local");
    this.sources = sourcesDirectory ?? join(this.#root, "sources");
    this.sourceHashes = new LocalSourceHashes(join(this.#root, "source-hashes"), this.sources);
    this.builtSources = new BuiltSources(join(this.#root, "built-sources"));
    this.packages = join(this.#root, "packages");
    this.compilerCache = join(this.#root, "compiler-cache");
    this.kept = join(this.#root, "kept");
  }

  passesOf(outFolder: string, arch: string): Passes {
    return new Passes(join(this.#root, "passes", sha256(outFolder), arch));
  }

  /** The cache of the packages that builds take from another repository. */
  borrowedFrom({ key, index }: Remote): string {
    return join(this.#root, "borrowed", sha256(`${key} ${index.repository} ${index.arch}`));
  }

  /** Takes the lock on `subject`, and returns the function that releases it. Undefined if another run holds it. */
  async tryLock(subject: string): Promise<(() => void) | undefined> {
    const folder = join(this.#root, "locks");
    await mkdir(folder, { recursive: true });
    return tryLock(join(folder, sha256(subject)));
  }

  /** Makes a work folder for this run alone, and removes those that killed runs left behind. */
  async claimRunFolder(): Promise<{ folder: string; remove(): Promise<void> }> {
    const runs = join(this.#root, "work");
    await mkdir(runs, { recursive: true, mode: 0o700 });
    const claim = (name: string): (() => Promise<void>) | undefined => {
      const lockFile = join(runs, `${name}.lock`);
      const release = tryLock(lockFile);
      return (
        release &&
        (async () => {
          await removeUntrusted(join(runs, name));
          await rm(lockFile, { force: true });
          release();
        })
      );
    };
    for (const entry of await readdir(runs, { withFileTypes: true })) {
      if (entry.isDirectory()) await claim(entry.name)?.();
    }
    const name = randomUUID();
    const remove = claim(name);
    if (!remove) throw new Error(`The new folder ${name} is locked already.`);
    await mkdir(join(runs, name));
    return { folder: join(runs, name), remove };
  }
}
