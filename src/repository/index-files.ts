import { join } from "node:path";
import { z } from "zod";
import { indexEntrySchema } from "../package/meta.ts";
import { FORMAT, packageSection, packagesIn, readStored, writeStored } from "../package/stored.ts";
import { readFileIfPresent } from "../system/files.ts";
import { writeIfChanged } from "./changes.ts";
import { type SigningKey, signEmbedded, type Trusted, verifyEmbedded } from "./signify.ts";

export const SIGNED_INDEX_FILE = "index.spec.sig";

const indexSchema = z.object({
  repository: z.string(),
  arch: z.string(),
  slot: z.string(),
  /** Only grows: clients refuse a lower one than they have seen. */
  serial: z.number().int().min(0),
  /** Empty when the packages were not built from a commit. */
  commit: z.string(),
  /** How the key that signs this index got its place. Absent until the first rotation. */
  handovers: z.array(z.string()).optional(),
  packages: z.array(indexEntrySchema),
});
export type RepositoryIndex = z.infer<typeof indexSchema>;

/** The packages that the index names must be in `folder` already. */
export async function writeIndex(folder: string, index: RepositoryIndex, key: SigningKey): Promise<void> {
  const { packages, handovers = [], ...header } = indexSchema.parse(index);
  const fields = { ...header, ...(handovers.length > 0 && { handovers }) };
  const spec = Buffer.from(writeStored({ fields, sections: packages.map(packageSection) }));
  await writeIfChanged(join(folder, "index.spec"), spec);
  await writeIfChanged(
    join(folder, "index.json"),
    `${JSON.stringify({ format: FORMAT, ...fields, packages })}\n`,
  );
  // Last, because it alone counts: after a crash before this line, nothing was published.
  await writeIfChanged(join(folder, SIGNED_INDEX_FILE), signEmbedded(spec, key));
}

/** Undefined if the folder has no index yet. Throws if no trusted key signed it. */
export async function readIndex(folder: string, trusted: Trusted): Promise<RepositoryIndex | undefined> {
  const path = join(folder, SIGNED_INDEX_FILE);
  const signed = await readFileIfPresent(path);
  return signed && parseIndex(verifyEmbedded(signed, trusted, path), path);
}

/** Reads the text of `index.spec`. Checking its signature is the caller's part. */
export function parseIndex(spec: Uint8Array, file: string): RepositoryIndex {
  return readStored(spec, file, indexSchema, (stored) => ({
    ...stored.fields,
    packages: packagesIn(stored),
  }));
}
