import type { PackageMeta } from "../../package/meta.ts";
import type { AbiInfo } from "../../plan/abi-info.ts";
import type { Materials } from "../../repository/provenance/materials.ts";
import type { Database } from "./database.ts";

/** The manifests, linkage and materials of passed builds. */
export class OutputStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  save(build: number, metas: PackageMeta[], abiInfo: AbiInfo, materials?: Materials): void {
    this.#database.run("INSERT INTO build_outputs VALUES (:build, :metas, :abiInfo, :materials)", {
      build,
      metas: JSON.stringify(metas),
      abiInfo: JSON.stringify(abiInfo),
      materials: JSON.stringify(materials ?? null),
    });
  }

  metas(build: number): PackageMeta[] {
    return this.#read("metas", build);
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
