import type { Database } from "./database.ts";
import type { RepoArch } from "./publications.ts";

/** A condition on `builds`. */
export const IS_LOST = "EXISTS (SELECT 1 FROM lost_archives WHERE lost_archives.build = builds.id)";

/** A `.pkg` that was signed for a build. */
export interface SignedFile extends RepoArch {
  recipe: string;
  build: number;
  file: string;
}

/** What the scrub needs to make files again, and what it has found lost. */
export class ScrubStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  archivesOf(build: number): string[] {
    return this.#database.column("SELECT sha256 FROM build_archives WHERE build = :build", { build });
  }

  /** The files of every build that has this archive. */
  filesNear(sha256: string): SignedFile[] {
    return this.#database.all(
      `SELECT builds.repository, builds.arch, recipe, builds.id AS build, entry ->> 'file' AS file
       FROM build_archives CROSS JOIN builds CROSS JOIN json_each(packages) CROSS JOIN package_files
       WHERE sha256 = :sha256 AND builds.id = build_archives.build AND content_hash = value ->> 'contentHash'
       AND package_files.repository = builds.repository AND package_files.arch = builds.arch AND entry IS NOT NULL`,
      { sha256 },
    );
  }

  isLost(sha256: string): boolean {
    return this.#database.get("SELECT 1 FROM lost_archives WHERE sha256 = :sha256", { sha256 }) !== undefined;
  }

  /** Returns the builds for which that is news. */
  setLost(sha256: string, isLost: boolean): number[] {
    if (!isLost && !this.isLost(sha256)) return [];
    const sql = isLost
      ? "INSERT OR IGNORE INTO lost_archives SELECT sha256, build FROM build_archives"
      : "DELETE FROM lost_archives";
    return this.#database.column(`${sql} WHERE sha256 = :sha256 RETURNING build`, { sha256 });
  }

  recordCopy(path: string): Buffer {
    const sql = "SELECT bytes FROM record_copies WHERE path = :path ORDER BY id";
    return Buffer.concat(this.#database.column<Buffer>(sql, { path }));
  }

  /** If a power cut undoes this, the bytes are copied again from the file. */
  appendToRecordCopy(path: string, bytes: Buffer): void {
    this.#database.withoutFsync(() =>
      this.#database.run("INSERT INTO record_copies (path, bytes) VALUES (:path, :bytes)", { path, bytes }),
    );
  }
}
