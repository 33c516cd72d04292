import type { Database, PageRequest } from "./database.ts";

export const RUN_STATES = ["held", "running", "passed", "failed", "cancelled"] as const;
export const TRIGGERS = ["push", "poll", "pull-request", "upstream", "manual"] as const;
export type RunState = (typeof RUN_STATES)[number];
export type Trigger = (typeof TRIGGERS)[number];

/** A sequence of runs in which each takes over from the one before. */
export interface LineId {
  repository: string;
  line: string;
}

/** The line of the configured branch: the only one that publishes. */
export const BRANCH_LINE = "branch";

export interface NewRun extends LineId {
  trigger: Trigger;
  commit: string;
  subject: string;
  settingsKey: string;
}

export interface Run extends NewRun {
  id: number;
  state: RunState;
  reason: string;
  createdAt: number;
  finishedAt: number | null;
}

export interface RunQuery extends PageRequest {
  repository?: string | undefined;
  commit?: string | undefined;
  state?: RunState | undefined;
}

const SELECT = `SELECT id, repository, line, trigger, commit_id AS "commit", subject, settings_key AS settingsKey,
  state, reason, created_at AS createdAt, finished_at AS finishedAt FROM runs`;
const IN_LINE = "repository = :repository AND line = :line";

export class RunStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  create(run: NewRun, changedRecipes: Iterable<string>): number {
    return this.#database.transaction(() => {
      const { id } = this.#database.run(
        `INSERT INTO runs (repository, line, trigger, commit_id, subject, settings_key, state, reason, created_at)
         VALUES (:repository, :line, :trigger, :commit, :subject, :settingsKey, 'running', 'Planning.', :now)`,
        { ...run, now: Date.now() },
      );
      for (const recipe of changedRecipes) {
        this.#database.run("INSERT INTO run_changes VALUES (:id, :recipe)", { id, recipe });
      }
      return id;
    });
  }

  get(id: number): Run | undefined {
    return this.#database.get(`${SELECT} WHERE id = :id`, { id });
  }

  /** Pushes that arrive together share a run, which is found by the commit of any of them. */
  list(query: RunQuery): Run[] {
    const conditions = {
      repository: "repository = :repository",
      state: "state = :state",
      commit: `commit_id = :commit OR id IN (SELECT run FROM deliveries WHERE commit_id = :commit AND run IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM runs own WHERE own.commit_id = :commit AND own.repository = deliveries.repository))`,
    };
    return this.#database.page(SELECT, conditions, query);
  }

  latest(line: LineId): Run | undefined {
    return this.#database.get(`${SELECT} WHERE ${IN_LINE} ORDER BY id DESC LIMIT 1`, { ...line });
  }

  runningIn(line: LineId): Run[] {
    return this.#database.all(`${SELECT} INDEXED BY runs_running WHERE ${IN_LINE} AND state = 'running'`, {
      ...line,
    });
  }

  running(): Run[] {
    return this.#database.all(`${SELECT} WHERE state = 'running'`);
  }

  changedRecipes(id: number): Set<string> {
    return new Set(this.#database.column<string>("SELECT recipe FROM run_changes WHERE run = :id", { id }));
  }

  setState(id: number, state: RunState, reason: string): void {
    this.#database.run(
      "UPDATE runs SET state = :state, reason = :reason, finished_at = :finishedAt WHERE id = :id",
      {
        id,
        state,
        reason,
        finishedAt: state === "running" ? null : Date.now(),
      },
    );
  }

  /** The webhook for a commit that a poll found first has arrived after all. */
  creditToPush(id: number): void {
    this.#database.run(
      `UPDATE runs SET trigger = 'push' WHERE id = :id AND trigger = 'poll'
       AND EXISTS (SELECT 1 FROM deliveries WHERE run = :id AND commit_id = runs.commit_id)`,
      { id },
    );
  }

  link(run: number, build: number): void {
    this.#database.run("INSERT INTO run_builds VALUES (:run, :build) ON CONFLICT DO NOTHING", { run, build });
  }

  unlink(run: number, build: number): void {
    this.#database.run("DELETE FROM run_builds WHERE run = :run AND build = :build", { run, build });
  }

  linkedTo(build: number): Run[] {
    return this.#database.all(`${SELECT} WHERE id IN (SELECT run FROM run_builds WHERE build = :build)`, {
      build,
    });
  }
}
