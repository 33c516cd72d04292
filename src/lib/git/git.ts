import { PassThrough, type Readable } from "node:stream";
import { execa } from "execa";
import { killProcess } from "../system/processes.ts";

export interface GitOptions {
  input?: string | Uint8Array;
  /** Settings that must not show in the process list. */
  settings?: Record<string, string>;
  environment?: Record<string, string>;
  /** A non-zero exit status to treat as success, such as the 1 of `merge-base` for unrelated commits. */
  alsoSucceedsWith?: number;
  signal?: AbortSignal | undefined;
}

const TIMEOUT_MS = 10 * 60_000;
const MOST_OUTPUT_BYTES = 1 << 30;

/** Runs git on a bare repository and returns its output. It never prompts. */
export async function git(folder: string, args: string[], options: GitOptions = {}): Promise<Buffer> {
  const { signal } = options;
  signal?.throwIfAborted();
  const child = execa("git", ["--git-dir", folder, ...args], {
    input: options.input ?? "",
    env: { ...gitEnvironment(options.settings ?? {}), ...options.environment },
    // In a new session git has no controlling terminal, so ssh cannot prompt for a password.
    detached: true,
    encoding: "buffer",
    stripFinalNewline: false,
    maxBuffer: MOST_OUTPUT_BYTES,
    reject: false,
  });
  // Kill the whole process group, since ssh or git's HTTP helper would outlive git and hold its pipes open.
  const end = (): void => {
    if (child.pid) killProcess(-child.pid, "SIGTERM");
  };
  const timer = setTimeout(end, TIMEOUT_MS);
  signal?.addEventListener("abort", end);
  const result = await child;
  signal?.removeEventListener("abort", end);
  clearTimeout(timer);
  signal?.throwIfAborted();
  if (!result.failed || (options.alsoSucceedsWith && result.exitCode === options.alsoSucceedsWith))
    return Buffer.from(result.stdout.buffer, result.stdout.byteOffset, result.stdout.length);
  throw result.durationMs >= TIMEOUT_MS ? new Error(`git ${args[0]} timed out`) : failureOf(result);
}

/** Streams the output of a git command that uses no network. It has no time limit, since the reader sets its pace. */
export function gitStream(folder: string, args: string[], settings: Record<string, string>): Readable {
  const child = execa("git", ["--git-dir", folder, ...args], {
    stdin: "ignore",
    env: gitEnvironment(settings),
    buffer: { stdout: false },
    reject: false,
  });
  const output = new PassThrough().on("close", () => {
    child.stdout.destroy();
    child.kill();
  });
  // The stream ends only once git has succeeded, so that output which was cut short is never taken for the whole.
  child.stdout.pipe(output, { end: false });
  void child.then((result) => (result.failed ? output.destroy(failureOf(result)) : output.end()));
  return output;
}

function failureOf({ stderr, shortMessage }: { stderr?: string | Uint8Array; shortMessage?: string }): Error {
  const errorOutput = Buffer.from(stderr ?? "")
    .toString()
    .trim();
  return new Error(errorOutput.replaceAll(/\s*\n\s*/g, " ") || shortMessage);
}

/** Environment variables that name both the author and the committer of a commit. */
export function identityOf(person: { NAME: string; EMAIL: string; DATE?: string }): Record<string, string> {
  return Object.fromEntries(
    ["AUTHOR", "COMMITTER"].flatMap((role) =>
      Object.entries(person).map(([field, value]) => [`GIT_${role}_${field}`, value]),
    ),
  );
}

/** Environment variables that turn off git's prompts and pass `settings` without showing them in the process list. */
export function gitEnvironment(settings: Record<string, string>): Record<string, string> {
  const entries = Object.entries(settings);
  return Object.fromEntries([
    ["GIT_TERMINAL_PROMPT", "0"],
    ["LC_ALL", "C"],
    ["GIT_CONFIG_COUNT", String(entries.length)],
    ...entries.flatMap(([key, value], at) => [
      [`GIT_CONFIG_KEY_${at}`, key],
      [`GIT_CONFIG_VALUE_${at}`, value],
    ]),
  ]);
}
