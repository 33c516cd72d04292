import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { hasCode } from "./errors.ts";

// Helpers for /proc. Reads are synchronous, to keep up with a process tree that grows fast. Any process may
// exit while it is being read, which is not an error.

export function processFoldersIn(proc: string): string[] {
  const names = unlessEnded(() => readdirSync(proc)) ?? [];
  return names.filter((name) => /^\d+$/.test(name)).map((name) => join(proc, name));
}

/** For UTF-8 alone, Node reads without allocating 64 KiB for each file of unknown size. */
export function readProcessFile(folder: string, name: string): string {
  return unlessEnded(() => readFileSync(join(folder, name), "utf8")) ?? "";
}

/** Sends a signal, ignoring a process that is already gone. A negative `pid` names a process group. */
export function killProcess(pid: number, signal: NodeJS.Signals = "SIGKILL"): void {
  unlessEnded(() => process.kill(pid, signal));
}

/** Makes the kernel's OOM killer pick this process first, so that a build is killed before the server is. */
export function raiseOomScore(pid: number): void {
  try {
    writeFileSync(`/proc/${pid}/oom_score_adj`, "1000");
  } catch {
    // A container may forbid the write. The build runs just as well without it.
  }
}

function unlessEnded<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch (error) {
    if (hasCode(error, "ENOENT", "ESRCH", "EACCES", "EPERM")) return undefined;
    throw error;
  }
}
