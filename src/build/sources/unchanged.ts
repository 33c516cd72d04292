import { listInWords } from "../../lib/system/words.ts";
import { compareVersions } from "../../lib/version/order.ts";
import type { Materials } from "../../repository/provenance/materials.ts";
import type { SourceJob } from "./job.ts";

/** By version, the hashes of the sources from which a recipe was built. */
export type SourcesByVersion = Record<string, string[]>;

/**
 * Warns if a lower version was built from the same downloads. One unchanged download among others is usual, and files
 * beside the recipe are not upstream's.
 */
export function warnOfUnchangedSources(
  { recipe, warn }: Pick<SourceJob, "recipe" | "warn">,
  sources: Materials["sources"],
  earlier: SourcesByVersion = {},
): void {
  const downloads = sources.filter(({ url }) => url !== undefined);
  const [version] =
    Object.entries(earlier).find(
      ([other, hashes]) =>
        compareVersions(other, recipe.version) < 0 &&
        downloads.every(({ sha256 }) => hashes.includes(sha256)),
    ) ?? [];
  if (downloads.length === 0 || version === undefined) return;
  const files = listInWords(
    downloads.map(({ file }) => file),
    3,
  );
  warn(
    "unchanged-source",
    `Version ${recipe.version} is built from the same bytes as version ${version} (${files}): give the URL of the new version, or if only the recipe changed, raise release instead.`,
  );
}
