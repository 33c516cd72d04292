import type { Database } from "./database.ts";

export interface PullRequestId {
  repository: string;
  number: number;
}

/** A pull request into the branch that is open, as far as the server knows. */
export interface OpenPullRequest extends PullRequestId {
  /** What to fetch from the repository. */
  ref: string;
  /** The commit that `ref` was at when it was last fetched. */
  head: string;
  /** 1 if the forge has proved that `head` is on a branch of the project itself. */
  isTrusted: 0 | 1;
  /** Where GitLab wants its statuses filed. */
  sourceProject: number | null;
  sourceBranch: string | null;
  /** When the last delivery about it came. */
  heardAt: number;
}

const SELECT = `SELECT repository, number, ref, head, is_trusted AS isTrusted, source_project AS sourceProject,
  source_branch AS sourceBranch, heard_at AS heardAt FROM pull_requests`;
const THIS_ONE = "repository = :repository AND number = :number";

export class PullRequestStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  get({ repository, number }: PullRequestId): OpenPullRequest | undefined {
    return this.#database.get(`${SELECT} WHERE ${THIS_ONE}`, { repository, number });
  }

  of(repository: string): OpenPullRequest[] {
    return this.#database.all(`${SELECT} WHERE repository = :repository ORDER BY number`, { repository });
  }

  save(pull: OpenPullRequest): void {
    this.#database.run(
      `INSERT OR REPLACE INTO pull_requests
       VALUES (:repository, :number, :ref, :head, :isTrusted, :sourceProject, :sourceBranch, :heardAt)`,
      { ...pull },
    );
  }

  remove({ repository, number }: PullRequestId): void {
    this.#database.run(`DELETE FROM pull_requests WHERE ${THIS_ONE}`, { repository, number });
  }
}
