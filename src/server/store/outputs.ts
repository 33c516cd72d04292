import { inTurns, slicesOf } from "../../lib/system/turns.ts";
import type { PackageMeta } from "../../package/meta.ts";
import type { AbiInfo } from "../../plan/abi-info.ts";
import type { Materials } from "../../repository/provenance/materials.ts";
import type { Database } from "./database.ts";

type StoredMeta = Omit<PackageMeta, "manifest"> & { manifest: PackageMeta["manifest"] | null };

const OF_PACKAGE = "build = :build AND package = :name";

/** The manifests, linkage and materials of passed builds. */
export class OutputStore {
  readonly #database: Database;
  /** On its way into the index a build is asked for several times, and a large manifest is slow to parse. */
  #latest: { build: number; metas: PackageMeta[] } | undefined;
  readonly #savedAhead = new WeakSet<PackageMeta>();

  constructor(database: Database) {
    this.#database = database;
  }

  /**
   * Writes a large manifest in parts, so that `save` has little left to do. `checkIsCurrent` must throw if another
   * attempt of the build may be writing.
   */
  async saveAhead(build: number, meta: PackageMeta, checkIsCurrent: () => void): Promise<void> {
    const parts = [...slicesOf(meta.manifest)];
    if (parts.length <= 1) return;
    const write = (sql: string, row = {}): void => {
      checkIsCurrent();
      this.#database.withoutFsync(() => this.#database.run(sql, { build, name: meta.name, ...row }));
    };
    write(`DELETE FROM manifest_parts WHERE ${OF_PACKAGE}`);
    for await (const [part, entries] of inTurns(parts.entries()))
      write("INSERT INTO manifest_parts VALUES (:build, :name, :part, :entries)", {
        part,
        entries: JSON.stringify(entries),
      });
    this.#savedAhead.add(meta);
  }

  save(build: number, metas: PackageMeta[], abiInfo: AbiInfo, materials?: Materials): void {
    this.#database.run("INSERT INTO build_outputs VALUES (:build, :metas, :abiInfo, :materials)", {
      build,
      metas: JSON.stringify(
        metas.map((meta) => (this.#savedAhead.has(meta) ? { ...meta, manifest: null } : meta)),
      ),
      abiInfo: JSON.stringify(abiInfo),
      materials: JSON.stringify(materials ?? null),
    });
    for (const sha256 of new Set(metas.map(({ archiveSha256 }) => archiveSha256)))
      this.#database.run("INSERT INTO build_archives VALUES (:sha256, :build)", { sha256, build });
    this.#latest = { build, metas };
  }

  metas(build: number): PackageMeta[] {
    if (this.#latest?.build === build) return this.#latest.metas;
    const partsOf = (name: string): string[] =>
      this.#database.column(`SELECT entries FROM manifest_parts WHERE ${OF_PACKAGE} ORDER BY part`, {
        build,
        name,
      });
    return this.#read<StoredMeta[]>("metas", build).map((meta) => ({
      ...meta,
      manifest: meta.manifest ?? partsOf(meta.name).flatMap((part) => JSON.parse(part)),
    }));
  }

  abiInfo(build: number): AbiInfo {
    return this.#read("evidence", build);
  }

  materials(build: number): Materials | undefined {
    return this.#read<Materials | null>("materials", build) ?? undefined;
  }

  #read<Value>(column: "metas" | "evidence" | "materials", build: number): Value {
    const [json] = this.#database.column<string>(`SELECT ${column} FROM build_outputs WHERE build = :build`, {
      build,
    });
    if (json === undefined) throw new Error(`Build ${build} has no recorded output.`);
    return JSON.parse(json);
  }
}
