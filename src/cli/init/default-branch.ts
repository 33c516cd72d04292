import { git } from "../../lib/git/git.ts";
import type { Remote } from "../../lib/git/remote.ts";

/** Undefined if the repository names none, as an empty one does. Rejects if it cannot be read. */
export async function defaultBranchOf(
  { url, settings }: Remote,
  signal: AbortSignal,
): Promise<string | undefined> {
  const listing = await git("/dev/null", ["ls-remote", "--symref", "--", url, "HEAD"], { settings, signal });
  return /^ref: refs\/heads\/(\S+)/.exec(listing.toString())?.[1];
}
