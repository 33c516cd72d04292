import { fstatSync } from "node:fs";
import {
  copyFile,
  type FileHandle,
  link,
  mkdir,
  mkdtemp,
  readFile,
  readlink,
  rename,
  symlink,
  writeFile,
} from "node:fs/promises";
import { join, posix } from "node:path";
import { hasCode } from "../lib/system/errors.ts";
import { exists, PARTIAL_PREFIX } from "../lib/system/files.ts";
import { sha256OfFile } from "../lib/system/hash.ts";
import { openUntrusted, removeUntrusted, walkUntrusted } from "../lib/system/untrusted.ts";
import type { PackageMeta } from "../package/meta.ts";
import { unpackArchive } from "../sandbox/unpack.ts";
import { HostFault, RecipeFault } from "./fault.ts";
import { foldersAbove, isWithin, normalised } from "./packaging/tree.ts";
import type { AvailablePackage, JobRequest } from "./types.ts";

export type CacheAccess = Pick<JobRequest, "packageCache" | "sandbox" | "settings" | "signal">;

/**
 * Lays out `root` like a system that has these packages and these slots. Files are hard links into the cache. A
 * path that two packages have is a fault, unless the first is of the recipe `mayReplace`, whose file then stays.
 */
export async function installPackages(
  root: string,
  slots: string[],
  packages: AvailablePackage[],
  access: CacheAccess,
  mayReplace?: string,
  mend = "depend on only one",
): Promise<void> {
  // Create the slots first, so that no package can put a symlink at a path that will be bind-mounted.
  const owners = new Map<string, { name: string; isFolder: boolean; stays?: boolean }>();
  for (const slot of slots) {
    await mkdir(join(root, slot), { recursive: true });
    for (const path of [slot, ...foldersAbove(slot)]) owners.set(path, { name: "a slot", isFolder: true });
  }
  for (const each of packages) {
    const folder = await unpacked(each, access);
    const sizes = new Map<string, number>();
    for await (const { path, stats } of walkUntrusted(folder)) {
      access.signal?.throwIfAborted();
      const [source, target] = [join(folder, path), join(root, path)];
      const owner = owners.get(`/${path}`);
      sizes.set(path, stats.size);
      if (stats.isDirectory() ? owner?.isFolder : owner?.stays) continue;
      if (owner) throw new RecipeFault(`Both ${owner.name} and ${each.meta.name} have /${path}: ${mend}.`);
      owners.set(`/${path}`, {
        name: each.meta.name,
        isFolder: stats.isDirectory(),
        stays: each.meta.recipe === mayReplace,
      });
      if (stats.isDirectory()) await mkdir(target);
      else if (stats.isSymbolicLink()) await symlink(await readlink(source), target);
      else if (stats.isFile() && access.sandbox !== "none") await linkOrCopy(source, target);
      // Without a sandbox there is no read-only mount, and a build could change the cache through a hard link.
      else if (stats.isFile()) await copyMoved(source, target, each.meta.slot, root);
    }
    await discardIfDamaged(folder, each.meta, sizes);
  }
}

/** Opens a regular file of a package's manifest. */
export async function openCached(
  each: AvailablePackage,
  path: string,
  access: CacheAccess,
): Promise<FileHandle> {
  const folder = await unpacked(each, access);
  const file = await openUntrusted(folder, path);
  const entry = each.meta.manifest.find((entry) => entry.path === path);
  if (file && entry?.type === "file" && fstatSync(file.fd).size === entry.size) return file;
  await file?.close();
  return discard(folder, each.meta, path);
}

async function unpacked({ meta, fetchArchive }: AvailablePackage, access: CacheAccess): Promise<string> {
  const folder = join(access.packageCache, meta.archiveSha256);
  if (await exists(folder)) return folder;
  const archive = await fetchArchive();
  if ((await sha256OfFile(archive)) !== meta.archiveSha256) {
    throw new HostFault(`The archive of ${meta.name} does not match its hash: build ${meta.recipe} again.`);
  }
  await mkdir(access.packageCache, { recursive: true });
  const partial = await mkdtemp(join(access.packageCache, PARTIAL_PREFIX));
  try {
    const { sandbox: kind, settings, signal } = access;
    const maxBytes = settings.limits.treeBytes;
    await unpackArchive({ archive, destination: partial, kind, maxBytes, keepModes: false, signal });
    await rename(partial, folder).catch((error) => {
      const anotherWasQuicker = hasCode(error, "ENOTEMPTY", "EEXIST");
      if (!anotherWasQuicker) throw error;
    });
  } finally {
    await removeUntrusted(partial);
  }
  return folder;
}

/**
 * Copies a file for a build without a sandbox. The slot then lies under `root`, so the paths in pkg-config files
 * are rewritten to point there.
 */
async function copyMoved(source: string, target: string, slot: string, root: string): Promise<void> {
  if (!/\/pkgconfig\/[^/]+\.pc$/.test(target)) return copyFile(source, target);
  const escapedRoot = Buffer.from(root.replace(/[\s\\'"]/g, "\\$&")).toString("latin1");
  const text = (await readFile(source, "latin1")).replace(/(?<=^\w+ *= *)\/\S*/gm, (path) =>
    isWithin(path, normalised(slot)) ? escapedRoot + path : path,
  );
  await writeFile(target, text, "latin1");
}

async function linkOrCopy(source: string, target: string): Promise<void> {
  await link(source, target).catch((error) => {
    if (!hasCode(error, "EXDEV", "EMLINK", "EPERM", "ENOTSUP")) throw error;
    return copyFile(source, target);
  });
}

/**
 * Removes a cached package whose files do not match its manifest, and throws. A power cut can leave files empty,
 * and a tool such as systemd-tmpfiles can delete some.
 */
async function discardIfDamaged(
  folder: string,
  meta: PackageMeta,
  sizes: Map<string, number>,
): Promise<void> {
  const damaged = meta.manifest.find(
    (entry) => entry.type === "file" && sizes.get(entry.path) !== entry.size,
  );
  if (damaged) await discard(folder, meta, damaged.path);
}

async function discard(folder: string, meta: PackageMeta, damagedPath: string): Promise<never> {
  await removeUntrusted(folder);
  throw new HostFault(
    `The cached copy of ${meta.name} had a damaged ${posix.basename(damagedPath)}, and was removed: build again.`,
  );
}
