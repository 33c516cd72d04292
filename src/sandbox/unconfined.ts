import { tmpdir } from "node:os";
import { relative, resolve } from "node:path";
import { killProcess, processFoldersIn, readProcessFile } from "../lib/system/processes.ts";
import { emulationEnvironment } from "./emulation.ts";
import type { Launcher } from "./start.ts";
import type { Mount, SandboxSpec } from "./types.ts";

/** For `sandbox: none`. A command's processes are those of its process group. */
export function unconfinedLauncher(spec: SandboxSpec): Launcher {
  const env = {
    PATH: process.env.PATH ?? "/usr/bin:/bin",
    HOME: tmpdir(),
    ...emulationEnvironment(spec.architecture),
    ...spec.environment,
  };
  return {
    pooledShellFor: ({ interactive = false }) => ({
      ...{ wrapper: [], entries: {}, setup: [] },
      env,
      isReusable: false,
      interactive,
    }),
    prepare: ({ pid }) => ({
      line: "exec /bin/sh -s",
      attach: () => ({
        processFolders: () => processFoldersIn("/proc").filter((folder) => groupOf(folder) === pid),
        memoryFolders: [],
        // The pooled shell's clean-up process then kills the rest of the process group.
        kill: () => killProcess(pid),
      }),
    }),
  };
}

function groupOf(folder: string): number {
  const stat = readProcessFile(folder, "stat");
  return Number(stat.slice(stat.lastIndexOf(")")).split(" ")[3]);
}

/**
 * Maps a path in the sandbox to its path on the host. Paths below a merged mount's target are not mapped,
 * since the host has its own files there.
 */
export function hostPathOf(mounts: Mount[], path: string): string {
  const innerFirst = mounts.toSorted((a, b) => b.target.length - a.target.length);
  for (const { source, target, merged } of innerFirst) {
    const inside = relative(target, path);
    if (merged ? inside === "" : !`${inside}/`.startsWith("../")) return resolve(source, inside);
  }
  return path;
}
