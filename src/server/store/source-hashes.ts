import type { SourcesByVersion } from "../../build/sources/unchanged.ts";
import type { Materials } from "../../repository/provenance/materials.ts";
import type { Build } from "./builds.ts";
import type { Database } from "./database.ts";
import { BRANCH_GROUP } from "./runs.ts";

/** In SQL: the row of `builds` is a preview's, and was made from other bytes than the branch has for the same source. */
export const CONTRADICTS_BRANCH = `EXISTS (
  SELECT 1 FROM preview_source_hashes AS own JOIN source_hashes AS branch USING (url)
  WHERE own.build = builds.id AND branch.version = builds.version AND branch.sha256 != own.sha256)`;

/**
 * The hash of each source's first download for a version, for recipes that give no `sha256`. Hashes are keyed by the
 * whole URL, as workers send and expect them.
 *
 * The branch's hashes bind every build. Those of a pull request or a trial bind only its own later builds, until the
 * branch takes one of its builds: a trigger on `test_history` then makes that build's hashes the branch's.
 */
export class SourceHashStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** The hashes that the build's downloads must have. */
  of({ repository, group, recipe, version, sourceUrls }: Build): Record<string, string> {
    const isWanted = "url IN (SELECT value FROM json_each(:urls))";
    // Of two rows for one URL, the later one counts.
    const rows = this.#database.all<{ url: string; sha256: string }>(
      `SELECT url, sha256, 0 AS rank FROM builds INDEXED BY builds_by_recipe JOIN preview_source_hashes ON build = id
         WHERE recipe = :recipe AND repository = :repository AND line = :group AND version = :version AND ${isWanted}
       UNION ALL SELECT url, sha256, 1 + (version != '') FROM source_hashes
         WHERE ${isWanted} AND (version = :version OR version = '' AND instr(url, :version))
       ORDER BY rank`,
      { repository, group, recipe, version, urls: JSON.stringify(sourceUrls.map((url) => url.reveal())) },
    );
    return Object.fromEntries(rows.map(({ url, sha256 }) => [url, sha256]));
  }

  /** The sources of the newest build of another version that the branch has taken, with or without `sha256`. */
  ofPreviousVersion({ repository, recipe, arch, version }: Build): SourcesByVersion {
    const rows = this.#database.all<{ version: string; materials: string | null }>(
      `SELECT version, materials FROM builds INDEXED BY builds_by_recipe JOIN build_outputs ON build = id
       WHERE recipe = :recipe AND arch = :arch AND repository = :repository AND version != :version
         AND EXISTS (SELECT 1 FROM test_history WHERE test_history.build = builds.id)
       ORDER BY id DESC LIMIT 1`,
      { repository, recipe, arch, version },
    );
    return Object.fromEntries(
      rows.map((row) => {
        const materials: Materials | null = JSON.parse(row.materials ?? "null");
        return [row.version, materials?.sources.map(({ sha256 }) => sha256) ?? []];
      }),
    );
  }

  /** The first of the build's sources whose download differs from the hash that is remembered for it. */
  changedSource(build: Build, hashes: Record<string, string>): Build["sourceUrls"][number] | undefined {
    const remembered = this.of(build);
    return build.sourceUrls.find((url) => {
      const [before, now] = [remembered[url.reveal()], hashes[url.reveal()]];
      return before !== undefined && now !== undefined && before !== now;
    });
  }

  /** Keeps what the build downloaded, unless it is from outside or a source has changed. */
  remember(build: Build, hashes: Record<string, string>): void {
    if (build.untrusted || this.changedSource(build, hashes)) return;
    const isTaken = "SELECT 1 FROM test_history WHERE build = :id";
    const isOnBranch =
      build.group === BRANCH_GROUP || this.#database.column(isTaken, { id: build.id }).length > 0;
    for (const url of build.sourceUrls.map((each) => each.reveal())) {
      if (!Object.hasOwn(hashes, url)) continue;
      const row = { url, sha256: hashes[url] };
      if (isOnBranch) {
        const sql = "INSERT OR IGNORE INTO source_hashes VALUES (:url, :version, :sha256)";
        this.#database.run(sql, { ...row, version: build.version });
      } else {
        const sql = "INSERT OR REPLACE INTO preview_source_hashes VALUES (:build, :url, :sha256)";
        this.#database.run(sql, { ...row, build: build.id });
      }
    }
  }

  /** The previews' builds of the same recipe and version that can no longer be reused. */
  contradicted({ recipe, version }: Build): number[] {
    return this.#database.column<number>(
      `SELECT id FROM builds WHERE recipe = :recipe AND version = :version AND ${CONTRADICTS_BRANCH}`,
      { recipe, version },
    );
  }
}
