import { createReadStream } from "node:fs";
import { relative } from "node:path";
import { buffer } from "node:stream/consumers";
import { BUILD_FOLDER } from "../../../recipe/model.ts";
import { lastLines, runCapturing } from "../../../sandbox/capture.ts";
import { prepareSandbox } from "../../../sandbox/open.ts";
import { HostFault } from "../../fault.ts";
import type { SourceJob } from "../job.ts";

const FETCHED_FOLDER = "/fetched";
/** The first bytes of gzip, bzip2, xz, zstd, lzip and compress. */
const COMPRESSED = /^(1f8b|425a68|fd377a58|28b52ffd|4c5a4950|1f9d)/;

export interface Script {
  /** For `sh -e`. Its `$FILE` is the path of `file` in the sandbox. */
  text: string;
  /** Among the fetched files. */
  file: string;
  args: string[];
  onOutput(chunk: Buffer, stream: "stdout" | "stderr"): void;
}

/**
 * Runs a script in the build folder, in a sandbox, since an archive may have put symlinks there. Returns the
 * script's error message, or undefined if it succeeded.
 */
export async function runOnSources(
  job: SourceJob,
  { text, file, args, onOutput }: Script,
): Promise<string | undefined> {
  const { sandbox: kind, limits, signal } = job;
  const mounts = [
    { source: job.buildFolder, target: BUILD_FOLDER, writable: true },
    { source: job.fetchFolder, target: FETCHED_FOLDER },
  ];
  const sandbox = await prepareSandbox({
    kind,
    mounts,
    network: false,
    environment: { LC_ALL: "C" },
    limits,
  });
  const path = `${sandbox.pathOf(FETCHED_FOLDER)}/${relative(job.fetchFolder, file)}`;
  const { exitCode, exceededLimit, said } = await runCapturing(sandbox, {
    argv: ["sh", "-ec", `umask 022; FILE=$1; shift\n${text}`, "sh", path, ...args],
    cwd: sandbox.pathOf(BUILD_FOLDER),
    onOutput,
    signal,
  });
  if (exitCode === 0) return undefined;
  const complaint = exceededLimit ?? (lastLines(said, 2) || `exit status ${exitCode}`);
  if (exitCode === 127 || said.includes("No space left on device"))
    throw new HostFault(`The sources could not be prepared (${complaint}).`);
  return complaint;
}

/** At most `mostBytes` of a fetched file, decompressed if it is compressed. Undefined if it cannot be decompressed. */
export async function readDecompressed(
  job: SourceJob,
  file: string,
  mostBytes: number,
): Promise<Buffer | undefined> {
  const bytes = await buffer(createReadStream(file, { end: mostBytes - 1 }));
  if (!COMPRESSED.test(bytes.toString("hex", 0, 4))) return bytes;
  const output: Record<"stdout" | "stderr", Buffer[]> = { stdout: [], stderr: [] };
  await runOnSources(job, {
    text: 'command -v bsdcat >/dev/null || exit 127; bsdcat "$FILE" | head -c "$1"',
    file,
    args: [String(mostBytes)],
    onOutput: (chunk, stream) => output[stream].push(chunk),
  });
  const decompressed = Buffer.concat(output.stdout);
  return output.stderr.length > 0 && decompressed.length < mostBytes ? undefined : decompressed;
}
