import { randomUUID } from "node:crypto";
import { mkdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { sha256OfFile } from "../../lib/system/hash.ts";
import type { IndexEntry } from "../../package/meta.ts";
import type { Remote } from "../../repository/remote.ts";
import type { Run } from "./build-one.ts";

/** Downloads packages of another repository, unless they are cached, and lets this run's builds use them. */
export async function borrow(run: Run, remote: Remote, entries: IndexEntry[]): Promise<void> {
  const folder = run.data.borrowedFrom(remote);
  await mkdir(folder, { recursive: true });
  for (const entry of entries) {
    run.signal.throwIfAborted();
    const path = join(folder, entry.file);
    if ((await sha256OfFile(path).catch(() => undefined)) === entry.sha256) continue;
    run.reporter.note(`Fetching ${entry.file}`);
    const partial = `${path}.${randomUUID()}`;
    await remote
      .download(entry, partial)
      .then(() => rename(partial, path))
      .finally(() => rm(partial, { force: true }));
  }
  await run.localIndex.borrow({
    folder,
    keys: remote.keys,
    entries,
    stage: remote.index.base ? "base" : "host",
  });
}
