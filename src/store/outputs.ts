import type { PackageMeta } from "../package/meta.ts";
import type { Evidence } from "../plan/evidence.ts";
import type { Database } from "./database.ts";

/** The manifests and linkage of passed builds. */
export class OutputStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  save(build: number, metas: PackageMeta[], evidence: Evidence): void {
    this.#database.run("INSERT INTO build_outputs VALUES (:build, :metas, :evidence)", {
      build,
      metas: JSON.stringify(metas),
      evidence: JSON.stringify(evidence),
    });
  }

  metas(build: number): PackageMeta[] {
    return this.#read("metas", build);
  }

  evidence(build: number): Evidence {
    return this.#read("evidence", build);
  }

  #read<Value>(column: "metas" | "evidence", build: number): Value {
    const [json] = this.#database.column<string>(`SELECT ${column} FROM build_outputs WHERE build = :build`, {
      build,
    });
    if (json === undefined) throw new Error(`Build ${build} has no recorded output.`);
    return JSON.parse(json);
  }
}
