import { posix } from "node:path";
import type { BuildSettings } from "../../../config/build-settings.ts";
import type { GitObjects } from "../../../lib/git/objects.ts";
import { MAX_SPEC_BYTES } from "../../../lib/spec/parse.ts";
import { listInWords } from "../../../lib/system/words.ts";
import {
  FEATURES,
  type Feature,
  FIRST_FEATURES,
  featureInWords,
  featuresOf,
} from "../../../protocol/features.ts";
import { isAddition } from "../../../recipe/options.ts";
import { parseRecipe } from "../../../recipe/read.ts";
import { entriesOf, isOwnVariable, valuesOf } from "../../../recipe/variables.ts";
import type { Build } from "../../store/builds.ts";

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
): Promise<Feature[]> {
  const bytes = await objects.fileIn(tree, posix.basename(file), MAX_SPEC_BYTES);
  if (!bytes) return [];
  const document = parseRecipe(bytes, file);
  const entries = entriesOf(document);
  const has = (key: RegExp, text: RegExp) =>
    entries.some((entry) => key.test(entry.key) && valuesOf(entry).some((value) => text.test(value.text)));
  const written = new Set(featuresOf([], [...document.blocks.keys()]));
  const keys = new Set(entries.map(({ key }) => key).filter((key) => FEATURES.includes(`key:${key}`)));
  for (const key of keys) if (!isOwnVariable(document, key)) written.add(`key:${key}`);
  return [
    ...FEATURES.filter((feature) => written.has(feature)),
    ...applying({
      constraints: has(/^(build-)?dependencies$/, /[<>=]/),
      additions: has(/^options$/, /(^|,)[\w "']+\+\s*:/),
    }),
  ];
}

function applying(conditions: Partial<Record<Feature, boolean>>): Feature[] {
  return FEATURES.filter((feature) => conditions[feature]);
}
