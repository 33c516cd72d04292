import { lstatSync, readlinkSync } from "node:fs";
import { open, readdir, readFile } from "node:fs/promises";
import { join, posix } from "node:path";
import type { BuildSettings } from "../../config/build-settings.ts";
import { bytesOfFile } from "../../lib/elf/bytes.ts";
import type { ElfTarget } from "../../lib/elf/header.ts";
import { readElf } from "../../lib/elf/read.ts";
import { sameTarget, targetOfTriplet } from "../../lib/elf/targets.ts";
import { hasCode } from "../../lib/system/errors.ts";
import { followLinks, type Lookup } from "./links.ts";
import { isWithin, normalised } from "./tree.ts";

/** What packages may take for granted: the architecture's `root`, else the host with its cross sysroots. */
export interface BaseSystem {
  /** The ELF machine and ABI of the architecture. Undefined if neither the triplet nor the C library reveals them. */
  target: ElfTarget | undefined;
  /** Whether it has no files, not even a dynamic loader. */
  isEmpty?: boolean;
  commandFolders: string[];
  /** Where pkg-config looks for this architecture's modules. */
  moduleFolders: string[];
  /** Whether the loader would find this library, given the folders that a file asks it to search. */
  hasLibrary(name: string, runpath: string[]): Promise<boolean>;
  /**
   * Whether the base system has this path, so that a symlink may point to it. A library of another architecture
   * does not count.
   */
  hasPath(path: string): Promise<boolean>;
  /** What is at a path. Only that which a build's sandbox shows, or the loader searches, is there. */
  lookup: Lookup;
  hostPathOf(path: string): string;
  /** The folders in which the loader looks after a file's run path. */
  libraryFolders: string[];
  /** The folders that stand for `/` when a cross-compiled program asks for its loader. */
  sysroots: string[];
}

/**
 * The host folders that a build's sandbox also shows. Only these are searched, so that a recipe cannot use the
 * package checks to learn what else is on the host.
 */
const SYSTEM_FOLDERS = ["/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64"];
const ABSENT = ["ENOENT", "ENOTDIR", "EACCES", "ENAMETOOLONG"];

export async function baseSystemOf(settings: BuildSettings, slot: string): Promise<BaseSystem> {
  const { triplet, root = "/", isBase } = settings.architecture;
  const prefixes = settings.prefixes.map(normalised);
  // In a build, the dependencies hide whatever the host itself has installed in the slot.
  const hidden = (path: string): boolean => !isBase && !["/", "/usr"].includes(slot) && isWithin(path, slot);
  const lookup: Lookup = (path) => (hidden(path) ? undefined : lookUp(join(root, path)));
  const locate = (path: string, type: string): string | undefined => {
    const found = followLinks(path, lookup);
    return found.outcome === "found" && lookup(found.path)?.type === type
      ? join(root, found.path)
      : undefined;
  };
  const targetAt = (path: string): Promise<ElfTarget | undefined> => readTarget(locate(path, "file"));

  const below = (...names: string[]): string[] =>
    ["/", "/usr", "/usr/local", ...prefixes].flatMap((prefix) =>
      names.map((name) => posix.join(prefix, name)),
    );
  const ownFolders = ["/usr", "/", "/usr/local", ...prefixes].flatMap((prefix) => foldersOf(prefix, triplet));
  const folders = new Set([...ownFolders, ...below("lib", "lib64"), ...(await configuredFolders(locate))]);
  const samples = ownFolders.flatMap((folder) => [`${folder}/libc.so.6`, `${folder}/libc.so`]);
  let target = targetOfTriplet(triplet);
  for (const path of root === "/" ? samples : [...samples, "/bin/sh"]) target ??= await targetAt(path);

  const visible = [...SYSTEM_FOLDERS, ...prefixes.filter((prefix) => prefix !== "/")];
  const isVisible = (path: string): boolean => visible.some((folder) => isWithin(path, folder));
  const libraryFolders = [...folders].map(normalised);
  const shown = [...visible, ...libraryFolders, "/etc/alternatives"];
  return {
    target,
    lookup: (path) =>
      shown.some((folder) => isWithin(path, folder) || isWithin(folder, path)) ? lookup(path) : undefined,
    hostPathOf: (path) => join(root, path),
    libraryFolders,
    sysroots: [`/usr/${triplet}`, `/usr/${triplet}/sys-root`],
    async hasPath(path) {
      if (path.split("/").includes("..") || !isVisible(path)) return false;
      const { outcome, path: end } = followLinks(path, lookup);
      if (outcome !== "found" || !isVisible(end)) return false;
      const found = /\.so(\.[\d.]+)?$/.test(end) ? await targetAt(end) : undefined;
      return !found || sameTarget(found, target ?? found);
    },
    commandFolders: below("bin", "sbin"),
    moduleFolders: [
      ...ownFolders.map((folder) => `${folder}/pkgconfig`),
      ...below("lib/pkgconfig", "lib64/pkgconfig", "share/pkgconfig"),
    ],
    async hasLibrary(name, runpath) {
      const byPath = name.includes("/");
      const asked = (byPath ? [name] : runpath.map((folder) => `${folder}/${name}`))
        .map(normalised)
        .filter(isVisible);
      const usual = byPath ? [] : [...folders].map((folder) => `${folder}/${name}`);
      for (const path of [...asked, ...usual]) {
        const found = await targetAt(path);
        if (found && sameTarget(found, target ?? found)) return true;
      }
      return false;
    },
  };
}

/** What packages that are built in a base may take for granted: nothing, since they depend on its packages. */
export function withoutFiles(base: BaseSystem): BaseSystem {
  return {
    ...base,
    isEmpty: true,
    hasLibrary: async () => false,
    hasPath: async () => false,
    lookup: () => undefined,
  };
}

/** Where Debian's and Fedora's layouts keep one architecture's libraries. */
function foldersOf(prefix: string, triplet: string): string[] {
  const sysroots = [triplet, `${triplet}/sys-root`, `${triplet}/sys-root/usr`];
  const folders = [
    `lib/${triplet}`,
    ...sysroots.flatMap((sysroot) => [`${sysroot}/lib`, `${sysroot}/lib64`]),
  ];
  return folders.map((folder) => posix.join(prefix, folder));
}

async function configuredFolders(
  locate: (path: string, type: string) => string | undefined,
): Promise<string[]> {
  const folder = locate("/etc/ld.so.conf.d", "directory");
  const names = folder === undefined ? [] : await readdir(folder);
  const files = ["/etc/ld.so.conf", ...names.map((name) => `/etc/ld.so.conf.d/${name}`)]
    .filter((path) => path.endsWith(".conf"))
    .flatMap((path) => locate(path, "file") ?? []);
  const texts = await Promise.all(files.map((file) => readFile(file, "utf8").catch(undefinedIfHidden)));
  return texts.flatMap((text) => text?.match(/^\/[^\s#]*/gm) ?? []);
}

function lookUp(hostPath: string): ReturnType<Lookup> {
  try {
    const stats = lstatSync(hostPath, { throwIfNoEntry: false });
    if (stats?.isSymbolicLink()) return { type: "link", target: readlinkSync(hostPath) };
    return stats && { type: stats.isFile() ? "file" : stats.isDirectory() ? "directory" : "special" };
  } catch (error) {
    return undefinedIfHidden(error);
  }
}

async function readTarget(hostPath: string | undefined): Promise<ElfTarget | undefined> {
  const handle = hostPath === undefined ? undefined : await open(hostPath).catch(undefinedIfHidden);
  if (!handle) return undefined;
  try {
    const elf = await readElf(bytesOfFile(handle, (await handle.stat()).size));
    return elf && "target" in elf ? elf.target : undefined;
  } finally {
    await handle.close();
  }
}

function undefinedIfHidden(error: unknown): undefined {
  if (hasCode(error, ...ABSENT)) return undefined;
  throw error;
}
