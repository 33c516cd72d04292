import { statSync } from "node:fs";

const KEPT_ANSWERS = 100;
/** For a wrapper whose real compiler lies where no stamp looks. */
const LONGEST_AGE_MS = 3_600_000;

export interface Probe {
  /** All that the answer depends on, but for the host's own files. */
  key: string;
  /** Those files and folders of the host. */
  pathsBehind(answer: string): string[];
  ask(): Promise<string>;
}

const answers = new Map<string, { answer: string; stamp: string; askedAt: number }>();

/** Spares a build the dozen processes that find its toolchain, until the host's tools change. */
export async function recallOrAsk({ key, pathsBehind, ask }: Probe): Promise<string> {
  const known = answers.get(key);
  const isRecent = known && Date.now() - known.askedAt < LONGEST_AGE_MS;
  if (isRecent && known.stamp === stampOf(pathsBehind(known.answer))) return known.answer;

  const askedAt = Date.now();
  const answer = await ask();
  const paths = pathsBehind(answer);
  answers.delete(key);
  // An answer with no paths behind it cannot be checked later, nor can one about tools that changed meanwhile.
  if (paths.length > 0 && paths.every((path) => changedAt(path) < askedAt))
    answers.set(key, { answer, stamp: stampOf(paths), askedAt });
  const [oldest = ""] = answers.keys();
  if (answers.size > KEPT_ANSWERS) answers.delete(oldest);
  return answer;
}

function stampOf(paths: string[]): string {
  return paths.map(changedAt).join();
}

/** Unlike the time of modification, no package manager sets it back. */
function changedAt(path: string): number {
  try {
    return statSync(path, { throwIfNoEntry: false })?.ctimeMs ?? 0;
  } catch {
    return 0;
  }
}
