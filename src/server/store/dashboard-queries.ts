import { type Build, type BuildKind, type BuildState, HAS_INPUTS, READY } from "./builds.ts";
import type { Database } from "./database.ts";
import { BRANCH_GROUP } from "./runs.ts";
import type { WatchAnswer } from "./watches.ts";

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
  kind: BuildKind;
}

export type BuildQuality = Pick<Build, "recipe" | "testing"> & { passedWithWarnings: 0 | 1 };

type Target = Pick<Build, "id" | "repository" | "recipe" | "arch">;

const BRANCH_BUILDS = `builds INDEXED BY builds_by_recipe
  CROSS JOIN run_builds ON build = builds.id CROSS JOIN runs ON runs.id = run_builds.run
  WHERE kind = 'build' AND recipe = :recipe AND arch = :arch AND builds.repository = :repository AND runs.line = '${BRANCH_GROUP}'`;

/** Questions about many builds or watches at once, answered without reading each one whole. */
export class DashboardQueries {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  cancelledAmong(builds: number[]): Set<number> {
    const sql = `SELECT builds.id FROM json_each(:builds) CROSS JOIN builds ON builds.id = value WHERE state = 'cancelled'`;
    return new Set(this.#database.column<number>(sql, { builds: JSON.stringify(builds) }));
  }

  /** The state of each watch that is `outdated` or in `error`, by recipe. */
  outdatedOrFailingWatches(repository: string): Map<string, string> {
    const rows = this.#database.all<{ recipe: string; state: string }>(
      `SELECT recipe, state FROM watches INDEXED BY watches_by_state
       WHERE repository = :repository AND state IN ('outdated', 'error')`,
      { repository },
    );
    return new Map(rows.map(({ recipe, state }) => [recipe, state]));
  }

  /** The recipes whose watch is in this state, sorted. */
  watchedAs(repository: string, state: WatchAnswer["state"]): string[] {
    // One joined string is read several times as fast as a row for each recipe. Recipe names contain no spaces.
    const [names] = this.#database.column<string | null>(
      `SELECT group_concat(recipe, ' ') FROM watches INDEXED BY watches_by_state
       WHERE repository = :repository AND state = :state`,
      { repository, state },
    );
    return names?.split(" ").sort() ?? [];
  }

  /** The branch's last passed build of the same recipe and architecture before this one. */
  passedBefore({ id, repository, recipe, arch }: Target): number | undefined {
    return this.#database.column<number>(
      `SELECT builds.id FROM ${BRANCH_BUILDS} AND builds.id < :id AND builds.state = 'passed'
       ORDER BY builds.id DESC LIMIT 1`,
      { id, repository, recipe, arch },
    )[0];
  }

  /** Given a failed build, the branch's run in which its recipe began to fail on that architecture. */
  brokenSince(build: Target): Breakage | undefined {
    const { repository, recipe, arch } = build;
    // A revert also ends a series of failures, but makes no new passed build. It shows as a run that changed the recipe
    // and has no build of it that did not pass.
    const lastRevert = `SELECT mended.id FROM run_changes change INDEXED BY run_changes_by_recipe CROSS JOIN runs mended
      WHERE change.recipe = :recipe AND mended.id = change.run AND change.run NOT IN (SELECT run FROM failures)
      AND change.run BETWEEN (SELECT min(run) FROM failures) AND (SELECT max(run) FROM failures)
      AND mended.repository = :repository AND mended.line = '${BRANCH_GROUP}'
      AND NOT EXISTS (SELECT 1 FROM ${BRANCH_BUILDS} AND run_builds.run = mended.id AND builds.state <> 'passed')
      ORDER BY change.run DESC LIMIT 1`;
    return this.#database.get(
      `WITH failures AS MATERIALIZED (SELECT runs.id AS run, builds.finished_at AS failed_at FROM ${BRANCH_BUILDS}
        AND builds.id > :passed AND builds.state IN ('failed', 'error'))
       SELECT run, commit_id AS "commit", max(failed_at, created_at) AS at
       FROM (SELECT * FROM failures WHERE run > ifnull((${lastRevert}), 0) ORDER BY run, failed_at LIMIT 1)
       CROSS JOIN runs ON id = run`,
      { repository, recipe, arch, passed: this.passedBefore(build) ?? 0 },
    );
  }

  /** For each of these builds, what its tests are worth and whether it has warnings. */
  qualityOf(builds: number[]): BuildQuality[] {
    return this.#database.all(
      `SELECT recipe, testing, state = 'passed' AND warnings != '[]' AS passedWithWarnings
       FROM json_each(:builds) CROSS JOIN builds ON builds.id = value`,
      { builds: JSON.stringify(builds) },
    );
  }

  tally(run: number, kind: BuildKind): { arch: string; state: BuildState; builds: number }[] {
    return this.#database.all(
      `SELECT arch, state, count(*) AS builds FROM run_builds CROSS JOIN builds ON id = build
       WHERE run_builds.run = :run AND kind = :kind GROUP BY arch, state`,
      { run, kind },
    );
  }

  /** A run's jobs on one architecture: its retests and then its builds, each oldest first. */
  membersOf(run: number, arch: string): RunMember[] {
    const [members] = this.#database.column<string>(
      `SELECT json_group_array(json_array(id, recipe, state, kind) ORDER BY kind = 'build', id)
       FROM run_builds CROSS JOIN builds ON id = build WHERE run_builds.run = :run AND arch = :arch`,
      { run, arch },
    );
    const rows: [number, string, BuildState, BuildKind][] = JSON.parse(members ?? "[]");
    return rows.map(([build, recipe, state, kind]) => ({ build, recipe, state, kind }));
  }

  /** For each of these recipes, the job of the run that best shows why it has not passed, if there is one. */
  unpassedAmong(run: number, recipes: string[]): Map<string, number> {
    const rows = this.#database.all<{ recipe: string; id: number }>(
      `SELECT recipe, builds.id FROM json_each(:recipes) CROSS JOIN builds INDEXED BY builds_by_recipe ON recipe = value
       CROSS JOIN run_builds ON build = builds.id AND run_builds.run = :run WHERE state <> 'passed'
       ORDER BY state IN ('failed', 'error'), kind = 'build', builds.id DESC`,
      { run, recipes: JSON.stringify(recipes) },
    );
    return new Map(rows.map(({ recipe, id }) => [recipe, id]));
  }

  /** Those of the builds that belong to the run. */
  inRun(run: number, builds: number[]): number[] {
    return this.#database.column<number>(
      "SELECT build FROM json_each(:builds) CROSS JOIN run_builds ON run = :run AND build = value",
      { run, builds: JSON.stringify(builds) },
    );
  }

  /** The direct dependencies of each build, by build id. Builds whose inputs are not known yet are left out. */
  directInputsOf(builds: number[]): Map<number, { recipe: string; build: number }[]> {
    const rows = this.#database.all<{ id: number; direct: string }>(
      `SELECT builds.id, (SELECT json_group_array(json_object('recipe', value ->> 'recipe', 'build', value ->> 'build'))
        FROM json_each(inputs) WHERE value ->> 'direct') AS direct
       FROM json_each(:builds) wanted CROSS JOIN builds ON builds.id = wanted.value WHERE ${HAS_INPUTS}`,
      { builds: JSON.stringify(builds) },
    );
    return new Map(rows.map(({ id, direct }) => [id, JSON.parse(direct)]));
  }

  /** The ready builds that workers will take first. */
  nextIn(arch: string, limit: number): { build: number; recipe: string }[] {
    return this.#database.all(
      `SELECT id AS build, recipe FROM builds INDEXED BY builds_ready WHERE ${READY} AND arch = :arch
       ORDER BY height DESC, id LIMIT :limit`,
      { arch, limit, now: Date.now() },
    );
  }

  /** The counts of running and waiting builds, by architecture. */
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
