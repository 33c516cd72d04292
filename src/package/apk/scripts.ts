import type { PackageMeta } from "../meta.ts";
import { accountLines, scriptOf, triggerLines, watchedFolders } from "../system/scripts.ts";

/** apk starts a script in the root, which is `/` unless it was told not to chroot. */
const FIND_ROOT = ["root=$(pwd -P)", `root=\${root%/}`];

/**
 * The scripts that carry a package's accounts and triggers over to apk, by their names in the control segment.
 * Owners need none: apk looks the tar's names up in the root, after the accounts are made.
 */
export function scriptsOf(meta: PackageMeta): [name: string, text: string][] {
  const [accounts, triggers] = [accountLines(meta), triggerLines(meta)];
  const scripts: [string, string[], string[]][] = [
    [".pre-install", [], accounts],
    [".pre-upgrade", [], accounts],
    [".trigger", ["touched=$*"], triggers],
  ];
  return scripts
    .filter(([, , lines]) => lines.length > 0)
    .map(([name, setUp, lines]) => [name, scriptOf([...FIND_ROOT, ...setUp], lines)]);
}

/**
 * The line of `.PKGINFO` for the triggers. A package lists every folder above its files, so the folder's own
 * name also catches a change further down.
 */
export function triggersLine(meta: PackageMeta): string {
  const folders = watchedFolders(meta);
  return folders.length > 0 ? `triggers = ${folders.join(" ")}\n` : "";
}
