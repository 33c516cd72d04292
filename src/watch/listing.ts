import { withoutCredentials } from "../spec/urls.ts";
import { compareVersions } from "../version/order.ts";
import { hasFile, listFolder, type Refusal } from "./folder.ts";
import type { Folder, ListingPlan } from "./plan.ts";
import { type RunScript, WatchFault } from "./run.ts";
import { versionsIn, withoutCompression } from "./shape.ts";
import type { Sighting } from "./tags.ts";
import { judgeVersions, type Watched } from "./verdict.ts";

/** How many newer folders of one listing are looked into before the recipe's own. */
const MOST_FOLDERS = 8;

interface Walk {
  plan: ListingPlan;
  recipe: Watched;
  run: RunScript;
}

/** A folder that is being looked into. */
interface Place {
  url: string;
  /** Those of the plan that lie below it. */
  below: Folder[];
  /** Present at and below a folder that is named for one release. */
  release?: string | undefined;
}

type Found = Omit<Sighting, "place">;

export async function readListing(
  plan: ListingPlan,
  recipe: Watched,
  run: RunScript,
): Promise<Sighting | Refusal> {
  const found = await walk({ url: plan.root, below: plan.folders }, { plan, recipe, run });
  return "refusal" in found ? found : { ...found, place: `the listing of ${withoutCredentials(plan.root)}` };
}

async function walk(place: Place, context: Walk): Promise<Found | Refusal> {
  const [folder, ...below] = place.below;
  if (!folder) return readFiles(place, context);
  const { recipe, run } = context;
  const enter = (name: string, release = place.release): Promise<Found | Refusal> =>
    walk({ url: `${place.url}${encodeURIComponent(name)}/`, below, release }, context);
  if (!folder.versioned) return enter(folder.name);

  const { shape, version: own } = folder.versioned;
  const isRelease = own === recipe.version;
  const listed = await listFolder(place.url, run);
  const names = "refusal" in listed ? [] : listed;
  const siblings = names.flatMap((name) =>
    versionsIn([name], shape, own).map((version) => ({ name, version })),
  );
  // A download page may link to the files themselves.
  const versions = versionsOfFiles(names, context);
  if (siblings.length === 0 && versions.length === 0) {
    if (isRelease) return "refusal" in listed ? listed : { versions };
    const caveat = `Only the folder ${folder.name} was seen, as ${withoutCredentials(place.url)} lists no others.`;
    const found = await enter(folder.name);
    return "refusal" in found ? found : { ...found, caveat };
  }

  const newestFirst = siblings
    .filter(({ version }) => !isRelease || counts([version], recipe))
    .sort((a, b) => compareVersions(b.version, a.version));
  const worthALook = newestFirst.filter(({ name }, rank) => rank < MOST_FOLDERS || name === folder.name);
  // The newest folder may be empty yet, or hold only pre-releases.
  for (const { name, version } of worthALook) {
    const found = await enter(name, isRelease ? version : undefined);
    if ("refusal" in found) {
      if (isRelease || place.release) continue;
      if (compareVersions(version, own) >= 0 && names.includes(folder.name)) return found;
    } else {
      for (const each of found.versions) versions.push(each);
      if (counts(found.versions, recipe)) break;
    }
  }
  return { versions };
}

async function readFiles({ url, release }: Place, context: Walk): Promise<Found | Refusal> {
  const { plan, recipe, run } = context;
  const names = await listFolder(url, run);
  const versions = "refusal" in names ? [] : versionsOfFiles(names, context);
  if (release === undefined || versions.length > 0) return "refusal" in names ? names : { versions };
  // A release's folder often has no listing, but the name of its file is known.
  const written = (version: string): string => version.replaceAll(".", plan.shape?.separator ?? ".");
  const file = plan.file.replace(written(recipe.version), written(release));
  return { versions: (await hasFile(url + encodeURIComponent(file), run)) ? [release] : [] };
}

function versionsOfFiles(names: string[], { plan: { shape }, recipe }: Walk): string[] {
  return shape ? versionsIn(names.map(withoutCompression), shape, recipe.version) : [];
}

/** Whether one of them is a release that the recipe would take. */
function counts(versions: string[], recipe: Watched): boolean {
  const verdict = judgeVersions(recipe, versions);
  if (verdict?.state === "error") throw new WatchFault(verdict.reason);
  return Boolean(verdict?.upstream);
}
