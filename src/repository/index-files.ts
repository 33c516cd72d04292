import { join } from "node:path";
import { z } from "zod";
import { indexEntrySchema } from "../package/meta.ts";
import { FORMAT, packageSection, packagesIn, readStored, writeStored } from "../package/stored.ts";
import { readFileIfPresent, writeFileAtomically } from "../system/files.ts";
import { type PublicKey, type SigningKey, signEmbedded, verifyEmbedded } from "./signify.ts";

export const SIGNED_INDEX_FILE = "index.spec.sig";

const indexSchema = z.object({
  repository: z.string(),
  arch: z.string(),
  slot: z.string(),
  /** Only grows: clients refuse a lower one than they have seen. */
  serial: z.number().int().min(0),
  /** Empty when the packages were not built from a commit. */
  commit: z.string(),
  packages: z.array(indexEntrySchema),
});
export type RepositoryIndex = z.infer<typeof indexSchema>;

/** The packages that the index names must be in `folder` already. */
export async function writeIndex(folder: string, index: RepositoryIndex, key: SigningKey): Promise<void> {
  const { packages, ...fields } = indexSchema.parse(index);
  const spec = Buffer.from(writeStored({ fields, sections: packages.map(packageSection) }));
  await writeFileAtomically(join(folder, "index.spec"), spec);
  await writeFileAtomically(
    join(folder, "index.json"),
    `${JSON.stringify({ format: FORMAT, ...fields, packages })}\n`,
  );
  // Last, because it alone counts: after a crash before this line, nothing was published.
  await writeFileAtomically(join(folder, SIGNED_INDEX_FILE), signEmbedded(spec, key));
}

/** Undefined if the folder has no index yet. Throws if this key did not sign it. */
export async function readIndex(folder: string, publicKey: PublicKey): Promise<RepositoryIndex | undefined> {
  const path = join(folder, SIGNED_INDEX_FILE);
  const signed = await readFileIfPresent(path);
  return signed && parseIndex(verifyEmbedded(signed, publicKey, path), path);
}

/** Reads the text of `index.spec`. Checking its signature is the caller's part. */
export function parseIndex(spec: Uint8Array, file: string): RepositoryIndex {
  return readStored(spec, file, indexSchema, (stored) => ({
    ...stored.fields,
    packages: packagesIn(stored),
  }));
}
