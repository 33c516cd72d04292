import type { Architecture, Limits } from "./settings.ts";

export type SandboxKind = "bubblewrap" | "none";

export interface Mount {
  source: string;
  target: string;
  writable?: boolean;
  /**
   * Merges the source's entries, read-only, with those already at the target. The source wins where both have
   * a file.
   */
  merged?: boolean;
}

export interface SandboxSpec {
  kind: SandboxKind;
  /** Its `root` replaces the host's `/usr`, and its programs are emulated if foreign. Absent: host tools only. */
  architecture?: Architecture | undefined;
  mounts: Mount[];
  /** Host files and folders to leave out, should they lie in the base system or in a read-only mount. */
  hidden?: string[] | undefined;
  network: boolean;
  /** The whole environment, apart from a default PATH and HOME. */
  environment: Record<string, string>;
  limits: Pick<Limits, "memoryBytes" | "processes" | "treeBytes">;
}

/**
 * A program with its arguments, or a script for `sh`. A script runs in a subshell, which saves a process over
 * `sh -c` but has no `$$` of its own.
 */
export type SandboxCommand = CommandSetting &
  ({ argv: string[]; script?: never } | { script: string; argv?: never });

interface CommandSetting {
  cwd: string;
  /** Aborting ends the whole process tree; `run` then rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
  onOutput?: ((chunk: Buffer, stream: "stdout" | "stderr") => void) | undefined;
  /** Hands the user's terminal to the command. */
  interactive?: boolean;
  /** Giving a file to root succeeds, and changes nothing. It has no effect with `sandbox: none`. */
  acceptsRootOwner?: boolean | undefined;
}

export interface SandboxExit {
  /** 128 plus the signal's number if one ended it. */
  exitCode: number;
  /** A sentence naming the limit that ended the command. */
  exceededLimit?: string | undefined;
}

export interface Sandbox {
  run(command: SandboxCommand): Promise<SandboxExit>;
  /**
   * The path at which commands see a mount target: the target itself, or the host path with `sandbox: none`.
   */
  pathOf(target: string): string;
  /** Why the architecture's programs cannot run here, and how to fix that. Absent if they can run. */
  emulationFault?: string | undefined;
}
