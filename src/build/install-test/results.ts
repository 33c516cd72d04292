import { sha256 } from "../../lib/system/hash.ts";
import { printable, shorten } from "../../lib/system/printable.ts";

const MOST_FAILURES = 200;
const LONGEST_FAILURE = 200;
const HASH_DIGITS = 12;

/** What an install test has found so far. It is kept apart from the verdict, since a failure ends the phases. */
export class InstallResults {
  hasTest = false;
  readonly #failures = new Set<string>();

  addFailure(identifier: string): void {
    const text = printable(identifier);
    this.#failures.add(text.length > LONGEST_FAILURE ? withHash(text, text) : text);
  }

  /** Sorted. The last of a long list stands for all that are left out, and changes when any of them does. */
  get failures(): string[] {
    const all = [...this.#failures].sort();
    const rest = all.splice(MOST_FAILURES - 1);
    return [...all, ...(rest.length > 1 ? [withHash(`${rest.length} more`, rest.join("\n"))] : rest)];
  }
}

function withHash(text: string, whole: string): string {
  return `${shorten(text, LONGEST_FAILURE - HASH_DIGITS - 1)} ${sha256(whole).slice(0, HASH_DIGITS)}`;
}
