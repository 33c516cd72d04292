import { deflateSync, inflateSync } from "node:zlib";
import type { Documents } from "../../build/sources/documents.ts";
import type { Summary } from "../../summary/schema.ts";
import type { Database } from "./database.ts";
import type { PullRequestId } from "./pull-requests.ts";
import type { Run } from "./runs.ts";
import type { WatchId } from "./watches.ts";

/** The summaries of runs, what they are made from, and where they were posted. */
export class SummaryStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  save(run: number, summary: Summary): void {
    this.#database.run("INSERT OR REPLACE INTO run_summaries VALUES (:run, :summary)", {
      run,
      summary: JSON.stringify(summary),
    });
  }

  /** A run that is being retried, or was cancelled then, has none: the stored one is of its earlier builds. */
  of({ id, state }: Pick<Run, "id" | "state">): Summary | undefined {
    if (state !== "passed" && state !== "failed") return undefined;
    const [json] = this.#database.column<string>("SELECT summary FROM run_summaries WHERE run = :id", { id });
    return json === undefined ? undefined : JSON.parse(json);
  }

  saveDocuments(build: number, documents: Documents | undefined): void {
    if (!documents) return;
    this.#database.run("INSERT OR REPLACE INTO build_documents VALUES (:build, :bytes)", {
      build,
      bytes: deflateSync(JSON.stringify(documents)),
    });
  }

  documents(build: number): Documents | undefined {
    const sql = "SELECT documents FROM build_documents WHERE build = :build";
    const [bytes] = this.#database.column<Buffer>(sql, { build });
    return bytes && JSON.parse(inflateSync(bytes).toString());
  }

  /** Undefined if no comment was ever sent. `run` is null while it is not known what the comment says. */
  comment(pull: PullRequestId): { run: number | null } | undefined {
    return this.#database.get(
      "SELECT run FROM summary_comments WHERE repository = :repository AND pull_request = :number",
      { ...pull },
    );
  }

  noteComment(pull: PullRequestId, run: number | null): void {
    const sql = "INSERT OR REPLACE INTO summary_comments VALUES (:repository, :number, :run)";
    this.#database.run(sql, { ...pull, run });
  }

  noteDroppedPatches({ repository, recipe }: WatchId, names: string[]): void {
    this.#database.run("INSERT OR REPLACE INTO dropped_patches VALUES (:repository, :recipe, :names)", {
      ...{ repository, recipe },
      names: JSON.stringify(names),
    });
  }

  droppedPatches({ repository, recipe }: WatchId): string[] {
    const sql = "SELECT names FROM dropped_patches WHERE repository = :repository AND recipe = :recipe";
    return JSON.parse(this.#database.column<string>(sql, { repository, recipe })[0] ?? "[]");
  }
}
