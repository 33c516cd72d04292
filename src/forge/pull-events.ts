import { z } from "zod";
import type { OpenPull } from "./api-types.ts";
import { commitId, type EventReader, ignored, payloadReader } from "./events.ts";
import type { HookEvent } from "./forge.ts";

export const pullNumber = z.int().positive();
/** A pull request's head commit. Gitea leaves it empty when it cannot find the head. */
export const headCommit = commitId.or(z.literal("")).nullish();
/** An invalid id is read as undefined: the payload is still accepted, but the pull request is not trusted. */
export const repositoryId = z.int().positive().optional().catch(undefined);
export const repository = z.object({ id: repositoryId }).nullish();

/** What a webhook's payload or the API says of a pull request. */
export interface PullFacts extends Omit<OpenPull, "commit" | "ref"> {
  state: string | undefined;
  base: string;
  commit: string | null | undefined;
}

export function isSameRepository(base: number | undefined, head: number | undefined): boolean {
  return base !== undefined && base === head;
}

export const ONLY_METADATA = "The change to the pull request leaves its commits and its base as they were.";

export function isClosed({ state }: PullFacts): boolean {
  return state === "closed" || state === "merged";
}

export function openPullOf(refFolder: string, { state, base, commit, ...rest }: PullFacts): OpenPull {
  return { ...rest, commit: commit || null, ref: pullRef(refFolder, rest.number) };
}

export function pullEvent(action: "update" | "close", refFolder: string, facts: PullFacts): HookEvent {
  if (action === "update" && isClosed(facts)) return ignored("The pull request is closed.");
  return { kind: "pull-request", action, base: facts.base, ...openPullOf(refFolder, facts) };
}

const UPDATES: readonly unknown[] = ["opened", "reopened", "synchronize", "synchronized"];
const change = z.looseObject({
  action: z.string(),
  // A change of base branch is `changes.base` on GitHub, and `changes.ref` on Gitea.
  changes: z.looseObject({}).nullish().catch(undefined),
});

/** The `pull_request` event of GitHub, Gitea, Forgejo and Gogs, which share their actions. */
export function pullRequestReader(facts: z.ZodType<PullFacts>): EventReader {
  return payloadReader(change, (json) => {
    const hasNewBase = json.action === "edited" && Boolean(json.changes?.base ?? json.changes?.ref);
    const isUpdate = hasNewBase || UPDATES.includes(json.action);
    if (!isUpdate && json.action !== "closed") return ignored(ONLY_METADATA);
    return payloadReader(facts, (pull) => pullEvent(isUpdate ? "update" : "close", "pull", pull))(json);
  });
}

export function pullRef(folder: string, number: number): string {
  return `refs/${folder}/${number}/head`;
}
