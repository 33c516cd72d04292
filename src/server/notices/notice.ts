import { CHANGE_KINDS, type NoticeFilter } from "../../config/notices.ts";
import { printable, shorten } from "../../lib/system/printable.ts";
import { listInWords } from "../../lib/system/words.ts";
import type { Run } from "../store/runs.ts";
import { type Change, type ChangeSet, nameAndVersion, VERBS } from "./change.ts";
import type { Links } from "./links.ts";

export const NOTICE_VERSION = 1;

/** A notice, in the form that is stored in the outbox and sent to webhooks. */
export interface Notice {
  version: number;
  id: string;
  createdAt: string;
  repository: string;
  /** One printable line. */
  title: string;
  run: (Pick<Run, "id" | "trigger" | "commit" | "subject" | "state" | "reason"> & { url: string }) | null;
  changes: (Change & { url: string })[];
  /** How many changes were left out of `changes` because there were too many. */
  omitted: number;
}

const MOST_CHANGES = 300;
const MOST_IN_TITLE = 3;
const LONGEST_TITLE = 200;

/**
 * Makes the notice of a change set for one receiver. Undefined if the receiver's filter matches none of the changes.
 */
export function composeNotice(
  { repository, run, changes }: ChangeSet,
  { id, filter, links }: { id: string; filter: NoticeFilter; links: Links },
): Notice | undefined {
  const wanted = changes.filter((change) => passes(filter, repository, change)).sort(worstFirst);
  if (wanted.length === 0) return undefined;
  return {
    version: NOTICE_VERSION,
    id,
    createdAt: new Date().toISOString(),
    repository,
    title: printable(shorten(`[${repository}] ${summaryOf(wanted)}`, LONGEST_TITLE)),
    run: run ? runOf(run, links) : null,
    changes: wanted.slice(0, MOST_CHANGES).map((change) => ({
      ...change,
      url: change.build === null ? links.recipe(repository, change.recipe) : links.build(change.build),
    })),
    omitted: Math.max(wanted.length - MOST_CHANGES, 0),
  };
}

/** Whether one of a filter's lists allows `value`. An empty list allows everything. */
export function allows(list: string[], value: string): boolean {
  return list.length === 0 || list.includes(value);
}

function passes(
  filter: NoticeFilter,
  repository: string,
  { kind, recipe, arch, maintainer }: Change,
): boolean {
  const isMaintainer = (part: string) => maintainer.toLowerCase().includes(part.toLowerCase());
  return (
    allows(filter.kinds, kind) &&
    allows(filter.repositories, repository) &&
    allows(filter.recipes, recipe) &&
    (arch === null || allows(filter.architectures, arch)) &&
    (filter.maintainers.length === 0 || filter.maintainers.some(isMaintainer))
  );
}

function worstFirst(a: Change, b: Change): number {
  return (
    CHANGE_KINDS.indexOf(a.kind) - CHANGE_KINDS.indexOf(b.kind) || a.recipe.localeCompare(b.recipe, "en")
  );
}

/** "curl and git broke; zlib is held back" */
function summaryOf(changes: Change[]): string {
  const clauses = CHANGE_KINDS.flatMap((kind) => {
    const ofKind = changes.filter((change) => change.kind === kind);
    const names = new Set(
      ofKind.map((change) => (kind === "new-version" ? nameAndVersion(change) : change.recipe)),
    );
    const [one, several] = VERBS[kind];
    return names.size === 0
      ? []
      : `${listInWords([...names], MOST_IN_TITLE)} ${names.size > 1 ? several : one}`;
  });
  return clauses.join("; ");
}

function runOf({ id, trigger, commit, subject, state, reason }: Run, links: Links): Notice["run"] {
  return { id, trigger, commit, subject, state, reason, url: links.run(id) };
}
