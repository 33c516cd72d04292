import { basename, dirname, resolve } from "node:path";
import pLimit, { type LimitFunction } from "p-limit";
import type { BuildSettings } from "../../config/build-settings.ts";
import { buildSettingsFor, recipeContextFor } from "../../config/build-settings.ts";
import type { Config } from "../../config/load.ts";
import { readSpecFile } from "../../lib/spec/file.ts";
import { UserError } from "../../lib/system/errors.ts";
import { findRecipeFiles, RECIPE_FILE } from "../../recipe/locate.ts";
import type { Recipe } from "../../recipe/model.ts";
import { readRecipe } from "../../recipe/read.ts";
import { HOST_ARCHITECTURE } from "../../sandbox/architectures.ts";
import { checkUpstream } from "../../upstream/watch/check.ts";
import { planWatch } from "../../upstream/watch/plan.ts";
import { errorVerdict, type WatchVerdict } from "../../upstream/watch/verdict.ts";
import { findRecipes } from "../recipe-tree.ts";

export interface WatchReport {
  recipe: string;
  /** Null if the recipe cannot be read. */
  version: string | null;
  upstream: string | null;
  state: WatchVerdict["state"] | "unwatched";
  reason: string;
}

/** The limit over all hosts together, since each check is a sandbox with a few processes. */
const MOST_AT_ONCE = 16;

/** The settings for reading a recipe where the architecture does not matter. */
export function mainSettings(config: Config): BuildSettings {
  return buildSettingsFor(config, config.architectures[0] ?? HOST_ARCHITECTURE);
}

/** Checks the recipes that `paths` name, with no server. What cannot be read gets a report of its own. */
export async function watchLocally(paths: string[], config: Config): Promise<WatchReport[]> {
  const found: string[] = [];
  const missing: WatchReport[] = [];
  for (const path of paths) {
    await findRecipes([path]).then(
      (files) => found.push(...files),
      (error) => missing.push(unreadable(path, error)),
    );
  }

  const context = recipeContextFor(mainSettings(config));
  const overall = pLimit(MOST_AT_ONCE);
  const byHost = new Map<string, LimitFunction>();
  const check = async (file: string): Promise<WatchReport> => {
    const recipe = readRecipe(await overall(() => readSpecFile(file)), file, context);
    const plan = planWatch(recipe, config.watch === "auto");
    if (plan.kind === "none") return watchOne(recipe, file, config);
    const limit = byHost.get(plan.host) ?? pLimit(config.watchHostLimit);
    byHost.set(plan.host, limit);
    return limit(() => overall(() => watchOne(recipe, file, config)));
  };
  const files = await findRecipeFiles(found);
  const reports = await Promise.all(
    files.map((file) => check(file).catch((error) => unreadable(file, error))),
  );
  return [...reports, ...missing];
}

export async function watchOne(recipe: Recipe, file: string, config: Config): Promise<WatchReport> {
  const auto = config.watch === "auto";
  const plan = planWatch(recipe, auto);
  const { upstream, state, reason } =
    plan.kind === "none"
      ? { upstream: null, state: "unwatched" as const, reason: plan.reason }
      : await checkUpstream({
          recipe,
          auto,
          recipeFolder: dirname(resolve(file)),
          sandbox: config.sandbox,
          hidden: config.privatePaths,
          timeoutMs: config.watchTimeoutMs,
          signal: new AbortController().signal,
        }).catch(verdictOnFault);
  return { recipe: recipe.name, version: recipe.version, upstream, state, reason };
}

function unreadable(path: string, error: unknown): WatchReport {
  const { upstream, state, reason } = verdictOnFault(error);
  const recipe = basename(path) === RECIPE_FILE ? basename(dirname(resolve(path))) : path;
  return { recipe, version: null, upstream, state, reason };
}

function verdictOnFault(error: unknown): WatchVerdict {
  if (error instanceof UserError) return errorVerdict(error.message);
  throw error;
}
