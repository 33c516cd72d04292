import { statSync } from "node:fs";

const MAX_ENTRIES = 100;
/** Entries also expire by age, in case a compiler is a wrapper whose real program is not among the input paths. */
const LONGEST_AGE_MS = 3_600_000;

export interface Probe {
  /** The cache key: everything that the probe's output depends on, except the host's files. */
  key: string;
  /** The host files and folders that the output depends on. A change to any of them invalidates the entry. */
  inputPaths(output: string): string[];
  run(): Promise<string>;
}

const cache = new Map<string, { output: string; stamp: string; probedAt: number }>();

/**
 * Runs a toolchain probe, or returns its cached output if the host's tools have not changed. This saves each build
 * about a dozen processes.
 */
export async function cachedProbe({ key, inputPaths, run }: Probe): Promise<string> {
  const cached = cache.get(key);
  const isRecent = cached && Date.now() - cached.probedAt < LONGEST_AGE_MS;
  if (isRecent && cached.stamp === stampOf(inputPaths(cached.output))) return cached.output;

  const probedAt = Date.now();
  const output = await run();
  const paths = inputPaths(output);
  cache.delete(key);
  // Cache the output only if it has input paths to validate it by, and none of them changed while the probe ran.
  if (paths.length > 0 && paths.every((path) => changedAt(path) < probedAt))
    cache.set(key, { output, stamp: stampOf(paths), probedAt });
  const [oldest = ""] = cache.keys();
  if (cache.size > MAX_ENTRIES) cache.delete(oldest);
  return output;
}

function stampOf(paths: string[]): string {
  return paths.map(changedAt).join();
}

/** The file's ctime, or 0. Package managers set mtime back to the package's date, but cannot set ctime. */
function changedAt(path: string): number {
  try {
    return statSync(path, { throwIfNoEntry: false })?.ctimeMs ?? 0;
  } catch {
    return 0;
  }
}
