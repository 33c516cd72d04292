import { compareVersions } from "../../lib/version/order.ts";
import { SourceUrl } from "../../recipe/source-url.ts";
import { hasFile, listFolder, type Refusal } from "./folder.ts";
import { isArchive, type NamePattern, versionsIn, withoutCompression } from "./name-pattern.ts";
import type { Folder, ListingPlan } from "./plan.ts";
import { readReleaseName, wordsIn } from "./release-name.ts";
import { type RunScript, WatchFault } from "./run.ts";
import type { FoundVersions } from "./tags.ts";
import { filterVersions, type Watched } from "./verdict.ts";

/**
 * How many of a listing's newest versioned folders are searched.
 * The folder of the recipe's own version is always included.
 */
const MOST_FOLDERS = 8;

interface Walk {
  plan: ListingPlan;
  recipe: Watched;
  run: RunScript;
  /** Every name that was listed so far, and those of them that lie in a newer folder than the recipe's. */
  names: string[][];
  inNewerFolder: string[][];
}

/** A folder that is being looked into. */
interface Place {
  url: SourceUrl;
  /** The plan's folders that remain to be entered below this one. */
  below: Folder[];
  /** The version, if this folder or one above it is named after a single release. */
  release?: string | undefined;
  /** Whether this folder or one above it is named after a newer release or series than the recipe's. */
  isNewer?: boolean | undefined;
}

type Found = Omit<FoundVersions, "place" | "seen">;

export async function readListing(
  plan: ListingPlan,
  recipe: Watched,
  run: RunScript,
): Promise<FoundVersions | Refusal> {
  const context: Walk = { plan, recipe, run, names: [], inNewerFolder: [] };
  const found = await walk({ url: plan.root, below: plan.folders }, context);
  if ("refusal" in found) return found;
  const { namePattern } = plan;
  const [names, inNewerFolder] = [context.names.flat(), context.inNewerFolder.flat()];
  const seen = namePattern && { kind: "files" as const, names, inNewerFolder, namePattern };
  return { ...found, place: `the listing of ${plan.root}`, seen };
}

async function walk(place: Place, context: Walk): Promise<Found | Refusal> {
  const [folder] = place.below;
  if (!folder) return readFiles(place, context);
  if (!folder.versioned) return walk(inside(place, folder.name), context);

  const { namePattern, version: own } = folder.versioned;
  const listed = await listFolder(place.url, context.run);
  const names = "refusal" in listed ? [] : listed;
  const siblings = names.flatMap((name) =>
    versionsOfFolder(name, namePattern, own, context.recipe).map((version) => ({ name, version })),
  );
  // A download page may link to the files themselves.
  context.names.push(names.filter(isArchive));
  const linked = versionsOfFiles(names, context);
  if (siblings.length > 0 || linked.length > 0) {
    const found = await searchNewest(place, siblings, own, context);
    return "refusal" in found ? found : { versions: [...linked, ...found.versions] };
  }
  if (own === context.recipe.version) return "refusal" in listed ? listed : { versions: [] };
  const caveat = `Only the folder ${folder.name} was seen, as ${place.url} lists no others.`;
  const found = await walk(inside(place, folder.name), context);
  return "refusal" in found ? found : { ...found, caveat };
}

/** A newer folder counts in another spelling too: `1.2` may be followed by `v1.3` or `foo-1.3`. */
function versionsOfFolder(name: string, pattern: NamePattern, own: string, recipe: Watched): string[] {
  const exact = versionsIn([name], pattern, own);
  const read = exact.length > 0 || isArchive(name) ? undefined : readReleaseName(name, own);
  if (!read || compareVersions(read.version, own) <= 0) return exact;
  const projects = ["", recipe.name, ...pattern.prefixes].map(wordsIn);
  const variants = ["", "x", pattern.suffix].map(wordsIn);
  return projects.includes(read.project) && variants.includes(read.variant) ? [read.version] : [];
}

/**
 * Searches versioned folders, newest first, until one has a release.
 * The newest may still be empty, or hold only pre-releases.
 */
async function searchNewest(
  place: Place,
  folders: { name: string; version: string }[],
  own: string,
  context: Walk,
): Promise<Found | Refusal> {
  const { recipe } = context;
  const arePerRelease = own === recipe.version;
  const wanted = arePerRelease
    ? releasesAmong(
        folders.map(({ version }) => version),
        recipe,
      )
    : undefined;
  const candidates = folders
    .filter(({ version }) => wanted?.has(version) ?? true)
    .sort((a, b) => compareVersions(b.version, a.version))
    .filter(({ version }, rank) => rank < MOST_FOLDERS || version === own);
  let versions: string[] = [];
  for (const { name, version } of candidates) {
    const isNewer = place.isNewer || compareVersions(version, own) > 0;
    const found = await walk(
      inside({ ...place, isNewer }, name, arePerRelease ? version : undefined),
      context,
    );
    if ("refusal" in found) {
      if (found.isAbsent) continue;
      return found;
    }
    versions = versions.concat(found.versions);
    if (releasesAmong(found.versions, recipe).size > 0) break;
  }
  return { versions };
}

function inside(place: Place, name: string, release = place.release): Place {
  return {
    ...place,
    url: append(place.url, `${encodeURIComponent(name)}/`),
    below: place.below.slice(1),
    release,
  };
}

function append(url: SourceUrl, text: string): SourceUrl {
  return new SourceUrl(url.reveal() + text);
}

async function readFiles({ url, release, isNewer }: Place, context: Walk): Promise<Found | Refusal> {
  const { plan, recipe, run } = context;
  const names = await listFolder(url, run);
  const listed = "refusal" in names ? [] : names;
  const versions = versionsOfFiles(listed, context);
  context.names.push(listed);
  if (isNewer && versions.length === 0) context.inNewerFolder.push(listed);
  if (release === undefined || versions.length > 0) return "refusal" in names ? names : { versions };
  // A release's folder often has no listing, so ask directly for the file name that this release would have.
  const written = (version: string): string => version.replaceAll(".", plan.namePattern?.separator ?? ".");
  const file = plan.file.replace(written(recipe.version), written(release));
  return { versions: (await hasFile(append(url, encodeURIComponent(file)), run)) ? [release] : [] };
}

function versionsOfFiles(names: string[], { plan: { namePattern }, recipe }: Walk): string[] {
  return namePattern ? versionsIn(names.map(withoutCompression), namePattern, recipe.version) : [];
}

function releasesAmong(versions: string[], recipe: Watched): Set<string> {
  const filtered = filterVersions(recipe, versions);
  if ("fault" in filtered) throw new WatchFault(filtered.fault);
  return new Set(filtered.releases);
}
