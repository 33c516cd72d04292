import type { Recipe } from "../recipe/model.ts";
import { compareVersions } from "../version/order.ts";

export interface WatchVerdict {
  state: "current" | "outdated" | "ahead" | "error";
  upstream: string | null;
  reason: string;
}

type Watched = Pick<Recipe, "name" | "version" | "watchFilters">;

/** A version will reach a shell, a URL and a branch name. */
const VERSION_SHAPE = /^\d[A-Za-z0-9._+~-]{0,63}$/;
const PRERELEASE =
  /(?<![a-z])((alpha|beta|rc|pre|preview|prerelease|dev|devel|test|snapshot|nightly)(?![a-z])|[ab]\d+$)/i;
const DATE = /^(19|20)\d\d[._-]?(0\d|1[0-2])[._-]?[0-3]\d/;

/** Compares what a `@watch` block printed, a version to a line, with the recipe's version. */
export function judgeWatchOutput(recipe: Watched, stdout: string): WatchVerdict {
  const { version, watchFilters } = recipe;
  const lines = stdout.split(/[\r\n]+/).map((line) => line.trim());
  const candidates = lines
    .flatMap((line) => versionIn(line, recipe) ?? [])
    .filter((candidate) => VERSION_SHAPE.test(candidate) && passesFilters(candidate, recipe));
  if (candidates.length === 0) {
    const first = lines.find(Boolean)?.slice(0, 80);
    const printed = first ? `no version that counts (its first line is ${JSON.stringify(first)})` : "nothing";
    return {
      state: "error",
      upstream: null,
      reason: `@watch printed ${printed}: check the block and its filters.`,
    };
  }

  const takesPrereleases = watchFilters.prereleases || PRERELEASE.test(version);
  const releases = candidates.filter(
    (candidate) =>
      (takesPrereleases || !PRERELEASE.test(candidate)) && (DATE.test(version) || !DATE.test(candidate)),
  );
  const upstream = releases.sort(compareVersions).at(-1);
  if (upstream === undefined) {
    return {
      state: "current",
      upstream: null,
      reason: "@watch printed only pre-releases or date-like tags.",
    };
  }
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

function passesFilters(candidate: string, { watchFilters: { include, exclude, ignore } }: Watched): boolean {
  if (include && !new RegExp(include).test(candidate)) return false;
  if (exclude && new RegExp(exclude).test(candidate)) return false;
  return !ignore.some((ignored) => compareVersions(ignored, candidate) === 0);
}
