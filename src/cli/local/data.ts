import { randomUUID } from "node:crypto";
import { mkdir, readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { UserError } from "../../lib/system/errors.ts";
import { readFileIfPresent, writeFileAtomically } from "../../lib/system/files.ts";
import { sha256 } from "../../lib/system/hash.ts";
import { tryLock } from "../../lib/system/lock.ts";
import { removeUntrusted } from "../../lib/system/untrusted.ts";
import { sha256Schema } from "../../package/meta.ts";

const HASH_FORMAT = 1;
const hashFileSchema = z.object({ format: z.literal(HASH_FORMAT), url: z.string(), sha256: sha256Schema });

/** What `webhooksd build` keeps in the data directory. Any number of runs may share it. */
export class LocalData {
  readonly sources: string;
  readonly packages: string;
  /** Work folders that `--keep` left. */
  readonly kept: string;
  readonly #root: string;

  constructor(dataDirectory: string) {
    this.#root = join(dataDirectory, "local");
    this.sources = join(this.#root, "sources");
    this.packages = join(this.#root, "packages");
    this.kept = join(this.#root, "kept");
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

  async rememberedHashes(urls: string[]): Promise<Record<string, string>> {
    const hashes: Record<string, string> = {};
    for (const url of urls) {
      const path = this.#hashFile(url);
      const bytes = await readFileIfPresent(path);
      if (bytes) hashes[url] = parseHashFile(bytes.toString(), path);
    }
    return hashes;
  }

  async remember(hashes: Record<string, string>): Promise<void> {
    for (const [url, hash] of Object.entries(hashes)) {
      const text = JSON.stringify({ format: HASH_FORMAT, url, sha256: hash });
      // Only the owner may read the file, since the URL in it may hold a password.
      await writeFileAtomically(this.#hashFile(url), `${text}\n`, 0o600);
    }
  }

  #hashFile(url: string): string {
    return join(this.#root, "source-hashes", `${sha256(url)}.json`);
  }
}

function parseHashFile(text: string, path: string): string {
  try {
    return hashFileSchema.parse(JSON.parse(text)).sha256;
  } catch {
    throw new UserError(
      `${path} is damaged, or from a newer webhooksd: upgrade, or remove it to forget that hash.`,
    );
  }
}
