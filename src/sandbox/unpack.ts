import { mkdir } from "node:fs/promises";
import { basename } from "node:path";
import { UserError } from "../lib/system/errors.ts";
import { walkUntrusted } from "../lib/system/untrusted.ts";
import { describeBytes } from "../lib/system/words.ts";
import { lastLines, runCapturing } from "./capture.ts";
import { prepareSandbox, SandboxUnavailable } from "./open.ts";
import { DEFAULT_LIMITS } from "./settings.ts";
import type { SandboxKind } from "./types.ts";

export interface UnpackRequest {
  archive: string;
  /** Created if absent. The unpacked files are untrusted. */
  destination: string;
  kind: SandboxKind;
  /** The limit on the total size of the files in the destination. */
  maxBytes: number;
  /** Whether to keep the archive's file modes, as by default. If false, a umask of 022 is applied. */
  keepModes?: boolean;
  /** bsdtar's patterns for entries to leave out. */
  exclude?: string[];
  signal?: AbortSignal | undefined;
}

/** The archive is at fault, not the machine: it is damaged, too large, or reaches out of its folder. */
export class ArchiveRefused extends UserError {
  /** What is wrong, as a clause to follow the archive's name. */
  readonly problem: string;

  constructor(archive: string, problem: string) {
    super(`The archive ${basename(archive)} ${problem}.`);
    this.problem = problem;
  }
}

/** Unpacks any format that bsdtar knows. Owners, ACLs and extended attributes are dropped. */
export async function unpackArchive(request: UnpackRequest): Promise<void> {
  const { archive, destination, kind, maxBytes, keepModes = true, exclude = [], signal } = request;
  await mkdir(destination, { recursive: true });
  const sandbox = await prepareSandbox({
    kind,
    mounts: [
      { source: archive, target: "/archive" },
      { source: destination, target: "/unpacked", writable: true },
    ],
    network: false,
    // The time zone is fixed because zip stores local times, and the locale because bsdtar refuses names that
    // it cannot encode.
    environment: { LC_ALL: "C.UTF-8", TZ: "UTC" },
    limits: { ...DEFAULT_LIMITS, treeBytes: maxBytes },
  });
  const modes = keepModes ? "--preserve-permissions" : "--no-same-permissions";
  const plain = ["--no-same-owner", "--no-acls", "--no-fflags", "--no-xattrs"];
  const { exitCode, exceededLimit, said } = await runCapturing(sandbox, {
    argv: [
      "bsdtar",
      "-x",
      modes,
      ...plain,
      ...exclude.map((pattern) => `--exclude=${pattern}`),
      "-f",
      sandbox.pathOf("/archive"),
    ],
    cwd: sandbox.pathOf("/unpacked"),
    signal,
  });

  const complaint = lastLines(said.replace(/^bsdtar: Error exit delayed.*/m, ""));
  if (exitCode === 127)
    throw new SandboxUnavailable(complaint, "install bsdtar (the package libarchive-tools)");
  if (await holdsMoreThan(destination, maxBytes)) {
    throw new ArchiveRefused(archive, `unpacks to more than the limit of ${describeBytes(maxBytes)}`);
  }
  if (/: (No space left on device|Disk quota exceeded)$/m.test(said)) {
    throw new UserError(
      `The disk filled up while unpacking ${basename(archive)}: free some space in ${destination}.`,
    );
  }
  if (exitCode !== 0) throw new ArchiveRefused(archive, `cannot be unpacked (${exceededLimit ?? complaint})`);
}

async function holdsMoreThan(folder: string, maxBytes: number): Promise<boolean> {
  let bytes = 0;
  for await (const { stats } of walkUntrusted(folder)) {
    if (stats.isFile()) bytes += stats.size;
    if (bytes > maxBytes) return true;
  }
  return false;
}
