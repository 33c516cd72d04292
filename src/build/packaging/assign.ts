import { posix } from "node:path";
import type { AUTOMATIC_SPLITS } from "../../recipe/names.ts";
import type { Installation } from "./installation.ts";
import type { PackagingJob } from "./job.ts";
import type { LibraryNeed, PublicLibrary } from "./libraries.ts";
import { matchPattern } from "./patterns.ts";
import { isOnLibraryPath, placeInSlot } from "./slot.ts";
import { elfOf, foldersAbove, isWithin, normalised, type StagedEntry, shown, type Tree } from "./tree.ts";

export type AutomaticSplit = (typeof AUTOMATIC_SPLITS)[number];

/** Maps the path of each file, link and empty folder to its package. Other folders go wherever their contents do. */
export type Owners = Map<string, string>;

/** Which automatic split takes a file, by its path relative to the slot. The first match counts. */
const PLACES: [RegExp, AutomaticSplit][] = [
  [/^(share\/)?man(\/|$)/, "man"],
  [/^(share\/)?(doc|info)(\/|$)/, "doc"],
  [/^include(\/|$)/, "dev"],
  [/^(lib\w*(\/[^/]+-linux-[^/]+)?|share)\/(pkgconfig|cmake)(\/|$)/, "dev"],
  [/^(lib\w*|share)\/[^/]+\/cmake\/.*\.cmake$/, "dev"],
  [/^lib(32|64|x32)?\/(.+\.a|.+\/include\/.+\.h)$/, "dev"],
  // `.la` files in subfolders stay in the main package: libltdl loads plugins through them.
  [/^lib(32|64|x32)?\/([^/]+-linux-[^/]+\/)?[^/]+\.la$/, "dev"],
];

export function leavesOf(tree: Tree): StagedEntry[] {
  const parents = new Set([...tree.keys()].map((path) => posix.dirname(path)));
  return [...tree.values()].filter(({ path, type }) => type !== "special" && !parents.has(path));
}

/** Assigns files to the recipe's `%split` sections. A file goes to the first section that matches it. */
export async function claimForSplits(
  { recipe, log, signal }: Pick<PackagingJob, "recipe" | "log" | "signal">,
  leaves: StagedEntry[],
): Promise<Owners> {
  const owners: Owners = new Map();
  const paths = leaves.map(({ path }) => path);
  for (const split of recipe.splits) {
    const claim = (item: string, matches: string[]): void => {
      if (matches.length === 0) log(`%split ${split.name}: nothing matches ${shown(item)}\n`);
      for (const path of matches) if (!owners.has(path)) owners.set(path, split.name);
    };
    for (const item of split.files) {
      const wanted = normalised(item);
      claim(
        item,
        paths.filter((path) => isWithin(path, wanted)),
      );
    }
    for (const pattern of split.filePatterns)
      claim(pattern, await matchPattern(split, pattern, paths, signal));
  }
  return owners;
}

interface AssignmentInput {
  name: string;
  slot: string;
  installation: Installation;
  leaves: StagedEntry[];
  claimed: Owners;
  libraries: PublicLibrary[];
  needs: LibraryNeed[];
}

export function assignOwners(input: AssignmentInput): Owners {
  const { name, leaves, claimed } = input;
  const loadedNames = new Set(input.libraries.map(({ path }) => path));
  const packageFor = (entry: StagedEntry): string => {
    const split = loadedNames.has(entry.path) ? "lib" : automaticSplitOf(entry, input);
    return claimed.get(entry.path) ?? (split ? `${name}-${split}` : name);
  };
  const files = leaves.filter(({ type }) => type !== "directory");
  const owners: Owners = new Map(files.map((entry) => [entry.path, packageFor(entry)]));
  moveWhatLibrariesNeed(owners, input);
  const withFiles = new Set(owners.values());
  for (const folder of leaves.filter(({ type }) => type === "directory")) {
    const wanted = packageFor(folder);
    owners.set(folder.path, claimed.has(folder.path) || withFiles.has(wanted) ? wanted : name);
  }
  return owners;
}

function automaticSplitOf(
  entry: StagedEntry,
  { slot, installation }: AssignmentInput,
): AutomaticSplit | undefined {
  if (entry.type !== "directory" && isOnLibraryPath(entry.path, slot)) {
    const isLibrary = elfOf(installation.tree.get(installation.follow(entry.path).path))?.type === "library";
    // Only the linker reads an unversioned name that is a link or a linker script.
    if (entry.path.endsWith(".so") && !elfOf(entry)) return "dev";
    if (isLibrary) return "lib";
  }
  const place = placeInSlot(entry.path, slot) ?? "";
  return PLACES.find(([pattern]) => pattern.test(place))?.[1];
}

/**
 * Moves the private libraries and link targets that `-lib` needs into it, so that it works without the main
 * package.
 */
function moveWhatLibrariesNeed(
  owners: Owners,
  { name, installation, claimed, needs }: AssignmentInput,
): void {
  const lib = `${name}-lib`;
  const neededBy = new Map<string, string[]>();
  for (const need of needs) {
    if (need.from === "file") neededBy.set(need.path, [...(neededBy.get(need.path) ?? []), need.library]);
  }
  const pending = [...owners.keys()].filter((path) => owners.get(path) === lib);
  for (const path of pending) {
    const ways = [path, ...(neededBy.get(path) ?? [])].map(installation.follow);
    for (const step of ways.flatMap((way) => [...way.links, way.path])) {
      if (!owners.has(step) || owners.get(step) === lib || claimed.has(step)) continue;
      owners.set(step, lib);
      pending.push(step);
    }
  }
}

/** By package, its entries with the folders above them, in the tree's order. */
export function entriesByPackage(tree: Tree, owners: Owners): Map<string, StagedEntry[]> {
  const holders = new Map<string, Set<string>>();
  for (const [leaf, owner] of owners) {
    for (const path of [leaf, ...foldersAbove(leaf)]) {
      if (holders.get(path)?.has(owner)) break;
      holders.set(path, (holders.get(path) ?? new Set<string>()).add(owner));
    }
  }
  const packages = new Map([...owners.values()].map((owner) => [owner, [] as StagedEntry[]]));
  for (const entry of tree.values()) {
    for (const owner of holders.get(entry.path) ?? []) packages.get(owner)?.push(entry);
  }
  return packages;
}
