import { createWriteStream } from "node:fs";
import { open, rm } from "node:fs/promises";
import { posix } from "node:path";
import { pipeline } from "node:stream/promises";
import type { ContentSearch } from "../../build/packaging/contents.ts";
import { nativeElf } from "../../build/packaging/libraries.ts";
import { type LinkedFile, linkageOf } from "../../build/packaging/linkage.ts";
import { readFileEntry } from "../../build/packaging/scan.ts";
import { bytesOfFile } from "../../lib/elf/bytes.ts";
import { readDynamicSymbols } from "../../lib/elf/symbols.ts";
import { hasCode } from "../../lib/system/errors.ts";
import { contentsOf } from "../../package/contents.ts";
import type { SignedPackage } from "../../package/package-file.ts";
import { type AbiInfo, abiInfoOf } from "../../plan/abi-info.ts";

/**
 * Reads the ABI of one recipe's packages from their archives. The server stores it with each build, but an output
 * folder has nothing except the packages. Each file is unpacked to `scratchFile` in turn. `slots` are those in which
 * its dependencies may be.
 */
export async function readAbiInfo(
  packages: SignedPackage[],
  scratchFile: string,
  slots = packages.map(({ meta }) => meta.slot),
): Promise<AbiInfo> {
  const linkage = await linkageOf(linkedFiles(packages, scratchFile, [...new Set(slots)])).finally(() =>
    rm(scratchFile, { force: true }),
  );
  return abiInfoOf(
    packages.map(({ meta }) => meta),
    linkage,
  );
}

async function* linkedFiles(
  packages: SignedPackage[],
  scratchFile: string,
  slots: string[],
): AsyncGenerator<LinkedFile> {
  const provided = new Set(packages.flatMap(({ meta }) => meta.provides));
  for (const each of packages) {
    const { slot } = each.meta;
    try {
      for await (const { entry, body } of contentsOf(each)) {
        const installed = { ...entry, path: `/${entry.path}` };
        if (installed.type === "link") yield { entry: installed, slot, sonames: [] };
        if (installed.type !== "file") continue;
        await pipeline(body, createWriteStream(scratchFile));
        const file = await readUnpacked(scratchFile, installed, { slot, slots, isWanted: () => true });
        const soname = file.entry.elf?.soname ?? posix.basename(entry.path);
        yield { ...file, slot, sonames: provided.has(`so:${soname}`) ? [soname] : [] };
      }
    } catch (error) {
      // A damaged archive cannot be installed, and must not keep its recipe from being built again.
      if (hasCode(error, "ENOSPC", "EDQUOT")) throw error;
    }
  }
}

async function readUnpacked(
  scratchFile: string,
  installed: { path: string; mode: number; size: number },
  search: ContentSearch,
) {
  const handle = await open(scratchFile);
  try {
    const bytes = bytesOfFile(handle, installed.size);
    const entry = await readFileEntry(bytes, installed, search);
    const symbols = nativeElf(entry, undefined) && (await readDynamicSymbols(bytes));
    return { entry, symbols: symbols && "damage" in symbols ? undefined : symbols };
  } finally {
    await handle.close();
  }
}
