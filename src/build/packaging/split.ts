import { posix } from "node:path";
import type { ElfTarget } from "../../lib/elf/header.ts";
import { count } from "../../lib/system/words.ts";
import type { PackageSummary } from "../../package/meta.ts";
import { type Split, STAGING_FOLDER } from "../../recipe/model.ts";
import { AUTOMATIC_SPLITS } from "../../recipe/names.ts";
import { assignOwners, claimForSplits, entriesByPackage, leavesOf } from "./assign.ts";
import { type BaseSystem, baseSystemOf, withoutFiles } from "./base-system.ts";
import type { ContentSearch } from "./contents.ts";
import { type FileNeed, findFileNeeds } from "./file-needs.ts";
import { type Installation, installationOf } from "./installation.ts";
import type { PackagingJob } from "./job.ts";
import {
  findNeeds,
  type LibraryNeed,
  missingSonameLinks,
  type PublicLibrary,
  publicLibraries,
} from "./libraries.ts";
import { readRequirements } from "./requirements.ts";
import { scanStaging } from "./scan.ts";
import { placeInSlot } from "./slot.ts";
import { summarise } from "./summaries.ts";
import { declarationsOf, withPermissions } from "./system.ts";
import { normalised, type StagedEntry, shown, type Tree, treeOf } from "./tree.ts";

export interface SplitPackage {
  summary: PackageSummary;
  /** The package's files and the folders above them, sorted. */
  entries: StagedEntry[];
}

export interface SplitResult {
  /** The main package first. */
  packages: SplitPackage[];
  slot: string;
  /** The ELF machine and ABI of the architecture, if known. */
  target: ElfTarget | undefined;
  installation: Installation;
  libraries: PublicLibrary[];
  needs: LibraryNeed[];
  fileNeeds: FileNeed[];
  base: BaseSystem;
  /** The paths of the links that lead to something of the base system. */
  baseLinks: Set<string>;
  /** Each `%split` that asks for files and gets none. */
  emptySplits: string[];
}

/**
 * Index files that cover the whole slot. Each `make install` writes its own, so any two packages would conflict on
 * them.
 */
const SHARED_INDEX = /^((share\/)?info\/dir|lib\w*\/charset\.alias|lib\w*\/(.+\/)?perllocal\.pod)$/;

export async function splitPackages(job: PackagingJob): Promise<SplitResult> {
  const { recipe } = job;
  const slot = normalised(recipe.prefix);
  const system = await baseSystemOf(job.settings, slot);
  const base = job.base ? withoutFiles(system) : system;
  const staged = await scanStaging(job, searchFor(job, slot));
  const installation = installationOf(
    withPermissions(withFixups(staged, job, slot, base.target), recipe.system?.permissions),
    job,
  );
  const libraries = publicLibraries(installation, slot, base.target);
  const needs = await findNeeds(installation, slot, libraries, base);
  const fileNeeds = await findFileNeeds(
    installation,
    slot,
    base,
    await readRequirements(job, installation, slot),
  );
  const leaves = leavesOf(installation.tree);
  const claimed = await claimForSplits(job, leaves);
  const found = { slot, installation, libraries, needs, fileNeeds, base };
  const owners = assignOwners({ ...found, name: recipe.name, leaves, claimed });

  const filled = entriesByPackage(installation.tree, owners);
  const automatic = AUTOMATIC_SPLITS.map((suffix) => `${recipe.name}-${suffix}`);
  // A `%split` that asks for no files is a metapackage: it has only dependencies.
  const bare = recipe.splits.filter((split) => !asksForFiles(split) && !automatic.includes(split.name));
  const names = [recipe.name, ...[...filled.keys(), ...bare.map(({ name }) => name)].sort()];
  const entries = new Map(names.map((name) => [name, filled.get(name) ?? []]));
  const arch = job.settings.architecture.name;
  const summaries = summarise({ ...found, recipe, arch, owners, packages: entries });
  const packages = summaries.map((summary) => {
    const own = entries.get(summary.name) ?? [];
    return { summary: { ...summary, ...declarationsOf(summary.name, own, recipe.system) }, entries: own };
  });
  for (const each of packages) job.log(`${describe(each)}\n`);

  const served = new Set(claimed.values());
  const empty = recipe.splits.filter((split) => asksForFiles(split) && !served.has(split.name));
  const baseLinks = await linksInto(base, installation);
  return { ...found, packages, baseLinks, target: base.target, emptySplits: empty.map(({ name }) => name) };
}

function searchFor(job: PackagingJob, slot: string): ContentSearch {
  const { others, othersFiles } = installationOf(new Map(), job);
  return {
    slot,
    slots: [...new Set(others.map((meta) => meta.slot))],
    isWanted: (path) => othersFiles.has(path),
    stagingFolder: job.sandbox.pathOf(STAGING_FOLDER),
  };
}

async function linksInto(base: BaseSystem, { tree, follow }: Installation): Promise<Set<string>> {
  const paths = new Set<string>();
  for (const { type, path } of tree.values()) {
    if (type !== "link") continue;
    const { outcome, path: end } = follow(path);
    if (outcome === "missing" && (await base.hasPath(end))) paths.add(path);
  }
  return paths;
}

function asksForFiles({ files, filePatterns }: Split): boolean {
  return files.length + filePatterns.length > 0;
}

function withFixups(tree: Tree, job: PackagingJob, slot: string, target: ElfTarget | undefined): Tree {
  const kept = [...tree.values()].filter(({ path, type }) => {
    const isIndex = type === "file" && SHARED_INDEX.test(placeInSlot(path, slot) ?? "");
    if (isIndex) job.log(`Left out ${shown(path)}: it is an index that no one package can own.\n`);
    return !isIndex;
  });
  const links = missingSonameLinks(installationOf(tree, job), slot, target);
  for (const { path } of links) {
    job.log(
      `Added the link ${posix.basename(path)} in ${shown(posix.dirname(path))}, where the loader looks.\n`,
    );
  }
  const newFolders = links
    .map(({ path }) => posix.dirname(path))
    .filter((path) => !tree.has(path))
    .map((path): StagedEntry => ({ type: "directory", path, mode: 0o755 }));
  return treeOf([...kept, ...newFolders, ...links]);
}

function describe({ summary, entries }: SplitPackage): string {
  const files = count(entries.filter(({ type }) => type !== "directory").length, "file");
  const lists = {
    provides: summary.provides,
    needs: summary.dependencies,
    "from the base system:": summary.baseDependencies,
  };
  const parts = Object.entries(lists)
    .filter(([, items]) => items.length > 0)
    .map(([label, items]) => `${label} ${items.map(shown).join(", ")}`);
  return `${summary.name}: ${[files, ...parts].join("; ")}`;
}
