import type { Database } from "./database.ts";

/** One `ARCH/` folder of one repository. */
export interface Shelf {
  repository: string;
  arch: string;
}

export interface PackageFile {
  release: string;
  /** Its index entry as JSON, or null while the file may not be on disk yet. */
  entry: string | null;
}

export interface IndexState {
  serial: number;
  commit: string;
  written: boolean;
}

const ON_SHELF = "repository = :repository AND arch = :arch";

export class PublicationStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  publishedBuilds({ repository, arch }: Shelf): number[] {
    return this.#database.column(`SELECT build FROM published WHERE ${ON_SHELF}`, { repository, arch });
  }

  /** The published recipe that was read from this file. */
  recipeAt(shelf: Shelf, file: string): string | undefined {
    const sql = `SELECT p.recipe FROM published p JOIN builds ON builds.id = p.build
      WHERE p.repository = :repository AND p.arch = :arch AND file = :file`;
    return this.#database.column<string>(sql, { ...shelf, file })[0];
  }

  /** A build of null takes the recipe out. */
  setPublished(shelf: Shelf, recipe: string, build: number | null): void {
    const sql =
      build === null
        ? `DELETE FROM published WHERE ${ON_SHELF} AND recipe = :recipe`
        : "INSERT OR REPLACE INTO published VALUES (:repository, :arch, :recipe, :build)";
    this.#database.run(sql, { ...shelf, recipe, build });
  }

  file({ repository, arch }: Shelf, contentHash: string): PackageFile | undefined {
    return this.#database.get(
      `SELECT release, entry FROM package_files WHERE ${ON_SHELF} AND content_hash = :contentHash`,
      { repository, arch, contentHash },
    );
  }

  releasesTaken(shelf: Shelf, plainName: string): string[] {
    const sql = `SELECT release FROM package_files WHERE ${ON_SHELF} AND plain_name = :plainName`;
    return this.#database.column(sql, { ...shelf, plainName });
  }

  reserveFile(shelf: Shelf, file: { contentHash: string; plainName: string; release: string }): void {
    this.#database.run(
      "INSERT INTO package_files VALUES (:repository, :arch, :contentHash, :plainName, :release, NULL)",
      { ...shelf, ...file },
    );
  }

  confirmFile(shelf: Shelf, contentHash: string, entry: string): void {
    const sql = `UPDATE package_files SET entry = :entry WHERE ${ON_SHELF} AND content_hash = :contentHash`;
    this.#database.run(sql, { ...shelf, contentHash, entry });
  }

  /** Parts a file name from its contents. The name stays taken. */
  abandonFile(shelf: Shelf, contentHash: string): void {
    const sql = `UPDATE package_files SET content_hash = content_hash || ' ' || release
      WHERE ${ON_SHELF} AND content_hash = :contentHash`;
    this.#database.run(sql, { ...shelf, contentHash });
  }

  index(shelf: Shelf): IndexState | undefined {
    const row = this.#database.get<{ serial: number; commit: string; written: number }>(
      `SELECT serial, commit_id AS "commit", written FROM indexes WHERE ${ON_SHELF}`,
      { ...shelf },
    );
    return row && { ...row, written: row.written === 1 };
  }

  setIndex(shelf: Shelf, index: IndexState): void {
    this.#database.run(
      "INSERT OR REPLACE INTO indexes VALUES (:repository, :arch, :serial, :commit, :written)",
      {
        ...shelf,
        ...index,
        written: Number(index.written),
      },
    );
  }
}
