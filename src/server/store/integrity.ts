import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { execa } from "execa";
import { messageOf, UserError } from "../../lib/system/errors.ts";
import { isDamage } from "../../lib/system/sqlite.ts";

const CHECKER = fileURLToPath(new URL("integrity-check.js", import.meta.url));

export function damageText(file: string, finding: string): string {
  return `${file} is damaged (${finding}). Restore a backup to a new data directory.`;
}

/** Remembers that an open database was found damaged, by a statement or by a check of every page. */
export class Integrity {
  readonly #path: string;
  #damage: string | undefined;

  constructor(path: string) {
    this.#path = path;
  }

  /** A sentence on the first damage that was found. It may be shown in public, so it does not name the folder. */
  get damage(): string | undefined {
    return this.#damage;
  }

  /** Runs `work`. If it meets damage, that is remembered, and the error says what to do. */
  guard<Result>(work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      throw isDamage(error) ? new UserError(this.#note(messageOf(error))) : error;
    }
  }

  /**
   * Checks every page and index. That is one call into SQLite, which cannot be interrupted and would block the event
   * loop, so a child process makes it.
   */
  async check(cancelSignal: AbortSignal): Promise<void> {
    const { stdout } = await execa(process.execPath, [CHECKER, this.#path], { cancelSignal });
    if (stdout !== "ok") this.#note(stdout);
  }

  #note(finding: string): string {
    this.#damage ??= damageText(`The database ${basename(this.#path)}`, finding);
    return this.#damage;
  }
}
