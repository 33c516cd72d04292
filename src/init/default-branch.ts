import { execa } from "execa";
import type { Secret } from "../config/secret.ts";
import { remoteFor } from "../git/remote.ts";
import { remoteEnvironment } from "../git/remote-environment.ts";
import { lastLines } from "../sandbox/capture.ts";
import { killProcess } from "../sandbox/processes.ts";

/** Undefined if the repository names none, as an empty one does. Rejects if it cannot be read. */
export async function defaultBranchOf(url: Secret, signal: AbortSignal): Promise<string | undefined> {
  signal.throwIfAborted();
  const remote = remoteFor(url);
  const git = execa("git", ["--git-dir", "/dev/null", "ls-remote", "--symref", "--", remote.url, "HEAD"], {
    env: remoteEnvironment(remote),
    stdin: "ignore",
    detached: true,
    reject: false,
  });
  // The whole group, since ssh or git's HTTP helper would outlive git and hold its pipes open.
  const end = (): void => {
    if (git.pid) killProcess(-git.pid);
  };
  signal.addEventListener("abort", end);
  const { failed, stdout, stderr, originalMessage } = await git;
  signal.removeEventListener("abort", end);
  signal.throwIfAborted();
  if (failed) throw new Error(lastLines(stderr?.split("\n\n")[0] || originalMessage || "git failed"));
  return /^ref: refs\/heads\/(\S+)/.exec(stdout)?.[1];
}
