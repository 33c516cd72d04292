import { join } from "node:path";
import type { RepositoryConfig } from "../../config/load.ts";
import { SIGNED_INDEX_FILE } from "../../repository/index-files.ts";
import { readUnlessDamaged } from "../../repository/kept-file.ts";
import type { Layout } from "../store/layout.ts";
import type { Store } from "../store/store.ts";

/** An index's serial is among its first lines. */
const HEAD_BYTES = 4096;

/**
 * Treats a database that is older than `repo/` as a restored one, or clients would refuse its indexes. That is so if its
 * write-ahead log was lost, or if an old copy was put in its place. Returns a warning if it was.
 */
export async function catchUpOutdatedDatabase(
  store: Store,
  layout: Layout,
  repositories: Pick<RepositoryConfig, "name" | "architectures">[],
): Promise<string | undefined> {
  const configured = repositories.flatMap(({ name, architectures }) =>
    architectures.map((arch) => ({ repository: name, arch })),
  );
  for (const repoArch of configured) {
    const path = join(layout.repoArch(repoArch), SIGNED_INDEX_FILE);
    const head = (await readUnlessDamaged(path))?.toString("latin1", 0, HEAD_BYTES) ?? "";
    const serial = Number(/^serial: (\d+)$/m.exec(head)?.[1] ?? 0);
    if (serial <= (store.publications.index(repoArch)?.serial ?? 0)) continue;
    store.advanceCounters(configured);
    return `${layout.database} is older than ${path}, so it has lost its newest records. The server goes on as after a restore.`;
  }
  return undefined;
}
