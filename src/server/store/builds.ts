import type { Testing } from "../../build/testing.ts";
import type { PhaseResult } from "../../build/types.ts";
import type { Warning } from "../../build/warnings.ts";
import type { PackageSummary } from "../../package/meta.ts";
import type { Stage } from "../../package/stage.ts";
import type { Input } from "../../plan/artifact.ts";
import { SourceUrl } from "../../recipe/source-url.ts";
import type { BuiltBy } from "../../repository/provenance/origin.ts";
import type { TestCounts } from "../../tap/results.ts";
import type { Database, PageRequest } from "./database.ts";
import type { ConcurrencyGroup } from "./runs.ts";
import { IS_LOST } from "./scrub.ts";
import { CONTRADICTS_BRANCH } from "./source-hashes.ts";

export const BUILD_STATES = [
  "waiting",
  "running",
  "passed",
  "failed",
  "error",
  "blocked",
  "cancelled",
] as const;
export type BuildState = (typeof BUILD_STATES)[number];

/** A retest is stored, queued and leased like a build, but only runs the install test of an earlier build's packages. */
export const BUILD_KINDS = ["build", "retest"] as const;
export type BuildKind = (typeof BUILD_KINDS)[number];

export function isLive(state: BuildState): boolean {
  return state === "waiting" || state === "running";
}

/**
 * Whether a worker could run the build.
 * - `invalid`: never, since its recipe cannot be read or is part of a cycle.
 * - `pending`: not yet, since its inputs are chosen only once its dependencies have passed.
 * - `ready`: yes.
 * - `retry`: yes, and it was queued again. While it waits, its reason says what happened before.
 */
export type Readiness = "invalid" | "pending" | "ready" | "retry";

export const PENDING: Pick<NewBuild, "readiness" | "inputs"> = { readiness: "pending", inputs: [] };

export function hasInputs({ readiness }: Pick<Build, "readiness">): boolean {
  return readiness === "ready" || readiness === "retry";
}

export type BuiltPackage = PackageSummary & { contentHash: string };

export interface StoredFailure {
  text: string;
  logLine: number;
  logOffset: number;
  test: { identity: string; suite: string; name: string } | null;
}

export interface NewBuild {
  kind: BuildKind;
  stage: Stage;
  run: number;
  repository: string;
  /** The concurrency group of the run that first asked for it. */
  group: string;
  /** Made for a pull request from outside, and so never published or given to a build that may be. */
  untrusted: 0 | 1;
  recipe: string;
  version: string;
  release: string;
  maintainer: string;
  arch: string;
  /** The recipe's path in its repository. */
  file: string;
  /** The git tree of the recipe's folder. */
  tree: string;
  /** A hash of the recipe's folder and the build settings. With `inputs`, it says what the build is made from. */
  key: string;
  sourceUrls: SourceUrl[];
  readiness: Readiness;
  /** The builds of its dependencies. Empty while it is `pending`. */
  inputs: Input[];
  /** Its priority in the queue: the length of the longest chain of recipes that waits for it, lowered for a preview. */
  height: number;
  /** Why it is built. */
  cause: string;
  state: BuildState;
  /** Why it is in this state. */
  reason: string;
}

export interface Build extends NewBuild {
  id: number;
  /** The number of the attempt that began last; 0 before the first. */
  attempt: number;
  /** How many attempts ended in an error, and how many lost their worker, since it was created or retried. */
  errors: number;
  losses: number;
  /** The earliest time for the next attempt. */
  notBefore: number;
  /** The worker of the last attempt, as `workerKey` names it. */
  worker: string | null;
  /** The hash of the last attempt's secret. Empty if its worker sent none. */
  secretHash: string;
  /** That worker, as users know it. Null before the first attempt, or if an older webhooksd built it. */
  claimedBy: BuiltBy | null;
  phases: PhaseResult[];
  tests: TestCounts | null;
  /** Null if it ended before its tests were looked for, or if an older webhooksd built it. */
  testing: Testing | null;
  warnings: Warning[];
  hasInstallTest: 0 | 1;
  /** What failed in its install test, named in the same way from run to run. */
  installFailures: string[];
  /**
   * A preview's build that took objects from the compiler cache of an earlier one. The branch may never have had that
   * one's commit, so it does not take this build.
   */
  previewOnly: 0 | 1;
  flaky: number;
  failure: StoredFailure | null;
  fingerprint: string | null;
  packages: BuiltPackage[];
  createdAt: number;
  startedAt: number | null;
  finishedAt: number | null;
}

export interface BuildQuery extends PageRequest {
  kind?: BuildKind | undefined;
  run?: number | undefined;
  repository?: string | undefined;
  recipe?: string | undefined;
  arch?: string | undefined;
  state?: BuildState | undefined;
}

export interface ReadyBuild {
  id: number;
  arch: string;
  attempt: number;
  height: number;
}

/** Fields whose column has another name. */
const RENAMED: Readonly<Record<string, string>> = {
  group: "line",
  hasInstallTest: "has_install_test",
  installFailures: "install_failures",
  previewOnly: "preview_only",
  key: "input_key",
  sourceUrls: "source_urls",
  notBefore: "not_before",
  secretHash: "secret_hash",
  claimedBy: "claimed_by",
  createdAt: "created_at",
  startedAt: "started_at",
  finishedAt: "finished_at",
};
const JSON_FIELDS = [
  "sourceUrls",
  "inputs",
  "phases",
  "tests",
  "warnings",
  "installFailures",
  "failure",
  "claimedBy",
  "packages",
];
const SELECT = `SELECT id, kind, stage, run, repository, untrusted, recipe, version, release, maintainer, arch, file, tree, readiness, inputs, height,
  cause, state, reason, attempt, errors, losses, worker, phases, tests, testing, warnings, flaky, failure, fingerprint, packages,
  ${Object.entries(RENAMED).map(([field, column]) => `${column} AS "${field}"`)} FROM builds`;
/** `hasInputs`, in SQL. */
export const HAS_INPUTS = "readiness IN ('ready', 'retry')";
/** The builds that lack nothing but a worker. */
export const READY = `state = 'waiting' AND ${HAS_INPUTS} AND not_before <= :now`;
const IN_RUN = "id IN (SELECT build FROM run_builds WHERE run = :run)";

type Row = Record<string, unknown>;

/** Clears what an earlier attempt found, when the build starts again. */
export const NO_RESULTS: Partial<Build> = { tests: null, testing: null, warnings: [] };

export class BuildStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  create(build: NewBuild): number {
    const now = Date.now();
    const row = toRow({ ...build, createdAt: now, finishedAt: isLive(build.state) ? null : now });
    const fields = Object.keys(row);
    const sql = `INSERT INTO builds (${fields.map(columnOf)}) VALUES (${fields.map((field) => `:${field}`)})`;
    return this.#database.run(sql, row).id;
  }

  update(id: number, changes: Partial<Omit<Build, "id">>): void {
    const finish = changes.state && { finishedAt: isLive(changes.state) ? null : Date.now() };
    const row = toRow({ ...changes, ...finish });
    const assignments = Object.keys(row).map((field) => `${columnOf(field)} = :${field}`);
    this.#database.run(`UPDATE builds SET ${assignments} WHERE id = :id`, { ...row, id });
  }

  get(id: number): Build | undefined {
    return this.#where("id = :id", { id })[0];
  }

  list(query: BuildQuery): Build[] {
    const conditions = {
      run: IN_RUN,
      kind: "kind = :kind",
      repository: "+repository = :repository",
      recipe: "recipe = :recipe",
      arch: "arch = :arch",
      state: "state = :state",
    };
    return this.#database.page<Row>(SELECT, conditions, query).map(fromRow);
  }

  /** The builds that a run may reuse, newest first. */
  withKey(repository: string, key: string, { untrustedToo = false } = {}): Build[] {
    return this.#where(
      `repository = :repository AND input_key = :key AND untrusted <= :most AND NOT ${CONTRADICTS_BRANCH}
       AND NOT ${IS_LOST} ORDER BY id DESC`,
      {
        repository,
        key,
        most: Number(untrustedToo),
      },
    );
  }

  /** The architectures on which the run still has builds to wait for. */
  busyArchitectures(run: number): Set<string> {
    const sql = `SELECT DISTINCT arch FROM builds WHERE ${IN_RUN} AND +state IN ('waiting', 'running')`;
    return new Set(this.#database.column<string>(sql, { run }));
  }

  ofRun(run: number): Build[] {
    return this.#where(`${IN_RUN} ORDER BY id`, { run });
  }

  statesInRun(run: number): { kind: BuildKind; state: BuildState; amount: number }[] {
    const sql = `SELECT kind, state, count(*) AS amount FROM builds WHERE ${IN_RUN} GROUP BY kind, state`;
    return this.#database.all(sql, { run });
  }

  /** By input key, the run's builds that were cancelled or ended in an error. */
  abandonedIn(run: number): Map<string, number> {
    const builds = this.#where(`${IN_RUN} AND +state IN ('cancelled', 'error')`, { run });
    return new Map(builds.map(({ key, id }) => [key, id]));
  }

  /** The waiting, running and blocked builds of the group's running runs. */
  openIn(group: ConcurrencyGroup, arch: string): Build[] {
    return this.#where(
      `arch = :arch AND +state IN ('waiting', 'running', 'blocked') AND id IN (
        SELECT build FROM runs INDEXED BY runs_running JOIN run_builds ON run = runs.id
        WHERE runs.repository = :repository AND line = :group AND runs.state = 'running')`,
      { ...group, arch },
    );
  }

  live(): Build[] {
    return this.#where("state IN ('waiting', 'running')", {});
  }

  running(): Build[] {
    return this.#where("state = 'running'", {});
  }

  runningWith(secretHash: string): Build[] {
    return this.#where("state = 'running' AND secret_hash = :secretHash", { secretHash });
  }

  /** In the order in which workers should take them. */
  ready(): ReadyBuild[] {
    return this.#database.all(
      `SELECT id, arch, attempt, height FROM builds INDEXED BY builds_ready WHERE ${READY} ORDER BY arch, height DESC, id`,
      { now: Date.now() },
    );
  }

  placeInQueue({ id, arch, height }: Build): number {
    const [ahead = 0] = this.#database.column<number>(
      `SELECT count(*) FROM builds INDEXED BY builds_ready
       WHERE ${READY} AND arch = :arch AND (height > :height OR height = :height AND id < :id)`,
      { id, arch, height, now: Date.now() },
    );
    return ahead + 1;
  }

  #where(condition: string, parameters: Row): Build[] {
    return this.#database.all<Row>(`${SELECT} WHERE ${condition}`, parameters).map(fromRow);
  }
}

function columnOf(field: string): string {
  return RENAMED[field] ?? field;
}

function toRow(fields: Partial<Build>): Row {
  const row: Row = { ...fields };
  if (fields.sourceUrls) row.sourceUrls = fields.sourceUrls.map((url) => url.reveal());
  for (const field of JSON_FIELDS) if (row[field]) row[field] = JSON.stringify(row[field]);
  return row;
}

function fromRow(row: Row): Build {
  for (const field of JSON_FIELDS) if (typeof row[field] === "string") row[field] = JSON.parse(row[field]);
  row.sourceUrls = (row.sourceUrls as string[]).map((url) => new SourceUrl(url));
  return row as unknown as Build;
}
