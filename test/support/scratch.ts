import { execFileSync, spawnSync } from "node:child_process";
import { chmodSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";

/** A folder that lives until `remove` is called: for `beforeAll`. */
export function sharedScratch() {
  const folder = mkdtempSync(join(tmpdir(), "webhooksd-test-"));
  const remove = () => {
    try {
      rmSync(folder, { recursive: true, force: true });
    } catch {
      // A folder is locked, or what a killed process had started is still ending.
      spawnSync("chmod", ["-R", "u+rwX", folder]);
      execFileSync("sh", [
        "-c",
        'for n in $(seq 50); do rm -rf "$0" && exit; sleep 0.2; done; exit 1',
        folder,
      ]);
    }
  };
  return { folder, remove };
}

/** A folder, filled with `files`, that is removed when the current test ends. */
export function scratch(files = {}) {
  const { folder, remove } = sharedScratch();
  onTestFinished(remove);
  return writeFiles(folder, files);
}

/** Writes `{relative path: content}`. Content that starts with `#!` is made executable. */
export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    const path = join(folder, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
    if (typeof content === "string" && content.startsWith("#!")) chmodSync(path, 0o755);
  }
  return folder;
}
