import { z } from "zod";
import { indexEntrySchema } from "../../../package/meta.ts";
import { BUILD_STATES } from "../../store/builds.ts";
import { WATCH_STATES } from "../../store/watches.ts";
import { commitSchema } from "./commit.ts";
import { listOf, recipeSchema, upstreamSchema } from "./records.ts";

const whole = z.number().int();
const buildState = z.enum(BUILD_STATES);

export const sessionSchema = z.object({ admin: z.boolean(), mayRead: z.boolean() });
export type SessionView = z.infer<typeof sessionSchema>;

/** The reasons why a recipe may need attention, the most urgent first. */
export const CONCERNS = [
  "failing",
  "held-back",
  "blocked",
  "cancelled",
  "watch-error",
  "outdated",
  "warnings",
  "building",
] as const;
export type Concern = (typeof CONCERNS)[number];

export const overviewSchema = listOf(recipeSchema.extend({ concerns: z.array(z.enum(CONCERNS)) })).extend({
  /**
   * `total` counts the recipes that match the search, and `counts` those of them with each concern. Both ignore `only`.
   */
  total: whole,
  counts: z.record(z.enum(CONCERNS), whole),
});
export type OverviewView = z.infer<typeof overviewSchema>;

export const watchesSchema = listOf(upstreamSchema).extend({
  total: whole,
  counts: z.record(z.enum(WATCH_STATES), whole),
});
export type WatchesView = z.infer<typeof watchesSchema>;

export const repeatSchema = commitSchema.extend({ commands: z.array(z.string()) });
export type RepeatView = z.infer<typeof repeatSchema>;

export const recipeDetailSchema = recipeSchema.extend({
  file: z.string(),
  dependencies: z.array(z.string()),
  dependents: z.array(z.string()),
  /** The names of its published packages. */
  packages: z.array(z.string()),
});
export type RecipeDetailView = z.infer<typeof recipeDetailSchema>;

export const recipeTextSchema = z.object({
  file: z.string(),
  /** Up to 1,000 of the file's `total` lines, starting at line `from`, with credentials hidden. */
  lines: z.array(z.string()),
  from: whole,
  total: whole,
  /** The line at which the recipe cannot be read, if there is one. */
  errorLine: whole.nullable(),
});
export type RecipeTextView = z.infer<typeof recipeTextSchema>;

const tallySchema = z.array(z.object({ arch: z.string(), state: buildState, builds: whole }));

export const graphSchema = z.object({
  /** How many of the run's builds are in each state, for every architecture. */
  tally: tallySchema,
  /** The same for its retests. */
  retestTally: tallySchema,
  /** Those of the passed builds that are kept out of the index, for every architecture. */
  heldBack: z.array(z.object({ arch: z.string(), build: whole })),
  /** The architecture of `nodes`; null if the run has no builds. */
  arch: z.string().nullable(),
  nodes: z.array(
    z.object({
      recipe: z.string(),
      /** Whether `state` and `build` are those of a retest, since the run did not build the recipe. */
      isRetest: z.boolean(),
      /** Null for a dependency that this run did not build. */
      state: buildState.nullable(),
      build: whole.nullable(),
      dependencies: z.array(z.string()),
    }),
  ),
  /** How many builds were left out of `nodes` because the graph is too large. */
  omitted: whole,
});
export type GraphView = z.infer<typeof graphSchema>;

export const queuesSchema = z.object({
  connected: z.boolean(),
  watchesDue: whole,
  builds: z.array(
    z.object({
      arch: z.string(),
      /** Whether any worker builds for this architecture. */
      served: z.boolean(),
      running: whole,
      ready: whole,
      /** Waiting for dependencies, or for the time of their next attempt. */
      later: whole,
      next: z.array(z.object({ build: whole, recipe: z.string() })),
    }),
  ),
});
export type QueuesView = z.infer<typeof queuesSchema>;

export const builtPackageSchema = z.object({
  name: z.string(),
  /** The package file's path on this server, or null if it is not being served. */
  download: z.string().nullable(),
  files: whole,
  /** The bytes of its files, unpacked. */
  size: whole,
  /** The same package of the branch's last passed build before this one. */
  previous: z.object({ build: whole, version: z.string(), files: whole, size: whole }).nullable(),
});
export type BuiltPackageView = z.infer<typeof builtPackageSchema>;

export const fileSchema = z.object({
  path: z.string(),
  mode: whole,
  /** Null for a link. */
  size: whole.nullable(),
  target: z.string().nullable(),
  change: z.enum(["added", "removed", "changed", "none"]),
  growth: whole,
});
export type FileView = z.infer<typeof fileSchema>;

export const publishedPackageSchema = indexEntrySchema.extend({
  repository: z.string(),
  build: whole,
  download: z.string(),
});
export type PublishedPackageView = z.infer<typeof publishedPackageSchema>;

export const packageDetailSchema = publishedPackageSchema.extend({
  /** The published packages that need it to run. */
  neededBy: z.array(z.string()),
  /** The other recipes that name it for their build or their tests. */
  neededToBuild: z.array(z.string()),
});
export type PackageDetailView = z.infer<typeof packageDetailSchema>;

export const logWindowSchema = z.object({
  bytes: whole,
  /** Lines in the whole log, an unfinished last one included. */
  total: whole,
  lines: z.array(z.string()),
  phases: z.array(z.object({ name: z.string(), line: whole })),
});
export type LogWindowView = z.infer<typeof logWindowSchema>;

export const logMatchesSchema = z.object({
  lines: z.array(whole),
  /** Whether the search stopped before the log's end. */
  more: z.boolean(),
});
export type LogMatchesView = z.infer<typeof logMatchesSchema>;
