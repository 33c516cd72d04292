import { posix } from "node:path";
import { gitEnvironment } from "../../lib/git/git.ts";
import { remoteFor } from "../../lib/git/remote.ts";
import { versionsIn } from "./name-pattern.ts";
import type { TagsPlan } from "./plan.ts";
import type { SeenNames } from "./renames.ts";
import { type RunScript, withCause } from "./run.ts";

/** The versions that an automatic check (`watch: auto`) found, and where it found them. */
export interface FoundVersions {
  place: string;
  versions: string[];
  /** Undefined if the version is not in the name of the source's file. */
  seen: SeenNames | undefined;
  /** A sentence for the verdict, if part of upstream could not be listed. */
  caveat?: string | undefined;
}

/**
 * Reads the versions from the tags of the first remote that answers as a git repository.
 * If none does, returns the reason.
 */
export async function readTags(
  { remotes, namePattern }: TagsPlan,
  version: string,
  run: RunScript,
): Promise<FoundVersions | { refusal: string }> {
  const refusals: string[] = [];
  for (const url of remotes) {
    const remote = remoteFor(url);
    // From /, so that git takes no settings from a repository in the recipe's folder.
    const { exitCode, stdout, errorText } = await run('exec git -C / ls-remote --tags --refs -- "$REMOTE"', {
      ...gitEnvironment(remote.settings),
      REMOTE: remote.url,
    });
    const tags = stdout.match(/(?<=\trefs\/tags\/).+/g) ?? [];
    if (exitCode === 0) {
      const repository = posix.basename(String(url), ".git");
      return {
        place: `the tags of ${url}`,
        versions: versionsIn(tags, namePattern, version),
        seen: { kind: "tags", names: tags, namePattern, repository },
      };
    }
    refusals.push(withCause(`The tags of ${url} could not be read`, errorText));
  }
  return { refusal: refusals[0] ?? "" };
}
