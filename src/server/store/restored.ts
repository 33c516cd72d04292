import type { Database } from "./database.ts";
import type { RepoArch } from "./publications.ts";

const ID_GAP = 1_000_000;

/**
 * The lost server went on after its backup, and clients, forges and feed readers remember its numbers. So each index
 * takes the time in milliseconds as its serial, which no count of publications has reached, and ids skip ahead.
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
