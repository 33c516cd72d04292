import type { Database } from "./database.ts";
import type { RepoArch } from "./publications.ts";

const ID_GAP = 1_000_000;

/**
 * Moves a restored database's counters past any value that the original server may have used after the backup, since
 * clients, forges and feed readers remember those. Each index's serial becomes the time in milliseconds, which is far
 * above any count of publications, and every table's next id skips `ID_GAP` values.
 */
export function advanceCounters(database: Database, configured: RepoArch[]): void {
  database.transaction(() => {
    const built = database.all<RepoArch>("SELECT DISTINCT repository, arch FROM builds");
    for (const repoArch of [...configured, ...built]) {
      database.run(
        `INSERT INTO indexes (repository, arch, serial, commit_id, written)
         VALUES (:repository, :arch, 0, '', 0) ON CONFLICT DO NOTHING`,
        { ...repoArch },
      );
    }
    database.run("UPDATE indexes SET serial = max(serial + 1, :now), written = 0", { now: Date.now() });
    // A table that never had a row has no counter yet.
    database.run(
      `INSERT INTO sqlite_sequence SELECT name, 0 FROM sqlite_schema
       WHERE type = 'table' AND sql LIKE '%AUTOINCREMENT%' AND name NOT IN (SELECT name FROM sqlite_sequence)`,
    );
    database.run(`UPDATE sqlite_sequence SET seq = seq + ${ID_GAP}`);
  });
}

/** By build, the number of its last attempt. */
export function attemptsOnRecord(database: Database): Map<number, number> {
  const rows = database.all<{ id: number; attempt: number }>("SELECT id, attempt FROM builds");
  return new Map(rows.map(({ id, attempt }) => [id, attempt]));
}
