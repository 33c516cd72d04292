import type { Build } from "./builds.ts";
import type { Database } from "./database.ts";
import { ANNOUNCEMENT_FIELDS, type StoredAnnouncement } from "./notices.ts";
import { BRANCH_GROUP, type Run } from "./runs.ts";

export interface FeedFilter {
  repository?: string | undefined;
  recipe?: string | undefined;
  arch?: string | undefined;
  /** Matches any part of the maintainer's name, ignoring case. */
  maintainer?: string | undefined;
  only?: "failures" | undefined;
}

export interface EndedBuild
  extends Pick<Build, "id" | "attempt" | "repository" | "recipe" | "version" | "arch" | "run">,
    Pick<Build, "state" | "reason" | "cause">,
    Pick<Run, "trigger" | "commit" | "subject"> {
  finishedAt: number;
  /** Whether the build belongs to a run of the branch, and not only to a pull request or a trial. */
  onBranch: 0 | 1;
}

export const FEED_LENGTH = 100;

const ON_BRANCH = `EXISTS (SELECT 1 FROM run_builds JOIN runs user ON user.id = run_builds.run
  WHERE build = entry.id AND user.line = '${BRANCH_GROUP}')`;

/** What the feeds list, newest first. */
export class FeedStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  builds(filter: FeedFilter): EndedBuild[] {
    const wanted = conditionOf(filter, {
      arch: "+arch = :arch",
      only: `entry.state IN ('failed', 'error') AND ${ON_BRANCH}`,
    });
    return this.#database.all(
      `SELECT entry.id, attempt, entry.repository, recipe, version, arch, run, entry.state, entry.reason, cause,
        trigger, commit_id AS "commit", subject, entry.finished_at AS finishedAt, ${ON_BRANCH} AS onBranch
       FROM builds entry CROSS JOIN runs ON runs.id = entry.run
       WHERE entry.finished_at IS NOT NULL AND kind = 'build' AND ${wanted}
       ORDER BY entry.finished_at DESC, entry.id DESC LIMIT ${FEED_LENGTH}`,
      { ...filter },
    );
  }

  announcements(filter: FeedFilter): StoredAnnouncement[] {
    const wanted = conditionOf(filter, { arch: "arch = :arch", only: "0" });
    return this.#database.all(
      `SELECT ${ANNOUNCEMENT_FIELDS} FROM news entry WHERE ${wanted} ORDER BY updated_at DESC, id DESC LIMIT ${FEED_LENGTH}`,
      { ...filter },
    );
  }
}

function conditionOf(filter: FeedFilter, own: Record<"arch" | "only", string>): string {
  const given: Record<string, unknown> = { ...filter };
  const conditions = Object.entries({
    repository: "+entry.repository = :repository",
    recipe: "recipe = :recipe",
    maintainer: "instr(lower(maintainer), lower(:maintainer))",
    ...own,
  });
  return conditions.flatMap(([name, condition]) => (given[name] ? condition : [])).join(" AND ") || "1";
}
