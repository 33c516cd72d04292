import { createWriteStream } from "node:fs";
import { open, rm } from "node:fs/promises";
import { posix } from "node:path";
import { pipeline } from "node:stream/promises";
import { type LinkedFile, linkageOf } from "../../build/packaging/linkage.ts";
import { bytesOfFile } from "../../lib/elf/bytes.ts";
import { readElf } from "../../lib/elf/read.ts";
import { readDynamicSymbols } from "../../lib/elf/symbols.ts";
import { hasCode } from "../../lib/system/errors.ts";
import { contentsOf } from "../../package/contents.ts";
import type { SignedPackage } from "../../package/package-file.ts";
import { type AbiInfo, abiInfoOf } from "../../plan/abi-info.ts";

/**
 * Reads the ABI of one recipe's packages from their archives. The server stores it with each build, but an output
 * folder has nothing except the packages. Each file is unpacked to `scratchFile` in turn.
 */
export async function readAbiInfo(packages: SignedPackage[], scratchFile: string): Promise<AbiInfo> {
  const linkage = await linkageOf(linkedFiles(packages, scratchFile)).finally(() =>
    rm(scratchFile, { force: true }),
  );
  return abiInfoOf(
    packages.map(({ meta }) => meta),
    linkage,
  );
}

async function* linkedFiles(packages: SignedPackage[], scratchFile: string): AsyncGenerator<LinkedFile> {
  const provided = new Set(packages.flatMap(({ meta }) => meta.provides));
  for (const each of packages) {
    try {
      for await (const { entry, body } of contentsOf(each)) {
        if (entry.type !== "file") continue;
        await pipeline(body, createWriteStream(scratchFile));
        const file = await readLinked(scratchFile, entry.size);
        if (!file) continue;
        const soname = file.elf.soname ?? posix.basename(entry.path);
        yield { ...file, sonames: provided.has(`so:${soname}`) ? [soname] : [] };
      }
    } catch (error) {
      // A damaged archive cannot be installed, and must not keep its recipe from being built again.
      if (hasCode(error, "ENOSPC", "EDQUOT")) throw error;
    }
  }
}

/** Undefined unless the file is a program or a shared object. */
async function readLinked(path: string, size: number): Promise<Omit<LinkedFile, "sonames"> | undefined> {
  const handle = await open(path);
  try {
    const bytes = bytesOfFile(handle, size);
    const elf = await readElf(bytes);
    if (!elf || "damage" in elf || (elf.type !== "program" && elf.type !== "library")) return undefined;
    const symbols = await readDynamicSymbols(bytes);
    return "damage" in symbols ? undefined : { elf, symbols };
  } finally {
    await handle.close();
  }
}
