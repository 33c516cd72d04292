import { z } from "zod";
import type { OpenPull, PullRequest } from "./api-types.ts";
import type { Client } from "./client.ts";
import { isRejection } from "./failure.ts";
import { isClosed, openPullOf, type PullFacts } from "./pull-events.ts";
import { fitLine, fitText } from "./text.ts";

export const textOrEmpty = z
  .string()
  .nullish()
  .transform((text) => text ?? "");

/** A pull request and its source branch. `ownBranch` is undefined if it comes from a fork. */
export interface ListedPull {
  pull: PullRequest;
  ownBranch: string | undefined;
}

export function onlyFrom(branch: string, listed: z.ZodType<ListedPull>): z.ZodType<PullRequest | null> {
  return listed.transform((item) => (item.ownBranch === branch ? item.pull : null));
}

function isOpenInto(base: string, facts: PullFacts): boolean {
  return facts.base === base && !isClosed(facts);
}

export function onlyOpenInto(
  base: string,
  refFolder: string,
  listed: z.ZodType<PullFacts>,
): z.ZodType<OpenPull | null> {
  return listed.transform((facts) => (isOpenInto(base, facts) ? openPullOf(refFolder, facts) : null));
}

/** Reads the one pull request at `path`, and says whether it is open and aimed at `base`. */
export async function readIsOpen(
  client: Client,
  facts: z.ZodType<PullFacts>,
  { path, base, signal }: { path: string; base: string; signal: AbortSignal },
): Promise<boolean> {
  try {
    return isOpenInto(base, await client.read(facts, { method: "GET", path, signal }));
  } catch (error) {
    if (!isRejection(error, 404)) throw error;
    // A deleted pull request gets the same answer as a project that the token can no longer see.
    await client.readProject(signal);
    return false;
  }
}

/**
 * Opens a pull request, or returns the open one from the same branch. Forges refuse a duplicate with 409 or 422,
 * but those have other causes too, so the open ones are listed to find out.
 */
export async function openOrReuse(
  open: () => Promise<ListedPull>,
  listOpen: () => Promise<PullRequest[]>,
): Promise<PullRequest> {
  try {
    return (await open()).pull;
  } catch (error) {
    const existing = isRejection(error, 409, 422) && (await listOpen()).find(({ state }) => state === "open");
    if (!existing) throw error;
    return existing;
  }
}

const LONGEST_TITLE = 255;

export function fitPull(
  { title, body }: { title: string; body: string },
  longestBody: number,
): { title: string; body: string } {
  return { title: fitLine(title, LONGEST_TITLE), body: fitText(body, longestBody) };
}
