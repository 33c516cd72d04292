import { z } from "zod";
import type { PullRequest } from "./api-types.ts";
import { isRejection } from "./failure.ts";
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

export function onlyFrom(
  branch: string,
  listed: z.ZodType<ListedPull | null>,
): z.ZodType<PullRequest | null> {
  return listed.transform((item) => (item?.ownBranch === branch ? item.pull : null));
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
