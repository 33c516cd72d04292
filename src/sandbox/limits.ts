import { statfsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { constants } from "node:os";
import { join } from "node:path";
import { execa } from "execa";
import { readProcessFile } from "../lib/system/processes.ts";
import { describeBytes } from "../lib/system/words.ts";
import type { SandboxSpec } from "./types.ts";

/** A running command's processes, seen from outside. */
export interface ProcessTree {
  /** Each process's folder in a proc file system. */
  processFolders(): string[];
  /** Paths of file systems whose files take memory. */
  memoryFolders: string[];
  kill(): void;
}

/** The pause between two looks is a tenth of the command's age, within these bounds. Each look costs a build CPU time. */
const POLL_INTERVAL_MS = { least: 100, most: 300 };

/**
 * The kernel's process limit is set this much above ours, so that `watchLimits` notices first and can report
 * the cause.
 */
const SPARE_PROCESSES = 2048;

/** The exit status of a program that wrote past `fileLimit`. */
export const FILE_LIMIT_STATUS = 128 + constants.signals.SIGXFSZ;

/** Shell lines after which no file can grow much past `bytes`, and no core is dumped. */
export function fileLimit(bytes: number): string {
  return `{ ulimit -c 0; ulimit -f ${Math.floor(bytes / 512) + 1}; } 2>/dev/null`;
}

/**
 * Shell lines that set the ulimits. Processes and memory also need `watchLimits`: the kernel exempts root
 * from the process limit, and can only limit address space, of which qemu and sanitizers reserve terabytes.
 */
export function kernelLimits({ kind, limits }: SandboxSpec): string {
  const processes = limits.processes + SPARE_PROCESSES;
  const lines = [fileLimit(limits.treeBytes)];
  // Only in a user namespace, since elsewhere the user's other processes would count too. dash spells `ulimit
  // -u` as -p.
  if (kind === "bubblewrap") lines.push(`ulimit -u ${processes} || ulimit -p ${processes}`);
  return `{ ${lines.join("; ")}; } 2>/dev/null`;
}

/**
 * Polls a command's use of resources. Resolves with an error message once a limit is exceeded, or with
 * undefined once the command has `ended`.
 */
export async function watchLimits(
  spec: SandboxSpec,
  tree: ProcessTree,
  ended: Promise<unknown>,
): Promise<string | undefined> {
  const exceededDisk = diskWatcher(spec);
  let hasEnded = false;
  let wake = (): void => {};
  let timer: NodeJS.Timeout | undefined;
  const [start, { least, most }] = [performance.now(), POLL_INTERVAL_MS];
  ended.then(() => {
    hasEnded = true;
    clearTimeout(timer);
    wake();
  });
  while (!hasEnded) {
    await new Promise<void>((resolve) => {
      wake = resolve;
      timer = setTimeout(resolve, Math.min(most, Math.max(least, (performance.now() - start) / 10)));
    });
    if (hasEnded) break;
    const exceeded = (await exceededByProcesses(spec, tree)) ?? (await exceededDisk());
    if (exceeded !== undefined) return exceeded;
  }
  return undefined;
}

async function exceededByProcesses({ limits }: SandboxSpec, tree: ProcessTree): Promise<string | undefined> {
  const tooMany = `The command passed the limit of ${limits.processes} processes and threads: run fewer at once.`;
  const folders = tree.processFolders();
  if (folders.length > limits.processes) return tooMany;
  const statuses = folders.map((folder) => readProcessFile(folder, "status"));
  if (sumOf(statuses, /^Threads:\s+(\d+)/gm) > limits.processes) return tooMany;

  const inFiles = sum(tree.memoryFolders.map((folder) => spaceOf(folder).used));
  const allowedKib = (limits.memoryBytes - inFiles) / 1024;
  if (sumOf(statuses, /^(?:RssAnon|RssShmem|VmSwap):\s+(\d+)/gm) <= allowedKib) return undefined;
  // RSS counts a shared page once per process, so it may overestimate. PSS is exact but slow to read, so it
  // only confirms an excess.
  const shares = await Promise.all(
    folders.map((folder) =>
      readFile(join(folder, "smaps_rollup"), "latin1").catch(() => readProcessFile(folder, "status")),
    ),
  );
  if (sumOf(shares, /^(?:Pss_Anon|Pss_Shmem|SwapPss|RssAnon):\s+(\d+)/gm) <= allowedKib) return undefined;
  return `The command passed the limit of ${describeBytes(limits.memoryBytes)} of memory, files in /tmp included: run fewer jobs at once.`;
}

/**
 * Returns a check of the writable folders' sizes. Running du is slow, so a folder is measured only once the
 * disk's free space has dropped by enough for it to be over the limit.
 */
function diskWatcher(spec: SandboxSpec): () => Promise<string | undefined> {
  const { treeBytes } = spec.limits;
  const folders = writableFolders(spec).map((path) => ({
    path,
    measureBelow: spaceOf(path).free - treeBytes,
  }));
  return async () => {
    for (const folder of folders) {
      const { free } = spaceOf(folder.path);
      if (free >= folder.measureBelow) continue;
      const size = await sizeOf(folder.path);
      if (size > treeBytes) return describeTreeLimit(treeBytes);
      folder.measureBelow = free - (treeBytes - size);
    }
    return undefined;
  };
}

/**
 * Checks whether the size limit caused a command's failure. The folders are measured too, since make hides a
 * child's SIGXFSZ behind its own exit status.
 */
export async function exceededTreeLimit(spec: SandboxSpec, exitCode: number): Promise<string | undefined> {
  const { treeBytes } = spec.limits;
  const sizes = await Promise.all(writableFolders(spec).map(sizeOf));
  const isPast = exitCode === FILE_LIMIT_STATUS || sizes.some((size) => size > treeBytes);
  return isPast ? describeTreeLimit(treeBytes) : undefined;
}

function describeTreeLimit(bytes: number): string {
  return `The command passed the limit of ${describeBytes(bytes)} for a folder's files: write less.`;
}

function writableFolders({ mounts }: SandboxSpec): string[] {
  return mounts.filter(({ writable }) => writable).map(({ source }) => source);
}

/** du follows no link, and still gives a total when files vanish under it. */
async function sizeOf(folder: string): Promise<number> {
  const { stdout } = await execa("du", ["-sb", "--", `${folder}/`], { reject: false, stderr: "ignore" });
  return Number.parseInt(stdout, 10) || 0;
}

function spaceOf(path: string): { used: number; free: number } {
  try {
    const { blocks, bfree, bsize } = statfsSync(path);
    return { used: (blocks - bfree) * bsize, free: bfree * bsize };
  } catch {
    return { used: 0, free: 0 };
  }
}

function sumOf(texts: string[], field: RegExp): number {
  return sum(texts.flatMap((text) => [...text.matchAll(field)].map((match) => Number(match[1]))));
}

function sum(numbers: number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}
