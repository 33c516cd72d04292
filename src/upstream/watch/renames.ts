import { compareVersions } from "../../lib/version/order.ts";
import { isArchive, type NamePattern, withoutArchiveType } from "./name-pattern.ts";
import { PRERELEASE_WORDS } from "./prerelease.ts";
import { type ReleaseName, readReleaseName, wordsIn } from "./release-name.ts";
import { DATE, filterVersions, type Watched } from "./verdict.ts";

/** All the names that a check saw, whether or not they fit the pattern of the recipe's source. */
export interface SeenNames {
  kind: "tags" | "files";
  names: string[];
  namePattern: NamePattern;
  /** For tags, the name of their git repository. */
  repository?: string;
  /** Those of the files that lie in the folder of a newer release or series than the recipe's. */
  inNewerFolder?: string[];
}

/** A release that is named in another way than the recipe's source. */
export interface Renamed {
  name: string;
  version: string;
  /** False if it may also be a sibling project's, or no release at all. */
  isCertain: boolean;
}

/** The names that differ only in their version, or in spelling. */
interface Family {
  project: string;
  variant: string;
  /** Lowest version first. */
  members: ReleaseName[];
  /** The members that are above the newest known version, and that the recipe's filters let through. */
  newer: [ReleaseName, ...ReleaseName[]];
}

interface Context {
  seen: SeenNames;
  recipe: Watched;
  newest: string;
  own: Pick<Family, "project" | "variant">;
  /** The other projects that could be mistaken for a new name of this one. */
  others: Set<string>;
  ownReleases: number;
}

type Kinship = "same" | "possible" | "sibling";

/** What is released beside a project, often with the same numbers. */
const COMPANION = /doc|manual|data|test|example|demo|plugin|chart|helm|sdk|binding|debian|nightly|snapshot/;
/** Older dated tags are more often from before a project numbered its releases. */
const RECENT_YEARS = 2;
/** Projects skip a major version now and then, as OpenSSL did from 1.1 to 3.0. */
const LONGEST_LEAP = 2;

/**
 * Looks for a release above `newest` among the names that do not fit the source's pattern. A new name takes up the
 * numbering where the old one stopped, while a sibling project has a history of its own beside it.
 */
export function findRenamed(
  seen: SeenNames,
  recipe: Watched,
  newest: string,
  year = new Date().getUTCFullYear(),
): Renamed | undefined {
  const { prefixes, suffix } = seen.namePattern;
  // A repository's tags are its own project's, whether or not they spell out its name.
  const projectOf = (words: string): string => (words === wordsIn(seen.repository ?? "") ? "" : words);
  const own = {
    project: projectOf(wordsIn(prefixes[0] ?? "")),
    variant: wordsIn(withoutArchiveType(suffix)),
  };
  const isPinned = seen.kind === "tags" && Boolean(recipe.watchFilters.prefix);
  const all = seen.names
    .flatMap((name) => readReleaseName(name, recipe.version) ?? [])
    .map((each) => ({ ...each, project: projectOf(each.project) }))
    .filter(({ prefix }) => !isPinned || prefixes.includes(prefix))
    .filter(({ name, variant }) => !isArchive(suffix) || isArchive(name) || variant === "")
    .sort((a, b) => compareVersions(a.version, b.version));

  const above = all.filter(({ version }) => compareVersions(version, newest) > 0);
  const filtered = filterVersions(
    recipe,
    above.map(({ version }) => version),
  );
  if ("fault" in filtered) return undefined;
  const isRecent = (version: string) =>
    DATE.test(version) && Number(version.slice(0, 4)) >= year - RECENT_YEARS;
  const wanted = new Set([...filtered.releases, ...filtered.candidates.filter(isRecent)]);

  const families = familiesOf(all, wanted);
  const others = new Set((seen.kind === "tags" ? families : all).map(({ project }) => project));
  others.delete(own.project);
  const ownReleases = new Set(all.flatMap((each) => (each.project === own.project ? each.version : []))).size;
  const context = { seen, recipe, newest, own, others, ownReleases };
  const found = families.flatMap((family) => {
    const kinship = kinshipOf(family, context);
    const isDismissed = family.members.some(({ name }) => recipe.watchFilters.ignore.includes(name));
    if (kinship === "sibling" || isDismissed) return [];
    const [first, ...later] = family.newer;
    const { name, version } = kinship === "same" ? (later.at(-1) ?? first) : first;
    return { name, version, isCertain: kinship === "same" };
  });
  return found.sort(
    (a, b) => Number(b.isCertain) - Number(a.isCertain) || compareVersions(b.version, a.version),
  )[0];
}

/** The families that have a version in `wanted`. Dates, and names that are not archives, form families of their own. */
function familiesOf(names: ReleaseName[], wanted: Set<string>): Family[] {
  const groups = new Map<string, ReleaseName[]>();
  for (const each of names) {
    const key = [each.project, each.variant, DATE.test(each.version), isArchive(each.name)].join(" ");
    if (!groups.get(key)?.push(each)) groups.set(key, [each]);
  }
  return [...groups.values()].flatMap((members): Family[] => {
    const [first, ...later] = members.filter(({ version }) => wanted.has(version));
    return first
      ? [{ project: first.project, variant: first.variant, members, newer: [first, ...later] }]
      : [];
  });
}

function kinshipOf(family: Family, context: Context): Kinship {
  const { seen, recipe, newest, own } = context;
  const { project, variant, members, newer } = family;
  const [first] = newer;
  const possibleIf = (holds: boolean): Kinship => (holds ? "possible" : "sibling");
  const hasHistory = members.some(({ version }) => compareVersions(version, newest) < 0);
  const isComponent = own.project !== "" && seen.namePattern.prefixes.some((prefix) => prefix.includes("/"));
  const isAlias = project === "" ? !isComponent : isNamed(first, recipe.name);
  const isOwnProject = project === own.project || (isAlias && !hasHistory);

  // A listing's names do not show which are folders. Upstream may have begun to give each release one.
  if (seen.kind === "files" && variant === "" && !isArchive(first.name) && seen.namePattern.suffix !== "")
    return possibleIf(isOwnProject && stepBetween(newest, first.version) !== undefined);
  if (variant !== own.variant) return possibleIf(isOwnProject && !hasHistory && isNewSuffix(family));
  if (isOwnProject) return majorOf(first.version) - majorOf(newest) <= LONGEST_LEAP ? "same" : "possible";
  return possibleIf(!hasHistory && isNewProjectName(family, context));
}

/** Whether the prefix is this name, also with a path or a scope before it, as in `packages/foo/v` and `@org/foo@`. */
function isNamed({ prefix }: ReleaseName, name: string): boolean {
  return prefix.split("/").map(wordsIn).findLast(Boolean) === wordsIn(name);
}

/** Whether releases have lost their suffix, or got one: a revision number, or a word that they keep from one to the next. */
function isNewSuffix({ variant, newer }: Family): boolean {
  if (/^\d{0,2}$/.test(variant)) return true;
  const isWord =
    /^[a-z]{2,}$/.test(variant) && !PRERELEASE_WORDS.includes(variant) && !COMPANION.test(variant);
  return isWord && new Set(newer.map(({ version }) => version)).size > 1;
}

/** The less a name has in common with the project's, the more closely its first version must follow the newest. */
function isNewProjectName({ project, newer: [first] }: Family, context: Context): boolean {
  const { seen, recipe, newest, own, others, ownReleases } = context;
  const step = stepBetween(newest, first.version);
  const followsClosely = seen.kind === "tags" ? step !== undefined : step === "minor";
  const names = [own.project, wordsIn(recipe.name), wordsIn(seen.repository ?? "")].filter(Boolean);
  const major = String(majorOf(first.version));
  const bare = (name: string): string => name.replace(/^(lib|gnu)/, "");

  if (names.some((name) => [major, "ng"].some((end) => project === name.replace(/\d+$/, "") + end)))
    return true;
  if (names.some((name) => bare(name) === bare(project))) return followsClosely;
  if (COMPANION.test(project) || first.prefix.includes("/")) return false;
  if (seen.inNewerFolder?.includes(first.name)) return true;
  if (names.some((name) => project.includes(name))) return false;
  return followsClosely && others.size === 1 && (seen.kind === "tags" || ownReleases > 1);
}

function numbersOf(version: string): number[] {
  return (/^[\d.]*/.exec(version)?.[0] ?? "").split(".").map(Number);
}

function majorOf(version: string): number {
  return numbersOf(version)[0] ?? 0;
}

/** Which kind of release `to` is, if it could be the very next after `from`: 1.2.4, 1.3.0 or 2.0 after 1.2.3. */
function stepBetween(from: string, to: string): "major" | "minor" | undefined {
  const [before, after] = [numbersOf(from), numbersOf(to)];
  const at = after.findIndex((number, index) => number !== (before[index] ?? 0));
  const isNext = after[at] === (before[at] ?? 0) + 1 && after.slice(at + 1).every((number) => number === 0);
  if (!isNext) return undefined;
  return at === 0 ? "major" : "minor";
}
