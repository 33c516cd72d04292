import { randomUUID } from "node:crypto";
import { mkdirSync, mkdtempSync } from "node:fs";
import { mkdir, readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { tryLock } from "../src/lib/system/lock.ts";
import { removeUntrusted } from "../src/lib/system/untrusted.ts";

const LOCK_SUFFIX = ".lock";

/**
 * A worker's disk: caches that workers on one host share, and a folder of its own for jobs.
 * All of it is safe to delete.
 */
export class Workspace {
  readonly sourceCache: string;
  readonly packageCache: string;
  readonly compilerCache: string;
  readonly #jobs: string;
  readonly #own: string;
  #unlock: (() => void) | undefined;

  constructor(directory: string, sourceCache = join(directory, "sources")) {
    this.sourceCache = sourceCache;
    this.packageCache = join(directory, "packages");
    this.compilerCache = join(directory, "compiler-cache");
    this.#jobs = join(directory, "jobs");
    this.#own = join(this.#jobs, randomUUID());
  }

  /** Locks this worker's job folder, and deletes those of dead workers, which are the ones whose lock is free. */
  async open(): Promise<void> {
    await mkdir(this.#jobs, { recursive: true, mode: 0o700 });
    this.#unlock = tryLock(this.#own + LOCK_SUFFIX);
    const owners = (await readdir(this.#jobs)).map((name) => join(this.#jobs, name.replace(LOCK_SUFFIX, "")));
    for (const folder of new Set(owners)) {
      const unlock = folder === this.#own ? undefined : tryLock(folder + LOCK_SUFFIX);
      if (unlock) await remove(folder).finally(unlock);
    }
  }

  async withFolder<Result>(label: string, work: (folder: string) => Promise<Result>): Promise<Result> {
    mkdirSync(this.#own, { recursive: true });
    const folder = mkdtempSync(join(this.#own, `${label}-`));
    try {
      return await work(folder);
    } finally {
      await removeUntrusted(folder);
    }
  }

  async close(): Promise<void> {
    await remove(this.#own).finally(this.#unlock);
  }
}

async function remove(folder: string): Promise<void> {
  await removeUntrusted(folder);
  await rm(folder + LOCK_SUFFIX, { force: true });
}
