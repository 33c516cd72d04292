import type { UpstreamJobResult } from "../../protocol/worker-api.ts";
import type { Database } from "./database.ts";

export interface NewUpstreamJob {
  repository: string;
  /** For a job that tests a pull request's `@watch`, the pull request's run. Null for a download. */
  run: number | null;
  recipe: string;
  file: string;
  tree: string;
  /** The version whose sources are downloaded. Null for a watch. */
  newVersion: string | null;
  host: string;
}

export interface UpstreamJob extends NewUpstreamJob {
  id: number;
  /** Null until a worker has answered. */
  result: UpstreamJobResult | null;
}

const SELECT =
  "SELECT id, repository, run, recipe, file, tree, new_version AS newVersion, host, result FROM errands";

/**
 * One-off jobs that download a new version's sources or test a pull request's `@watch`. They use the network, so they
 * run in a worker's sandbox.
 */
export class UpstreamJobStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Creates a job, unless its run already has one for this recipe. */
  create(upstreamJob: NewUpstreamJob): number {
    return this.#database.run(
      `INSERT OR IGNORE INTO errands (repository, run, recipe, file, tree, new_version, host, created_at)
       VALUES (:repository, :run, :recipe, :file, :tree, :newVersion, :host, :now)`,
      { ...upstreamJob, now: Date.now() },
    ).id;
  }

  get(id: number): UpstreamJob | undefined {
    return this.#where("id = :id", { id })[0];
  }

  ofRun(run: number): UpstreamJob[] {
    return this.#where("run = :run", { run });
  }

  answer(id: number, result: UpstreamJobResult): void {
    const sql = "UPDATE errands SET result = :result WHERE id = :id AND result IS NULL";
    this.#database.run(sql, { id, result: JSON.stringify(result) });
  }

  /** Removes the jobs that no running run and no trial is waiting for. */
  dropUnwanted(): void {
    this.#database.run(
      `DELETE FROM errands WHERE iif(run IS NULL, id NOT IN (SELECT errand FROM trials WHERE errand IS NOT NULL),
        (SELECT state FROM runs WHERE runs.id = run) != 'running')`,
    );
  }

  #where(condition: string, parameters: Record<string, unknown>): UpstreamJob[] {
    return this.#database
      .all<Omit<UpstreamJob, "result"> & { result: string | null }>(
        `${SELECT} WHERE ${condition}`,
        parameters,
      )
      .map((row) => ({ ...row, result: JSON.parse(row.result ?? "null") }));
  }
}
