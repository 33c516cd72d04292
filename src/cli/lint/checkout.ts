import { execFile } from "node:child_process";
import { realpath } from "node:fs/promises";
import { promisify } from "node:util";

/**
 * The root of the git checkout that holds `folder`, if any. Avoids execa, which takes longer to load than a lint takes.
 */
export function checkoutOf(folder: string): Promise<string | undefined> {
  return promisify(execFile)("git", ["-C", folder, "rev-parse", "--show-toplevel"]).then(
    ({ stdout }) => realpath(stdout.replace(/\n$/, "")),
    () => undefined,
  );
}
