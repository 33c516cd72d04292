import { createHash } from "node:crypto";
import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { NO_SUCH_TOOL, startHostTool } from "../../sandbox/host-tool.ts";
import { HostFault } from "../fault.ts";

const KIB = 2 ** 10;
const MIB = 2 ** 20;

/** xz's options depend only on the input's size, so that every machine produces the same bytes. */
function optionsFor(size: number): string[] {
  // Setting up the usual dictionary takes longer than compressing a small package.
  const dictionary = Math.min(8 * MIB, 2 ** Math.ceil(Math.log2(Math.max(size, 64 * KIB))));
  const threads = size > 16 * MIB ? ["--threads=4", "--block-size=8MiB"] : ["--threads=1"];
  return ["--format=xz", "--check=crc32", "--no-adjust", `--lzma2=preset=6,dict=${dictionary}`, ...threads];
}

/** Compresses about `size` bytes into `path`, and returns that file's SHA-256. */
export async function writeXz(
  startContent: () => AsyncIterable<unknown>,
  size: number,
  path: string,
  signal: AbortSignal | undefined,
): Promise<string> {
  // Options from these variables would change the compressed bytes.
  const xz = await startHostTool(["xz", ...optionsFor(size)], "unset XZ_OPT XZ_DEFAULTS");
  const hash = createHash("sha256");
  const hashing = async function* (chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
    for await (const chunk of chunks) {
      hash.update(chunk);
      yield chunk;
    }
  };
  let failure: unknown;
  let wasKilled = false;
  const stop = (error: unknown): void => {
    failure ??= error;
    wasKilled ||= xz.kill();
  };
  const [{ exitCode, stderr }] = await Promise.all([
    xz.ended,
    pipeline(startContent(), xz.stdin, { signal }).catch(stop),
    pipeline(xz.stdout, hashing, createWriteStream(path), { signal }).catch(stop),
  ]);
  signal?.throwIfAborted();
  if (exitCode === NO_SUCH_TOOL) throw new HostFault("xz is not installed. Install it (xz-utils on Debian).");
  const wasStopped = wasKilled && exitCode > 128;
  if (exitCode !== 0 && !wasStopped)
    throw new HostFault(`xz could not compress a package: ${stderr || `exit status ${exitCode}`}`);
  if (failure) throw failure;
  return hash.digest("hex");
}
