import { posix } from "node:path";
import { listInWords } from "../../lib/system/words.ts";
import type { PackagingJob } from "./job.ts";
import { isOnLibraryPath } from "./slot.ts";
import type { SplitResult } from "./split.ts";

const ASKS_FOR_STATIC =
  /--disable-shared|--enable-shared=no|BUILD_SHARED_LIBS(:BOOL)?=(OFF|NO|FALSE|0)|default[-_]library[= ]static/i;

/** Warns if the recipe installs static libraries and no shared one, unless it or the configuration asked for that. */
export function warnOfStaticOnly(
  { recipe, settings, warn }: PackagingJob,
  { installation, libraries, slot }: SplitResult,
): void {
  const texts = [settings.environment, recipe.options, recipe.blocks].flatMap(Object.values<string>);
  if (libraries.length > 0 || texts.some((text) => ASKS_FOR_STATIC.test(text))) return;
  const archives = [...installation.tree.values()]
    .filter((entry) => entry.type === "file" && entry.archive !== undefined)
    .filter(({ path }) => /\/lib[^/]+\.a$/.test(path) && isOnLibraryPath(path.replace(/a$/, "so"), slot))
    .map(({ path }) => posix.basename(path));
  if (archives.length === 0) return;
  warn(
    "static-only",
    `No shared library came with ${listInWords(archives, 3)}, so each program that uses it gets a copy that no upgrade mends: ask for one with an option such as "cmake+: -DBUILD_SHARED_LIBS=ON" or "configure+: --enable-shared".`,
  );
}
