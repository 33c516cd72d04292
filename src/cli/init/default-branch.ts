import { git } from "../../lib/git/git.ts";
import { remoteFor } from "../../lib/git/remote.ts";
import type { Secret } from "../../lib/system/secret.ts";

/** Undefined if the repository names none, as an empty one does. Rejects if it cannot be read. */
export async function defaultBranchOf(
  configuredUrl: Secret,
  signal: AbortSignal,
): Promise<string | undefined> {
  const { url, settings } = remoteFor(configuredUrl);
  const listing = await git("/dev/null", ["ls-remote", "--symref", "--", url, "HEAD"], { settings, signal });
  return /^ref: refs\/heads\/(\S+)/.exec(listing.toString())?.[1];
}
