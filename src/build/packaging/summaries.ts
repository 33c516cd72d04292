import { isDeepStrictEqual } from "node:util";
import type { PackageMeta, PackageSummary } from "../../package/meta.ts";
import { type Constraint, constraintText } from "../../recipe/constraints.ts";
import type { PackageDescription, Recipe } from "../../recipe/model.ts";
import { AUTOMATIC_SPLITS } from "../../recipe/names.ts";
import { replacedBySplits } from "../../recipe/relations.ts";
import { providerAmong } from "../versions.ts";
import type { AutomaticSplit, Owners } from "./assign.ts";
import type { FileNeed } from "./file-needs.ts";
import type { Installation } from "./installation.ts";
import type { LibraryNeed, PublicLibrary } from "./libraries.ts";
import type { StagedEntry } from "./tree.ts";

export interface SummaryInput {
  recipe: Recipe;
  arch: string;
  slot: string;
  installation: Installation;
  owners: Owners;
  /** Every package that is made, the main one first. */
  packages: Map<string, StagedEntry[]>;
  libraries: PublicLibrary[];
  needs: LibraryNeed[];
  fileNeeds: FileNeed[];
}

const CONTENTS: Record<AutomaticSplit, string> = {
  man: "manual pages",
  doc: "documentation",
  dev: "development files",
  lib: "shared libraries",
};

/** Each package's metadata: the recipe's keys, and what its files provide and need. */
export function summarise(input: SummaryInput): PackageSummary[] {
  const { recipe, arch, slot, owners, libraries, installation } = input;
  const own = [...input.packages.keys()].map((name) => {
    const description = describe(name, recipe);
    const sonames = libraries
      .filter(({ path }) => owners.get(path) === name)
      .map(({ soname }) => `so:${soname}`);
    // A recipe's `conflicts` names a rival's main package, which a program that needs only its library does not have.
    const exclusive = name !== recipe.name && recipe.conflicts.length > 0 ? sonames : [];
    // A package that the recipe still makes has not been replaced.
    const { replaces = [] } = description;
    const kept = replaces.filter((old) => input.packages.has(old));
    const isGone = (item: string): boolean => !kept.includes(item);
    return {
      ...description,
      replaces: sortedUnique(replaces.filter(isGone)),
      provides: sortedUnique([...description.provides, ...replaces, ...sonames].filter(isGone)),
      conflicts: [...description.conflicts, ...exclusive],
    };
  });
  const offered = new Set(
    [...own, ...installation.others].flatMap(({ name, provides }) => [name, ...provides]),
  );
  return own.map(({ name, version, release, description, url, license, maintainer, ...lists }) => {
    const needs = input.needs.filter(({ path }) => owners.get(path) === name);
    const constraints = boundConstraints(lists, [...own, ...installation.others]).filter(
      (constraint) => constraint.name !== name,
    );
    const wanted = sortedUnique([
      ...lists.dependencies,
      ...constraints.map((constraint) => constraint.name),
      ...companions(name, lists.dependencies, input),
      ...needs.flatMap((need) => itemsFor(need, name, lists.dependencies, input)),
      ...referredPackages(name, input),
    ]).filter((item) => item !== name && !lists.provides.includes(item));
    // apt meets dependencies in their order, so it must come to a package before a soname that others provide too.
    wanted.sort((one, other) => Number(one.startsWith("so:")) - Number(other.startsWith("so:")));
    return {
      ...{ name, version, release, recipe: recipe.name, arch, slot, description, url, license, maintainer },
      dependencies: wanted.filter((item) => offered.has(item)),
      baseDependencies: wanted.filter((item) => !offered.has(item)),
      provides: lists.provides,
      conflicts: sortedUnique(lists.conflicts),
      ...(lists.epoch && { epoch: lists.epoch }),
      ...(lists.replaces.length > 0 && { replaces: lists.replaces }),
      ...(constraints.length > 0 && { constraints: sortedUnique(constraints.map(constraintText)) }),
    };
  });
}

/**
 * The constraints on a package's dependencies, each under the name of the package that met it in this build. Neither
 * apt nor apk knows a version for a name that is only provided.
 */
function boundConstraints(
  { dependencies, constraints = [] }: Pick<PackageDescription, "dependencies" | "constraints">,
  providers: (PackageDescription | PackageMeta)[],
): Constraint[] {
  return constraints.flatMap((constraint) => {
    const provider = dependencies.includes(constraint.name) && providerAmong(providers, constraint.name);
    return provider ? { ...constraint, name: provider.name } : [];
  });
}

/** A `%split` with the name of an automatic split adds to it, and keeps the defaults that it does not override. */
function describe(name: string, recipe: Recipe): PackageDescription {
  if (name === recipe.name) return recipe;
  const declared = recipe.splits.find((split) => split.name === name);
  const given = declared ?? { ...recipe, name, provides: [], conflicts: [], replaces: [] };
  const split = AUTOMATIC_SPLITS.find((suffix) => name === `${recipe.name}-${suffix}`);
  if (!split) return given;
  const inherits = (key: keyof PackageDescription): boolean => isDeepStrictEqual(given[key], recipe[key]);
  const dependencies = split === "lib" ? recipe.dependencies.filter((item) => item !== recipe.name) : [];
  const description = `${recipe.description || recipe.name} (${CONTENTS[split]})`;
  return {
    ...given,
    description: inherits("description") ? description : given.description,
    dependencies: inherits("dependencies") ? dependencies : given.dependencies,
    replaces: [...(given.replaces ?? []), ...replacedBySplits(recipe, [split])],
  };
}

/**
 * The implicit dependencies: the main package needs `-lib`, and `-dev` needs `-lib` and the `-dev` packages of its
 * dependencies.
 */
function companions(name: string, declared: string[], input: SummaryInput): string[] {
  const { recipe, packages, installation } = input;
  const [lib, dev] = [`${recipe.name}-lib`, `${recipe.name}-dev`];
  const ownLibraries = packages.has(lib) ? [lib] : [];
  if (name === recipe.name) return ownLibraries;
  if (name !== dev) return [];
  // Headers include those of dependencies, and pkg-config files require theirs.
  const linked = input.needs
    .filter(({ path }) => input.owners.get(path) === lib)
    .map(({ soname }) => `so:${soname}`);
  const recipes = [...recipe.dependencies, ...declared, ...linked].map(
    (item) => providerAmong(installation.others, item)?.recipe,
  );
  const headers = installation.others.filter(
    (meta) => recipes.includes(meta.recipe) && meta.name === `${meta.recipe}-dev`,
  );
  return [...ownLibraries, ...headers.map((meta) => meta.name)];
}

/**
 * A library is needed by its soname and by its package's name. Another package with that soname may come at any
 * time, and need not have the same symbols.
 */
function itemsFor(need: LibraryNeed, dependent: string, declared: string[], input: SummaryInput): string[] {
  const { installation, libraries } = input;
  const item = `so:${need.soname}`;
  const tiedTo = ({ name, recipe }: PackageMeta): string[] =>
    // A recipe's main package brings its `-lib`.
    name === `${recipe}-lib` && declared.includes(recipe) ? [item] : [item, name];
  if (need.from === "provider") return tiedTo(need.provider);
  if (need.from !== "file") return need.soname.includes("/") ? [] : [item];
  const { path: file } = installation.follow(need.library);
  const holders = packagesAlongPath(need.library, dependent, input);
  const other = installation.tree.has(file) ? undefined : installation.othersFiles.get(file)?.owner;
  if (other?.provides.includes(item))
    return [...tiedTo(other), ...holders.filter((name) => name !== other.name)];
  const isPublic = libraries.some((library) => library.soname === need.soname && library.file === file);
  return isPublic ? [item, ...holders] : holders;
}

/** The packages that this one's links lead into, and those with the files that its scripts, `.pc` and CMake files need. */
function referredPackages(name: string, input: SummaryInput): string[] {
  const links = input.packages.get(name)?.filter(({ type }) => type === "link") ?? [];
  const files = input.fileNeeds.flatMap((need) =>
    need.from === "file" && input.owners.get(need.path) === name ? need.file : [],
  );
  const paths = new Set([...links.map(({ path }) => path), ...files]);
  return [...paths].flatMap((path) => packagesAlongPath(path, name, input));
}

/**
 * The packages that own the symlinks followed from `start` and their final target: `dependent` needs them for the
 * path to resolve.
 */
function packagesAlongPath(
  start: string,
  dependent: string,
  { installation, owners, packages }: SummaryInput,
): string[] {
  const { outcome, links, path: end } = installation.follow(start);
  return [...links, ...(outcome === "found" ? [end] : [])].flatMap((path) => {
    if (!installation.tree.has(path)) return installation.othersFiles.get(path)?.owner.name ?? [];
    // A folder with files in it may be in several packages.
    const holds = (name: string): boolean =>
      packages.get(name)?.some((entry) => entry.path === path) ?? false;
    return owners.get(path) ?? [dependent, ...packages.keys()].find(holds) ?? [];
  });
}

function sortedUnique(items: string[]): string[] {
  return [...new Set(items)].sort();
}
