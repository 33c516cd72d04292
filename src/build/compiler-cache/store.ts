import { randomUUID } from "node:crypto";
import { utimesSync } from "node:fs";
import { mkdir, readdir, rename, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { execa } from "execa";
import { lstatIfPresent, PARTIAL_PREFIX } from "../../lib/system/files.ts";
import { unpackArchive } from "../../sandbox/unpack.ts";

/**
 * The compiler cache on disk: a folder of tar files, each of which holds one of ccache's folders. A build works on
 * its own copy, so no sandbox ever sees this folder, and any number of processes may share it without a lock.
 */
export class ObjectStore {
  readonly #folder: string;
  readonly #maxBytes: number;
  readonly #maxEntryBytes: number;

  constructor(folder: string, maxBytes: number, maxEntryBytes: number) {
    this.#folder = folder;
    this.#maxBytes = maxBytes;
    this.#maxEntryBytes = Math.min(maxBytes, maxEntryBytes);
  }

  has(name: string): boolean {
    return lstatIfPresent(join(this.#folder, name)) !== undefined;
  }

  async restore(name: string, destination: string, signal: AbortSignal): Promise<void> {
    const archive = join(this.#folder, name);
    utimesSync(archive, new Date(), new Date());
    await unpackArchive({ archive, destination, kind: "bubblewrap", maxBytes: this.#maxEntryBytes, signal });
  }

  /** Replaces an entry. `source` is an untrusted folder, in which tar follows no link. */
  async save(name: string, source: string, signal: AbortSignal): Promise<void> {
    const [entry, partial] = [join(this.#folder, name), join(this.#folder, PARTIAL_PREFIX + randomUUID())];
    await mkdir(this.#folder, { recursive: true, mode: 0o700 });
    try {
      await execa("bsdtar", ["-cf", partial, "-C", source, "."], { cancelSignal: signal });
      // An entry grows with each change to its sources, so one that has become too large starts again from nothing.
      if ((await stat(partial)).size > this.#maxEntryBytes) await rm(entry, { force: true });
      else await rename(partial, entry);
    } finally {
      await rm(partial, { force: true });
      await this.#trim();
    }
  }

  /** Removes the entries that were used least recently, and in time what a crash has left, until the rest fit. */
  async #trim(): Promise<void> {
    const files = (await readdir(this.#folder)).flatMap((name) => {
      const path = join(this.#folder, name);
      const stats = lstatIfPresent(path);
      return stats?.isFile() ? { path, stats } : [];
    });
    let bytes = 0;
    for (const { path, stats } of files.sort((a, b) => b.stats.mtimeMs - a.stats.mtimeMs)) {
      bytes += stats.size;
      if (bytes > this.#maxBytes) await rm(path, { force: true });
    }
  }
}
