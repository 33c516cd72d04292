import { runInNewContext } from "node:vm";
import { compareVersions } from "../../lib/version/order.ts";
import type { Recipe, WatchFilters } from "../../recipe/model.ts";
import { isUnwantedPrerelease } from "./prerelease.ts";

export interface WatchVerdict {
  state: "current" | "outdated" | "ahead" | "error";
  upstream: string | null;
  reason: string;
}

export type Watched = Pick<Recipe, "name" | "version" | "watchFilters">;

/**
 * Upstream's versions are untrusted and end up in shell scripts, URLs and branch names, so only safe characters
 * are allowed.
 */
const VALID_VERSION = /^\d[A-Za-z0-9._+~-]{0,63}$/;
export const DATE = /^(19|20)\d\d[._-]?(0\d|1[0-2])[._-]?[0-3]\d/;
const MATCHING_TIMEOUT_MS = 2000;

export function errorVerdict(reason: string): WatchVerdict {
  return { state: "error", upstream: null, reason };
}

/** Compares what a `@watch` block printed, a version to a line, with the recipe's version. */
export function judgeWatchOutput(recipe: Watched, stdout: string): WatchVerdict {
  const lines = stdout.split(/[\r\n]+/).map((line) => line.trim());
  const first = lines.find(Boolean)?.slice(0, 80);
  const printed = first ? `no version that counts (its first line is ${JSON.stringify(first)})` : "nothing";
  const versions = lines.flatMap((line) => versionIn(line, recipe) ?? []);
  return (
    judgeVersions(recipe, versions) ??
    errorVerdict(`@watch printed ${printed}: check the block and its filters.`)
  );
}

/**
 * Compares the newest of `versions` with the recipe's. Undefined if none is a valid version that passes the
 * recipe's filters.
 */
export function judgeVersions(recipe: Watched, versions: string[]): WatchVerdict | undefined {
  const { version } = recipe;
  const filtered = filterVersions(recipe, versions);
  if ("fault" in filtered) return errorVerdict(filtered.fault);
  const { candidates, releases } = filtered;
  if (candidates.length === 0) return undefined;
  if (releases.length === 0)
    return { state: "current", upstream: null, reason: "Upstream has only pre-releases or date-like tags." };
  // Between equal versions such as `v2` and `v2.0.0`, prefer the longer: the shorter is often a tag that moves.
  const upstream = releases.reduce((a, b) => ((compareVersions(a, b) || a.length - b.length) < 0 ? b : a));
  const order = compareVersions(upstream, version);
  if (order > 0)
    return { state: "outdated", upstream, reason: `Upstream has ${upstream}; the recipe has ${version}.` };
  if (order < 0)
    return { state: "ahead", upstream, reason: `The recipe's ${version} is above upstream's ${upstream}.` };
  return { state: "current", upstream, reason: `${version} is upstream's newest version.` };
}

function versionIn(line: string, { name, version, watchFilters: { prefix } }: Watched): string | undefined {
  if (prefix && !line.startsWith(prefix)) return undefined;
  const isNamed =
    line.toLowerCase().startsWith(name.toLowerCase()) && /[-_./ ]/.test(line.charAt(name.length));
  const text = prefix
    ? line.slice(prefix.length)
    : line.slice(isNamed ? name.length + 1 : 0).replace(/^v/i, "");
  return version.includes(".") && !text.includes(".") ? text.replaceAll(/(?<=\d)_(?=\d)/g, ".") : text;
}

/**
 * `candidates` are the versions that pass the recipe's filters. `releases` are those that it could be updated to:
 * no pre-releases or dates, unless the recipe uses them.
 */
export function filterVersions(
  { version, watchFilters }: Watched,
  versions: string[],
): { candidates: string[]; releases: string[] } | { fault: string } {
  const valid = [...new Set(versions)].filter((each) => VALID_VERSION.test(each));
  const candidates = applyFilters(valid, watchFilters);
  if (!candidates) {
    const mend = "take any repeat within a repeat, such as (\\d+)+, out of watch-include and watch-exclude";
    return { fault: `A filter takes too long to match: ${mend}.` };
  }
  const releases = candidates.filter(
    (each) =>
      (watchFilters.prereleases || !isUnwantedPrerelease(each, version)) &&
      (DATE.test(version) || !DATE.test(each)),
  );
  return { candidates, releases };
}

/** Undefined if time runs out. */
function applyFilters(versions: string[], { include, exclude, ignore }: WatchFilters): string[] | undefined {
  if (!include && !exclude && ignore.length === 0) return versions;
  const [wanted, unwanted] = [include, exclude].map((pattern) => (pattern ? new RegExp(pattern) : undefined));
  const passes = (version: string): boolean =>
    (wanted?.test(version) ?? true) &&
    !unwanted?.test(version) &&
    !ignore.some((ignored) => compareVersions(ignored, version) === 0);
  try {
    // Only the timeout of a `vm` script can interrupt a regular expression that backtracks without end.
    return runInNewContext("versions.filter(passes)", { versions, passes }, { timeout: MATCHING_TIMEOUT_MS });
  } catch {
    return undefined;
  }
}
