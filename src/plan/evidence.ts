import { posix } from "node:path";
import { isCommand, placeInSlot, searchNameOf } from "../build/packaging/slot.ts";
import { foldersAbove } from "../build/packaging/tree.ts";
import type { AbiInfo } from "./abi-info.ts";
import type { Artifact } from "./artifact.ts";

/** A build, with what its files offer and use. */
export interface Examined {
  artifact: Artifact;
  abiInfo: AbiInfo;
}

/** The folders that packages share, relative to the slot. None of them is lost when one package leaves it. */
const SHARED_FOLDER =
  /^([^/]*|(share|lib\w*)\/(aclocal|applications|cmake|doc|icons|info|locale|man|misc|pkgconfig|[^/]+-linux-[^/]+))$/;
const LOADS_PLUGINS = /^(dlm?open|lt_dlopen\w*|g_module_open\w*|uv_dlopen|apr_dso_load)(@|$)/;

function loadedSonames({ artifact }: Examined, library: AbiInfo): string[] {
  return Object.keys(library.exports).filter((soname) => artifact.needs.has(`so:${soname}`));
}

/**
 * The symbols that `user` imports and that the replacement no longer exports. A symbol that moved to another of its
 * libraries is not lost if `user` loads that one too.
 */
export function droppedSymbols(user: Examined, before: AbiInfo, after: AbiInfo): string[] {
  const libraries = loadedSonames(user, before);
  const offered = (abiInfo: AbiInfo) => new Set(libraries.flatMap((soname) => abiInfo.exports[soname] ?? []));
  const [had, has] = [offered(before), offered(after)];
  return user.abiInfo.imports.filter((symbol) => had.has(symbol) && !has.has(symbol));
}

/** The variables that `user` imports and whose size changed. A program may hold a copy that has the old size. */
export function resizedVariables(user: Examined, before: AbiInfo, after: AbiInfo): string[] {
  const libraries = loadedSonames(user, before);
  const sizesIn = ({ variables = {} }: AbiInfo) =>
    new Map(libraries.flatMap((soname) => Object.entries(variables[soname] ?? {})));
  const [had, has] = [sizesIn(before), sizesIn(after)];
  return user.abiInfo.imports.filter(
    (name) => had.has(name) && has.has(name) && had.get(name) !== has.get(name),
  );
}

/** The paths that `user` relies on, that the original had and that the replacement has not. */
export function lostPaths(user: Examined, original: Examined, replacement: Examined): string[] {
  const { uses } = user.abiInfo;
  if (!uses) return [];
  const [had, has] = [offersOf(original), offersOf(replacement)];
  const lost = uses.filter((item) => had.has(item) && !has.has(item));
  const own = lost.length > 0 ? offersOf(user) : undefined;
  return [...new Set(lost.filter((item) => !own?.has(item)).flatMap((item) => had.get(item) ?? []))];
}

/** Maps each name by which another package can use a build's files and folders to the path that it stands for. */
function offersOf({ artifact, abiInfo }: Examined): Map<string, string> {
  const slot = slotOf(artifact);
  const offers = new Map<string, string>();
  for (const path of abiInfo.paths.map((each) => `/${each}`)) {
    offers.set(path, path).set(searchNameOf(path, slot) ?? path, path);
    for (const folder of foldersAbove(path)) {
      if (offers.has(folder) || isShared(folder, slot)) break;
      offers.set(folder, folder);
    }
  }
  return offers;
}

function slotOf({ packages }: Artifact): string {
  return packages[0]?.slot ?? "/";
}

function isShared(folder: string, slot: string): boolean {
  return SHARED_FOLDER.test(placeInSlot(folder, slot) ?? "");
}

/**
 * Whether `user` has plugins for `host`. A plugin's folder says whose it is. If that is the folder of none of the
 * `dependencies`, and `user` has no program to load it, it is for any dependency that loads plugins.
 */
export function isPluginOf(user: Examined, host: Examined, dependencies: () => Examined[]): boolean {
  const { pluginFolders = [], paths } = user.abiInfo;
  if (pluginFolders.some((folder) => isFolderOf(folder, host))) return true;
  if (pluginFolders.length === 0 || !host.abiInfo.imports.some((name) => LOADS_PLUGINS.test(name)))
    return false;
  if (paths.some((path) => isCommand(`/${path}`, slotOf(user.artifact)))) return false;
  const others = dependencies();
  return pluginFolders.some((folder) => !others.some((other) => isFolderOf(folder, other)));
}

/** Whether the folder, or one above it, holds files of this build or is named after its recipe. */
function isFolderOf(folder: string, { artifact, abiInfo }: Examined): boolean {
  const isNamesake = (name: string): boolean =>
    name.startsWith(artifact.recipe) &&
    /^([-_.]?\d[\d.]*|[-_.](plugins|modules))?$/.test(name.slice(artifact.recipe.length));
  return [folder, ...foldersAbove(folder)]
    .filter((each) => !isShared(each, slotOf(artifact)))
    .some(
      (each) =>
        isNamesake(posix.basename(each)) || abiInfo.paths.some((path) => `/${path}`.startsWith(`${each}/`)),
    );
}
