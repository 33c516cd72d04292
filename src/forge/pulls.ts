import { z } from "zod";
import type { PullRequest } from "./api-types.ts";
import { isRejection } from "./failure.ts";
import { fitLine, fitText } from "./text.ts";

export const textOrEmpty = z
  .string()
  .nullish()
  .transform((text) => text ?? "");

/** A pull request, and the branch of the project itself that it comes from, if it does. */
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

/** Forges refuse a second pull request from a branch with a status that has other causes too. */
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
