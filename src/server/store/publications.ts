import { setImmediate } from "node:timers/promises";
import { inTurns, slicesOf } from "../../lib/system/turns.ts";
import type { OwnedPath, SharedPath } from "../../plan/shared-files.ts";
import type { Database } from "./database.ts";

/** One `ARCH/` folder of one repository. */
export interface RepoArch {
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

const IN_REPO_ARCH = "repository = :repository AND arch = :arch";
const PATHS_AT_ONCE = 2000;

export class PublicationStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  publishedBuilds({ repository, arch }: RepoArch): number[] {
    return this.#database.column(`SELECT build FROM published WHERE ${IN_REPO_ARCH}`, { repository, arch });
  }

  isPublished(build: number): boolean {
    return this.#database.get("SELECT 1 FROM published WHERE build = :build", { build }) !== undefined;
  }

  /** The published recipe that was read from this file. */
  recipeAt(repoArch: RepoArch, file: string): string | undefined {
    const sql = `SELECT p.recipe FROM published p JOIN builds ON builds.id = p.build
      WHERE p.repository = :repository AND p.arch = :arch AND file = :file`;
    return this.#database.column<string>(sql, { ...repoArch, file })[0];
  }

  /** A build of null takes the recipe out. Any other must have had its paths added. */
  setPublished(repoArch: RepoArch, recipe: string, build: number | null): void {
    const sql =
      build === null
        ? `DELETE FROM published WHERE ${IN_REPO_ARCH} AND recipe = :recipe`
        : "INSERT OR REPLACE INTO published VALUES (:repository, :arch, :recipe, :build)";
    this.#database.run(sql, { ...repoArch, recipe, build });
  }

  /** Records the paths of a build that is about to be published. Safe to repeat. */
  async addPaths({ repository, arch }: RepoArch, build: number, paths: OwnedPath[]): Promise<void> {
    const sql = "INSERT OR IGNORE INTO build_paths VALUES (?, ?, ?, ?, ?, ?, ?)";
    const add = (slice: OwnedPath[]) => {
      for (const { path, isFolder, recipe, package: name } of slice)
        this.#database.run(sql, [repository, arch, path, Number(isFolder), recipe, name, build]);
    };
    for await (const slice of inTurns(slicesOf(paths)))
      this.#database.withoutFsync(() => this.#database.transaction(() => add(slice)));
  }

  /** Removes the paths of the recipe's builds that are not published. */
  async removeFormerPaths(repoArch: RepoArch, recipe: string): Promise<void> {
    const ofRecipe = `${IN_REPO_ARCH} AND recipe = :recipe`;
    const sql = `DELETE FROM build_paths WHERE ${ofRecipe} AND (path, is_folder, package, build) IN (
      SELECT path, is_folder, package, build FROM build_paths INDEXED BY build_paths_by_recipe
      WHERE ${ofRecipe} AND build IS NOT (SELECT build FROM published WHERE ${ofRecipe}) LIMIT ${PATHS_AT_ONCE})`;
    for (let changes = 0; ; await setImmediate()) {
      this.#database.withoutFsync(() => ({ changes } = this.#database.run(sql, { ...repoArch, recipe })));
      if (changes < PATHS_AT_ONCE) return;
    }
  }

  /** Where these paths of one build collide with those of other recipes' published packages. */
  sharedPaths({ repository, arch }: RepoArch, paths: OwnedPath[]): SharedPath[] {
    const sql = `SELECT own.key AS at, is_folder AS isFolder, recipe, package
      FROM json_each(:paths) own CROSS JOIN build_paths CROSS JOIN published USING (repository, arch, recipe, build)
      WHERE ${IN_REPO_ARCH} AND build_paths.path = own.value AND is_folder <= :foldersToo AND recipe != :recipe`;
    return [false, true].flatMap((areFolders) => {
      const some = paths.filter(({ isFolder }) => isFolder === areFolders);
      const rows = this.#database.all<{ at: number; isFolder: number; recipe: string; package: string }>(
        sql,
        {
          ...{ repository, arch, recipe: paths[0]?.recipe ?? "", foldersToo: Number(!areFolders) },
          paths: JSON.stringify(some.map(({ path }) => path)),
        },
      );
      return rows.flatMap(({ at, isFolder, ...owner }) => {
        const own = some[at];
        return own ? { own, other: { ...owner, path: own.path, isFolder: isFolder === 1 } } : [];
      });
    });
  }

  /** Every package name and soname that the repository's branch has had. */
  ownNames(repository: string): string[] {
    return this.#database.column("SELECT name FROM own_names WHERE repository = :repository", { repository });
  }

  addOwnNames(repository: string, names: string[]): void {
    this.#database.run("INSERT OR IGNORE INTO own_names SELECT :repository, value FROM json_each(:names)", {
      repository,
      names: JSON.stringify(names),
    });
  }

  file({ repository, arch }: RepoArch, contentHash: string): PackageFile | undefined {
    return this.#database.get(
      `SELECT release, entry FROM package_files WHERE ${IN_REPO_ARCH} AND content_hash = :contentHash`,
      { repository, arch, contentHash },
    );
  }

  releasesTaken(repoArch: RepoArch, plainName: string): string[] {
    const sql = `SELECT release FROM package_files WHERE ${IN_REPO_ARCH} AND plain_name = :plainName`;
    return this.#database.column(sql, { ...repoArch, plainName });
  }

  reserveFile(repoArch: RepoArch, file: { contentHash: string; plainName: string; release: string }): void {
    this.#database.run(
      `INSERT INTO package_files (repository, arch, content_hash, plain_name, release)
       VALUES (:repository, :arch, :contentHash, :plainName, :release)`,
      { ...repoArch, ...file },
    );
  }

  confirmFile(repoArch: RepoArch, contentHash: string, entry: string, build?: number): void {
    const sql = `UPDATE package_files SET entry = :entry, attested_build = :build
      WHERE ${IN_REPO_ARCH} AND content_hash = :contentHash`;
    this.#database.run(sql, { ...repoArch, contentHash, entry, build: build ?? null });
  }

  /** The build that the file's provenance names, while that is on record. */
  attestedBuild(repoArch: RepoArch, file: { plainName: string; release: string }): number | undefined {
    const sql = `SELECT attested_build FROM package_files WHERE ${IN_REPO_ARCH} AND plain_name = :plainName
      AND release = :release AND attested_build IN (SELECT id FROM builds)`;
    return this.#database.column<number>(sql, { ...repoArch, ...file })[0];
  }

  /**
   * Frees the contents to be published under a new name. The old name stays taken, so it is never given other bytes.
   */
  abandonFile(repoArch: RepoArch, contentHash: string): void {
    const sql = `UPDATE package_files SET content_hash = content_hash || ' ' || release
      WHERE ${IN_REPO_ARCH} AND content_hash = :contentHash`;
    this.#database.run(sql, { ...repoArch, contentHash });
  }

  index(repoArch: RepoArch): IndexState | undefined {
    const row = this.#database.get<{ serial: number; commit: string; written: number }>(
      `SELECT serial, commit_id AS "commit", written FROM indexes WHERE ${IN_REPO_ARCH}`,
      { ...repoArch },
    );
    return row && { ...row, written: row.written === 1 };
  }

  setIndex(repoArch: RepoArch, index: IndexState): void {
    this.#database.run(
      "INSERT OR REPLACE INTO indexes VALUES (:repository, :arch, :serial, :commit, :written)",
      {
        ...repoArch,
        ...index,
        written: Number(index.written),
      },
    );
  }
}
