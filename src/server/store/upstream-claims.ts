import type { Database } from "./database.ts";

/** Which worker is running a watch or an upstream job, and the recipe folder that it may read for it. */
export interface UpstreamClaim {
  job: string;
  worker: string;
  secretHash: string;
  repository: string;
  tree: string;
}

const SELECT = "SELECT job, worker, secret_hash AS secretHash, repository, tree FROM upstream_claims";

/** Writes do not wait for the disk. If a power cut loses a claim, its answer is refused and the job runs again. */
export class UpstreamClaimStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  get(job: string): UpstreamClaim | undefined {
    return this.#database.get(`${SELECT} WHERE job = :job`, { job });
  }

  all(): UpstreamClaim[] {
    return this.#database.all(SELECT);
  }

  put(claim: UpstreamClaim): void {
    const sql = "REPLACE INTO upstream_claims VALUES (:job, :worker, :secretHash, :repository, :tree)";
    this.#database.withoutFsync(() => this.#database.run(sql, { ...claim }));
  }

  remove(job: string): void {
    this.#database.withoutFsync(() =>
      this.#database.run("DELETE FROM upstream_claims WHERE job = :job", { job }),
    );
  }
}
