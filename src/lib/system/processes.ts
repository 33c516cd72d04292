import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { hasCode } from "./errors.ts";

// Reads are synchronous, to keep up with a tree that is growing fast, and any process may end during one.

export function processFoldersIn(proc: string): string[] {
  const names = unlessEnded(() => readdirSync(proc)) ?? [];
  return names.filter((name) => /^\d+$/.test(name)).map((name) => join(proc, name));
}

export function readProcessFile(folder: string, name: string): string {
  return unlessEnded(() => readFileSync(join(folder, name), "latin1")) ?? "";
}

/** A negative number names a process group. */
export function killProcess(pid: number, signal: NodeJS.Signals = "SIGKILL"): void {
  unlessEnded(() => process.kill(pid, signal));
}

/** If the machine runs out of memory after all, the kernel should take a build before the server. */
export function offerToOomKiller(pid: number): void {
  try {
    writeFileSync(`/proc/${pid}/oom_score_adj`, "1000");
  } catch {
    // A container may forbid it, and the build is no worse for that.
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
