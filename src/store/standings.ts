import { type Build, type BuildState, READY } from "./builds.ts";
import type { Database } from "./database.ts";
import { BRANCH_LINE } from "./runs.ts";
import type { WatchAnswer, WatchId } from "./watches.ts";

export interface Breakage {
  run: number;
  commit: string;
  at: number;
}

export interface QueueCounts {
  running: number;
  ready: number;
  /** Waiting for dependencies, or for the time of their next attempt. */
  later: number;
}

export interface RunMember {
  build: number;
  recipe: string;
  state: BuildState;
  /** Its direct inputs, or null until they are known. */
  inputs: { recipe: string; build: number }[] | null;
}

type Target = Pick<Build, "id" | "repository" | "recipe" | "arch">;

const BRANCH_BUILDS = `builds INDEXED BY builds_by_recipe
  CROSS JOIN run_builds ON build = builds.id CROSS JOIN runs ON runs.id = run_builds.run
  WHERE recipe = :recipe AND arch = :arch AND builds.repository = :repository AND runs.line = '${BRANCH_LINE}'`;

/** Questions about many builds or watches at once, answered without reading each one whole. */
export class StandingStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  cancelledIn(run: number): Set<number> {
    const sql =
      "SELECT id FROM run_builds CROSS JOIN builds ON id = build WHERE run_builds.run = :run AND state = 'cancelled'";
    return new Set(this.#database.column<number>(sql, { run }));
  }

  /** By recipe, the watches that are `outdated` or in `error`. */
  troubledWatches(repository: string): Map<string, string> {
    const rows = this.#database.all<{ recipe: string; state: string }>(
      "SELECT recipe, state FROM watches WHERE repository = :repository AND state IN ('outdated', 'error')",
      { repository },
    );
    return new Map(rows.map(({ recipe, state }) => [recipe, state]));
  }

  /** Every watch that has answered, by recipe. */
  watchStates(repository: string | undefined): (WatchId & Pick<WatchAnswer, "state">)[] {
    return this.#database.all(
      `SELECT repository, recipe, state FROM watches
       WHERE state IS NOT NULL AND repository = ifnull(:repository, repository) ORDER BY recipe, repository`,
      { repository: repository ?? null },
    );
  }

  /** The branch's last passed build of the same recipe and architecture before this one. */
  passedBefore({ id, repository, recipe, arch }: Target): number | undefined {
    return this.#database.column<number>(
      `SELECT builds.id FROM ${BRANCH_BUILDS} AND builds.id < :id AND builds.state = 'passed'
       ORDER BY builds.id DESC LIMIT 1`,
      { id, repository, recipe, arch },
    )[0];
  }

  /** The run of the branch since which the recipe of this failed build has not passed. */
  brokenSince(build: Target): Breakage | undefined {
    const { repository, recipe, arch } = build;
    const failures = this.#database.all<Breakage>(
      `SELECT runs.id AS run, commit_id AS "commit", max(builds.finished_at, runs.created_at) AS at FROM ${BRANCH_BUILDS}
       AND (builds.id > :passed OR builds.id = :id) AND builds.state IN ('failed', 'error') ORDER BY runs.id`,
      { id: build.id, repository, recipe, arch, passed: this.passedBefore(build) ?? 0 },
    );
    // A commit that changes a recipe and gets no build for it went back to inputs that had passed.
    const [revert = 0] = this.#database.column<number>(
      `SELECT id FROM runs mended WHERE repository = :repository AND line = '${BRANCH_LINE}' AND id > :first AND id < :last
       AND EXISTS (SELECT 1 FROM run_changes WHERE run = mended.id AND recipe = :recipe)
       AND NOT EXISTS (SELECT 1 FROM ${BRANCH_BUILDS} AND runs.id = mended.id AND builds.state <> 'passed')
       ORDER BY id DESC LIMIT 1`,
      { repository, recipe, arch, first: failures[0]?.run ?? 0, last: failures.at(-1)?.run ?? 0 },
    );
    return failures.find(({ run }) => run > revert);
  }

  tally(run: number): { arch: string; state: BuildState; builds: number }[] {
    return this.#database.all(
      `SELECT arch, state, count(*) AS builds FROM run_builds CROSS JOIN builds ON id = build
       WHERE run_builds.run = :run GROUP BY arch, state`,
      { run },
    );
  }

  /** Oldest first. */
  membersOf(run: number, arch: string): RunMember[] {
    const rows = this.#database.all<Omit<RunMember, "inputs"> & { inputs: string | null }>(
      `SELECT id AS build, recipe, state, iif(inputs IS NULL, NULL,
        (SELECT json_group_array(json_object('recipe', value ->> 'recipe', 'build', value ->> 'build'))
         FROM json_each(inputs) WHERE value ->> 'direct')) AS inputs
       FROM run_builds CROSS JOIN builds ON id = build WHERE run_builds.run = :run AND arch = :arch ORDER BY id`,
      { run, arch },
    );
    return rows.map((row) => ({ ...row, inputs: row.inputs === null ? null : JSON.parse(row.inputs) }));
  }

  /** The ready builds that workers will take first. */
  nextIn(arch: string, limit: number): { build: number; recipe: string }[] {
    return this.#database.all(
      `SELECT id AS build, recipe FROM builds INDEXED BY builds_ready WHERE ${READY} AND arch = :arch
       ORDER BY height DESC, id LIMIT :limit`,
      { arch, limit, now: Date.now() },
    );
  }

  /** By architecture. */
  queues(): Map<string, QueueCounts> {
    const rows = this.#database.all<QueueCounts & { arch: string }>(
      `SELECT arch, sum(state = 'running') AS running, sum(is_ready) AS ready, sum(state = 'waiting' AND NOT is_ready) AS later
       FROM (SELECT arch, state, ${READY} AS is_ready
        FROM builds WHERE state IN ('waiting', 'running')) GROUP BY arch`,
      { now: Date.now() },
    );
    return new Map(rows.map(({ arch, ...counts }) => [arch, counts]));
  }
}
