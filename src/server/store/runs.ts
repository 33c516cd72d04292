import type { Database, PageRequest } from "./database.ts";
import { OutcomeStore } from "./outcomes.ts";

export const RUN_STATES = ["held", "running", "passed", "failed", "cancelled"] as const;
export const TRIGGERS = ["push", "poll", "pull-request", "upstream", "manual"] as const;
export type RunState = (typeof RUN_STATES)[number];
export type Trigger = (typeof TRIGGERS)[number];

/** The runs of the branch, of one pull request, or of one recipe's trials. In a group, a new run supersedes the last. */
export interface ConcurrencyGroup {
  repository: string;
  group: string;
}

/** The group of the configured branch, which is the only one that publishes. In SQL, a group is called `line`. */
export const BRANCH_GROUP = "branch";

/** The group of `webhooksd rebuild --trial`. */
export const TRIAL_REBUILD_GROUP = "trial-rebuild";

export function pullRequestGroup(number: number): string {
  return `pull-request/${number}`;
}

export function trialGroup(recipe: string): string {
  return `trial/${recipe}`;
}

/** What a group is for: a pull request's number, the recipe of a trial, or neither. */
export function purposeOf(group: string): { pullRequest: number | null; trial: string | null } {
  const [kind, name = ""] = group.split("/");
  return {
    pullRequest: kind === "pull-request" ? Number(name) : null,
    trial: kind === "trial" ? name : null,
  };
}

/**
 * A commit from outside is `unapproved` until the admin lets it be built, and then `approved`, which is not `trusted`.
 * A commit of the branch is `unapproved` only if it would remove most of the index, and approval makes it `trusted`.
 */
export type Trust = "trusted" | "unapproved" | "approved";

export interface RunStatus {
  state: RunState;
  reason: string;
}

export interface NewRun extends ConcurrencyGroup {
  trigger: Trigger;
  commit: string;
  subject: string;
  /** The name of the commit's author. Null for a trial, whose commit the server made, and for a run of an older webhooksd. */
  author?: string | null;
  settingsKey: string;
  trust: Trust;
  /**
   * The commit of the branch into which that of a pull request or a trial is merged. Null on the branch, and if there is
   * nothing to build.
   */
  base: string | null;
  /** The branch or ref that has the commit, if the forge needs to be told. GitLab files commit statuses under a ref. */
  ref: string | null;
  /** The GitLab project that has `ref`, for a merge request. */
  sourceProject?: number | null;
}

export function isOpen(state: RunState): boolean {
  return state === "held" || state === "running";
}

/** Whether this is the run of a trial whose new version could not be downloaded, or written into the recipe. */
export function isFailedDownload(run: Run | undefined): boolean {
  return run?.trigger === "upstream" && run.base === null;
}

export interface Run extends NewRun {
  id: number;
  state: RunState;
  reason: string;
  /** 1 if it was cancelled because its pull request was closed, or its commit was lost. That commit may get a new run. */
  dropped: 0 | 1;
  /** 1 if it failed because its commit cannot be merged into the branch. */
  conflicts: 0 | 1;
  createdAt: number;
  finishedAt: number | null;
}

export interface RunQuery extends PageRequest {
  repository?: string | undefined;
  commit?: string | undefined;
  state?: RunState | undefined;
  trigger?: Trigger | undefined;
}

const SELECT = `SELECT id, repository, line AS "group", trigger, commit_id AS "commit", subject, author, settings_key AS settingsKey,
  trust, base_commit AS base, ref, source_project AS sourceProject, state, reason, dropped, conflicts,
  created_at AS createdAt, finished_at AS finishedAt FROM runs`;
const IN_GROUP = "repository = :repository AND line = :group";

const PLANNING: RunStatus = { state: "running", reason: "Planning." };
const FROM_OUTSIDE = "This commit comes from outside the repository. Read it, then approve the run.";

export class RunStore {
  readonly outcomes: OutcomeStore;
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
    this.outcomes = new OutcomeStore(database);
  }

  /** An unapproved run is held, for the reason `whyHeld`. */
  create(run: NewRun, architectures: string[], whyHeld = FROM_OUTSIDE): number {
    const status: RunStatus = run.trust === "unapproved" ? { state: "held", reason: whyHeld } : PLANNING;
    return this.#database.transaction(() => {
      const { id } = this.#database.run(
        `INSERT INTO runs (repository, line, trigger, commit_id, subject, author, settings_key, trust, base_commit, ref,
           source_project, state, reason, created_at)
         VALUES (:repository, :group, :trigger, :commit, :subject, :author, :settingsKey, :trust, :base, :ref,
           :sourceProject, :state, :reason, :now)`,
        {
          ...run,
          author: run.author ?? null,
          sourceProject: run.sourceProject ?? null,
          ...status,
          now: Date.now(),
        },
      );
      for (const arch of architectures) this.outcomes.set(id, arch, status);
      return id;
    });
  }

  noteChanges(id: number, recipes: Iterable<string>): void {
    for (const recipe of recipes)
      this.#database.run("INSERT OR IGNORE INTO run_changes VALUES (:id, :recipe)", { id, recipe });
  }

  approve(id: number): void {
    this.#database.transaction(() => {
      this.#database.run(
        `UPDATE runs SET trust = iif(line = '${BRANCH_GROUP}', 'trusted', 'approved') WHERE id = :id`,
        { id },
      );
      this.setState(id, PLANNING.state, PLANNING.reason);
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
      trigger: "trigger = :trigger",
      commit: `id IN (SELECT id FROM runs WHERE commit_id = :commit
        UNION ALL SELECT run FROM deliveries WHERE commit_id = :commit AND run IS NOT NULL AND NOT EXISTS (
          SELECT 1 FROM runs own INDEXED BY runs_by_commit
          WHERE own.commit_id = :commit AND own.repository = deliveries.repository))`,
    };
    return this.#database.page(SELECT, conditions, query);
  }

  latest({ repository, group }: ConcurrencyGroup): Run | undefined {
    return this.#database.get(`${SELECT} WHERE ${IN_GROUP} ORDER BY id DESC LIMIT 1`, { repository, group });
  }

  /** The run whose commit the repository builds and publishes: the branch's newest, apart from any that was held. */
  head(repository: string): Run | undefined {
    return this.#database.get(`${SELECT} WHERE ${IN_GROUP} AND trust = 'trusted' ORDER BY id DESC LIMIT 1`, {
      repository,
      group: BRANCH_GROUP,
    });
  }

  runningIn(group: ConcurrencyGroup): Run[] {
    return this.#database.all(`${SELECT} INDEXED BY runs_running WHERE ${IN_GROUP} AND state = 'running'`, {
      ...group,
    });
  }

  running(): Run[] {
    return this.#database.all(`${SELECT} INDEXED BY runs_running WHERE state = 'running'`);
  }

  changedRecipes(id: number): Set<string> {
    return new Set(this.#database.column<string>("SELECT recipe FROM run_changes WHERE run = :id", { id }));
  }

  setState(id: number, state: RunState, reason: string): void {
    this.#database.transaction(() => {
      this.#database.run(
        "UPDATE runs SET state = :state, reason = :reason, dropped = 0, conflicts = 0, finished_at = :finishedAt WHERE id = :id",
        { id, state, reason, finishedAt: isOpen(state) ? null : Date.now() },
      );
      this.outcomes.followRun(id, { state, reason });
    });
  }

  markDropped(id: number): void {
    this.#database.run("UPDATE runs SET dropped = 1 WHERE id = :id", { id });
  }

  failForConflict(id: number, reason: string): void {
    this.#database.transaction(() => {
      this.setState(id, "failed", reason);
      this.#database.run("UPDATE runs SET conflicts = 1 WHERE id = :id", { id });
    });
  }

  /** For a run of which all that is known also holds for this newer commit of the branch. */
  setBase(id: number, base: string): void {
    this.#database.run("UPDATE runs SET base_commit = :base WHERE id = :id", { id, base });
  }

  /**
   * Of the runs that have this one's commit, the one that sets its statuses at the forge. Only each group's newest counts,
   * and one that was dropped counts least. The branch's wins, then a trusted one, then the newest. But a pull request gets
   * no run for a commit that is on the branch, so one that is newer shows that a force-push has taken the commit off it.
   */
  speakerFor(run: Run): Run {
    const rivals = this.#database.all<Run>(
      `${SELECT} WHERE id IN (SELECT max(id) FROM runs INDEXED BY runs_by_commit
         WHERE commit_id = :commit AND repository = :repository GROUP BY line)
       ORDER BY dropped, line = '${BRANCH_GROUP}' DESC, trust = 'trusted' DESC, id DESC`,
      { repository: run.repository, commit: run.commit },
    );
    const isOffBranch = ({ id, group }: Run) =>
      group === BRANCH_GROUP &&
      rivals.some((other) => other.id > id && purposeOf(other.group).pullRequest !== null);
    return rivals.find((rival) => !isOffBranch(rival)) ?? run;
  }

  held(): Run[] {
    return this.#database.all(`${SELECT} WHERE state = 'held'`);
  }

  /** Changes a run's trigger from `poll` to `push` if a webhook for its commit arrived after the poll had found it. */
  creditToPush(id: number): void {
    this.#database.run(
      `UPDATE runs SET trigger = 'push' WHERE id = :id AND trigger = 'poll'
       AND EXISTS (SELECT 1 FROM deliveries INDEXED BY deliveries_by_commit WHERE run = :id AND commit_id = runs.commit_id)`,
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
