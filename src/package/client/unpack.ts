import { mkdir, statfs, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { hasCode, messageOf, UserError } from "../../lib/system/errors.ts";
import { contentsOf, unpackedBytes } from "../contents.ts";
import { packageFileName } from "../meta.ts";
import type { SignedPackage } from "../package-file.ts";

const MOST_UNPACKED_GIB = 64;

/** A file's contents, checked and waiting to be put in place. */
export interface Staged {
  path: string;
  mtime: Date;
}

/**
 * Unpacks the files into `folder` under numbers, so that no name in the archive is ever used as a path, and returns
 * them by their paths in the manifest. Throws unless the archive holds what the manifest lists and nothing else.
 */
export async function unpack(signed: SignedPackage, folder: string): Promise<Map<string, Staged>> {
  const label = packageFileName(signed.meta);
  await mkdir(folder);
  await checkRoom(unpackedBytes(signed.meta.manifest), folder, label);
  try {
    return await stage(signed, folder);
  } catch (error) {
    if (error instanceof UserError || hasCode(error, "ENOSPC", "EDQUOT")) throw error;
    throw new UserError(
      `${label} is not a sound package: ${messageOf(error)}. Tell the repository's maintainer.`,
    );
  }
}

async function checkRoom(size: number, folder: string, label: string): Promise<void> {
  if (size > MOST_UNPACKED_GIB * 2 ** 30) {
    throw new UserError(`${label} unpacks to more than the limit of ${MOST_UNPACKED_GIB} GiB.`);
  }
  const { bfree, bsize, blocks } = await statfs(folder);
  // Some file systems report no size at all.
  if (blocks > 0 && size > bfree * bsize) {
    throw new UserError(
      `${label} unpacks to ${size} bytes, more than is free in ${folder}. Make room there.`,
    );
  }
}

async function stage(signed: SignedPackage, folder: string): Promise<Map<string, Staged>> {
  const staged = new Map<string, Staged>();
  for await (const { entry, mtime, body } of contentsOf(signed)) {
    if (entry.type !== "file") continue;
    const path = join(folder, String(staged.size));
    await writeFile(path, body, { flag: "wx", mode: 0o600 });
    staged.set(entry.path, { path, mtime });
  }
  return staged;
}
