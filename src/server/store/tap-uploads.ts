import type { Database, PageRequest } from "./database.ts";

export const UPLOAD_STATES = ["passed", "failed", "skipped"] as const;

export interface TapUpload {
  /** Also the id of the upload's entry in the test history. */
  id: number;
  report: number | null;
  suite: string;
  arch: string;
  commit: string | null;
  state: (typeof UPLOAD_STATES)[number];
  reason: string;
  createdAt: number;
}

export interface TapUploadQuery extends PageRequest {
  suite?: string | undefined;
  arch?: string | undefined;
  commit?: string | undefined;
}

const SELECT = `SELECT id, sheet AS report, suite, arch, commit_id AS "commit", state, reason, created_at AS createdAt FROM tap_uploads`;

export class TapUploadStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  add(upload: TapUpload): void {
    this.#database.run(
      "INSERT INTO tap_uploads VALUES (:id, :report, :suite, :arch, :commit, :state, :reason, :createdAt)",
      { ...upload },
    );
  }

  get(id: number): TapUpload | undefined {
    return this.#database.get(`${SELECT} WHERE id = :id`, { id });
  }

  list(query: TapUploadQuery): TapUpload[] {
    const conditions = { suite: "suite = :suite", arch: "arch = :arch", commit: "commit_id = :commit" };
    return this.#database.page(SELECT, conditions, query);
  }
}
