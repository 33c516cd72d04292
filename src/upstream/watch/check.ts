import type { Recipe } from "../../recipe/model.ts";
import { NAME_PATTERN } from "../../recipe/names.ts";
import { readListing } from "./listing.ts";
import { type ListingPlan, planWatch, type TagsPlan } from "./plan.ts";
import { findRenamed } from "./renames.ts";
import { type RunScript, scriptRunner, WatchFault, type WatchSetting, withCause } from "./run.ts";
import { type FoundVersions, readTags } from "./tags.ts";
import { errorVerdict, judgeVersions, judgeWatchOutput, type Watched, type WatchVerdict } from "./verdict.ts";

export interface UpstreamCheck extends WatchSetting {
  recipe: Recipe;
  /** The configuration's `watch: auto`. */
  auto: boolean;
}

/**
 * Compares a recipe's version with upstream's. A recipe that cannot be checked gets an `error` verdict. Rejects
 * only if it is aborted, or no sandbox can start.
 */
export async function checkUpstream({ recipe, auto, ...setting }: UpstreamCheck): Promise<WatchVerdict> {
  const plan = planWatch(recipe, auto);
  if (plan.kind === "none") return errorVerdict(plan.reason);
  const urls = recipe.sources.map(({ url }) => url);
  try {
    if (plan.kind === "block")
      return await checkBlock(plan.script, recipe, scriptRunner("@watch", setting, urls));
    const run = scriptRunner(`The check of ${plan.host}`, setting, urls);
    const found = await findVersions(plan, recipe, run);
    const verdict = judgeFound(recipe, found);
    return found.caveat ? { ...verdict, reason: `${verdict.reason} ${found.caveat}` } : verdict;
  } catch (error) {
    if (error instanceof WatchFault) return errorVerdict(error.message);
    throw error;
  }
}

/** The verdict of an automatic check, which also weighs the names that do not fit the source's pattern. */
export function judgeFound(recipe: Watched, { place, versions, seen }: FoundVersions): WatchVerdict {
  const verdict =
    judgeVersions(recipe, versions) ??
    errorVerdict(
      versions.length > 0
        ? `The recipe's filters leave none of the versions in ${place}: check them.`
        : `Nothing in ${place} is named like the recipe's source: check its URL, or add a @watch.`,
    );
  const newer = verdict.state === "outdated" ? verdict.upstream : null;
  const renamed = seen && findRenamed(seen, recipe, newer ?? recipe.version);
  if (!renamed) return verdict;
  const [name, upstream] = [JSON.stringify(renamed.name), renamed.version];
  if (renamed.isCertain) {
    const reason = `Upstream has ${upstream}; the recipe has ${recipe.version}. It is named in a new way, as ${name}: change the source's URL to match.`;
    return { state: "outdated", upstream, reason };
  }
  if (newer) return verdict;
  const ignorable = NAME_PATTERN.test(renamed.name) ? renamed.name : upstream;
  return errorVerdict(
    `There may be a newer release: ${name} is in ${place}. If it is one, change the recipe's version and source to match. If not, add ${ignorable} to watch-ignore.`,
  );
}

async function checkBlock(script: string, recipe: Recipe, run: RunScript): Promise<WatchVerdict> {
  const { exitCode, stdout, errorText } = await run(script);
  if (exitCode !== 0) return errorVerdict(withCause(`@watch ended with status ${exitCode}`, errorText));
  const verdict = judgeWatchOutput(recipe, stdout);
  // A pipeline ends with the status of its last command, so only stderr tells why curl gave nothing.
  return verdict.state === "error" && errorText
    ? errorVerdict(`${verdict.reason} It said: ${errorText}`)
    : verdict;
}

async function findVersions(
  plan: TagsPlan | ListingPlan,
  recipe: Recipe,
  run: RunScript,
): Promise<FoundVersions> {
  const seen = await (plan.kind === "listing"
    ? readListing(plan, recipe, run)
    : readTags(plan, recipe.version, run));
  // git reads an empty web page as a repository with no tags, so try the URL as a folder listing too.
  if (!hasVersions(seen) && plan.kind === "git-tags" && plan.otherwise) {
    const instead = await readListing(plan.otherwise, recipe, run);
    if ("versions" in instead && hasVersions(instead)) return instead;
  }
  if ("refusal" in seen) throw new WatchFault(seen.refusal);
  return seen;
}

function hasVersions(seen: FoundVersions | { refusal: string }): boolean {
  return "versions" in seen && seen.versions.length > 0;
}
