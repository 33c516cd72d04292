import { statSync } from "node:fs";

const KEPT_ANSWERS = 100;
/** Entries also expire by age, in case a compiler is a wrapper whose real program is not among the input paths. */
const LONGEST_AGE_MS = 3_600_000;

export interface Probe {
  /** The cache key: everything that the probe's output depends on, except the host's files. */
  key: string;
  /** The host files and folders that the output depends on. A change to any of them invalidates the entry. */
  pathsBehind(answer: string): string[];
  ask(): Promise<string>;
}

const answers = new Map<string, { answer: string; stamp: string; askedAt: number }>();

/**
 * Runs a toolchain probe, or returns its cached output if the host's tools have not changed. This saves each build
 * about a dozen processes.
 */
export async function recallOrAsk({ key, pathsBehind, ask }: Probe): Promise<string> {
  const known = answers.get(key);
  const isRecent = known && Date.now() - known.askedAt < LONGEST_AGE_MS;
  if (isRecent && known.stamp === stampOf(pathsBehind(known.answer))) return known.answer;

  const askedAt = Date.now();
  const answer = await ask();
  const paths = pathsBehind(answer);
  answers.delete(key);
  // Cache the output only if it has input paths to validate it by, and none of them changed while the probe ran.
  if (paths.length > 0 && paths.every((path) => changedAt(path) < askedAt))
    answers.set(key, { answer, stamp: stampOf(paths), askedAt });
  const [oldest = ""] = answers.keys();
  if (answers.size > KEPT_ANSWERS) answers.delete(oldest);
  return answer;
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
