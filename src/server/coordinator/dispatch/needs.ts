import { posix } from "node:path";
import { COMPRESSED_PATCH_NAME, isArchive, PATCH_NAME, SERIES_NAME } from "../../../build/sources/job.ts";
import { BlockWords } from "../../../build/sources/patches/blocks.ts";
import { type BuildSettings, recipeContextFor } from "../../../config/build-settings.ts";
import type { GitObjects } from "../../../lib/git/objects.ts";
import { type SpecDocument, SpecError } from "../../../lib/spec/document.ts";
import { MAX_SPEC_BYTES } from "../../../lib/spec/parse.ts";
import { listInWords } from "../../../lib/system/words.ts";
import {
  FEATURES,
  type Feature,
  FIRST_FEATURES,
  featureInWords,
  featuresOf,
} from "../../../protocol/features.ts";
import type { Recipe } from "../../../recipe/model.ts";
import { isAddition } from "../../../recipe/options.ts";
import { parseRecipe, resolveRecipe } from "../../../recipe/read.ts";
import { entriesOf, isOwnVariable, valuesOf } from "../../../recipe/variables.ts";
import type { Build } from "../../store/builds.ts";

const PATCH_ARCHIVE_NAME = /patches|patchset|\.debian\./i;

/** Those of `needs` that a worker with these features lacks. */
export function lacking(needs: readonly Feature[], features: readonly string[] = FIRST_FEATURES): Feature[] {
  return needs.filter((need) => !features.includes(need));
}

export function whyUnfit(worker: string, lacks: Feature[]): string {
  return `The release of the worker ${worker} does not know ${listInWords(lacks.map(featureInWords))}: upgrade it.`;
}

/** The features that a build needs by its kind and its settings. */
export function needsOfBuild(
  { kind, stage }: Pick<Build, "kind" | "stage">,
  settings: BuildSettings,
): Feature[] {
  return applying({
    retest: kind === "retest",
    base: stage !== "host",
    strict: settings.strict === true,
    "root-tarball": settings.architecture.rootSha256 !== undefined,
    additions: Object.keys(settings.environment).some(isAddition),
  });
}

/** The features that a recipe needs. */
export async function needsOfRecipe(
  objects: GitObjects,
  { tree, file }: Pick<Build, "tree" | "file">,
  settings: BuildSettings,
): Promise<Feature[]> {
  const bytes = await objects.fileIn(tree, posix.basename(file), MAX_SPEC_BYTES);
  if (!bytes) return [];
  try {
    const document = parseRecipe(bytes, file);
    return needsOfDocument(document, resolveRecipe(document, recipeContextFor(settings, 1)));
  } catch (error) {
    // Any worker can report that the recipe is not valid.
    if (error instanceof SpecError) return [];
    throw error;
  }
}

function needsOfDocument(document: SpecDocument, recipe: Recipe): Feature[] {
  const entries = entriesOf(document);
  const has = (key: RegExp, text: RegExp) =>
    entries.some((entry) => key.test(entry.key) && valuesOf(entry).some((value) => text.test(value.text)));
  const keys = new Set(entries.map(({ key }) => key).filter((key) => FEATURES.includes(`key:${key}`)));
  const written = featuresOf({
    key: [...keys].filter((key) => !isOwnVariable(document, key)),
    block: [...document.blocks.keys()],
    section: document.sections.map(({ kind }) => kind),
    waive: recipe.waivedChecks,
  });
  return [
    ...FEATURES.filter((feature) => written.includes(feature)),
    ...applying({
      constraints: has(/^(build-)?dependencies$/, /[<>=]/),
      additions: has(/^options$/, /(^|,)[\w "']+\+\s*:/),
      "no-sources": recipe.sources.length === 0,
      "patch-forms": mayHaveOtherPatches(recipe),
    }),
  ];
}

/**
 * Only a source's content shows for sure whether it is a patch, so this goes by names. A file that is downloaded beside
 * an archive, and that no block uses, is likely to be one.
 */
function mayHaveOtherPatches(recipe: Recipe): boolean {
  const words = new BlockWords(recipe);
  return recipe.sources.some((source) => {
    const { file, kind } = source;
    if (PATCH_NAME.test(file) || words.mentionOf(file) === "name") return false;
    const hasOtherArchive = recipe.sources.some((other) => other !== source && isArchive(other));
    if (isArchive(source)) return hasOtherArchive && PATCH_ARCHIVE_NAME.test(file);
    return (
      SERIES_NAME.test(file) || COMPRESSED_PATCH_NAME.test(file) || (kind === "download" && hasOtherArchive)
    );
  });
}

function applying(conditions: Partial<Record<Feature, boolean>>): Feature[] {
  return FEATURES.filter((feature) => conditions[feature]);
}
