import { z } from "zod";
import { TESTING } from "../build/testing.ts";
import { testCountsSchema } from "../tap/schemas.ts";

/** The most names that a summary keeps of one list. */
export const MOST_NAMES = 50;

const amount = z.number().int();
const architectures = z.array(z.string());

/** In the order in which they are shown, the most alarming first. */
export const DIFFERENCE_KINDS = [
  "tests-failing",
  "warnings-new",
  "patches-dropped",
  "sonames-lost",
  "sonames-gained",
  "symbols-lost",
  "symbols-gained",
  "dependencies-new",
  "dependencies-gone",
  "files-removed",
  "files-added",
  "tests-gone",
  "tests-added",
] as const;
export type DifferenceKind = (typeof DIFFERENCE_KINDS)[number];

const differenceSchema = z.object({
  kind: z.enum(DIFFERENCE_KINDS),
  /** For symbols, the soname of their library. */
  library: z.string().nullable(),
  /** The first of the `total` names. */
  names: z.array(z.string()),
  total: amount,
  architectures,
});
export type Difference = z.infer<typeof differenceSchema>;

const changeSchema = z.enum(["added", "removed", "changed"]);

const packageSchema = z.object({
  name: z.string(),
  change: changeSchema,
  /** The bytes of its files, unpacked. Zero where it does not exist. */
  sizes: z.array(z.object({ arch: z.string(), before: amount, after: amount })),
  differences: z.array(differenceSchema),
});
export type PackageChange = z.infer<typeof packageSchema>;

/** Builds or retests that ended alike. `build` and `reason` are those of the first. */
const resultSchema = z.object({
  architectures,
  build: amount,
  state: z.string(),
  /** Empty for a pass. */
  reason: z.string(),
  testing: z.enum(TESTING).nullable(),
  tests: testCountsSchema.nullable(),
});
export type Result = z.infer<typeof resultSchema>;

/** The first of `total` lines. */
const excerptSchema = z.object({ lines: z.array(z.string()), total: amount });
export type Excerpt = z.infer<typeof excerptSchema>;

/** The lines of a changed licence begin with `-` or `+`. There are none if it was too long to be kept. */
const licenceSchema = excerptSchema.extend({ file: z.string(), change: changeSchema });
export type LicenceChange = z.infer<typeof licenceSchema>;

/** `isNew` is false if the new part could not be told from the old, and the lines are just the file's first. */
const newsSchema = excerptSchema.extend({ file: z.string(), isNew: z.boolean() });
export type News = z.infer<typeof newsSchema>;

const recipeSchema = z.object({
  recipe: z.string(),
  /** `rebuilt` is a dependent whose packages or tests differ. `added` is a recipe with nothing published. */
  change: z.enum([...changeSchema.options, "rebuilt"]),
  /** The published version and the run's. They have their release, as in `1.2-r1`, if that alone differs. */
  before: z.string().nullable(),
  after: z.string().nullable(),
  results: z.array(resultSchema),
  /** Those of its tests, warnings and patches. */
  differences: z.array(differenceSchema),
  /** Only those that differ. */
  packages: z.array(packageSchema),
  /** Null if the published build has no record of its licence files, since an older webhooksd made it. */
  licences: z.array(licenceSchema).nullable(),
  news: newsSchema.nullable(),
});
export type RecipeChange = z.infer<typeof recipeSchema>;

const dependentSchema = z.object({
  recipe: z.string(),
  action: z.enum(["rebuilt", "retested"]),
  results: z.array(resultSchema),
});
export type Dependent = z.infer<typeof dependentSchema>;

/** How a run's packages differ from those that were published when it ended. */
export const summarySchema = z.object({
  /** All that the run built for. */
  architectures,
  /** Those that did not pass come first, here and in `dependents`. */
  recipes: z.array(recipeSchema),
  /** How many more recipes the run changes. */
  moreRecipes: amount,
  /** The first of each action. */
  dependents: z.array(dependentSchema),
  dependentTotals: z.object({ rebuilt: amount, retested: amount }),
  /** How many of the rebuilt dependents were not compared with what is published. */
  uncompared: amount,
});
export type Summary = z.infer<typeof summarySchema>;
