import { join } from "node:path";
import { UserError } from "../lib/system/errors.ts";
import { exists, readFileIfPresent } from "../lib/system/files.ts";
import type { Format } from "./formats/backend.ts";
import { backendOf } from "./formats/registry.ts";
import type { Keyring } from "./keyring.ts";
import { keyId, peekEmbedded, signDetached } from "./signify.ts";
import { writeIfChanged } from "./write-if-changed.ts";

/** Writes the public keys into `folder`. The signing key vouches for those of the other formats. */
export async function publishKeys(folder: string, keyring: Keyring, formats: Format[]): Promise<void> {
  for (const format of formats) {
    const { keyFile, publicKeys } = await backendOf(format);
    if (keyFile) await refuseLostKey(join(folder, `${keyFile}.sig`), keyring, format);
    for (const [name, content] of Object.entries(await publicKeys(keyring))) {
      await writeIfChanged(join(folder, name), content);
      if (name === keyFile)
        await writeIfChanged(join(folder, `${name}.sig`), signDetached(Buffer.from(content), keyring.key));
    }
  }
}

/** A key made anew in the place of a lost one would shut out every client. */
async function refuseLostKey(signaturePath: string, keyring: Keyring, format: Format): Promise<void> {
  const signature = await readFileIfPresent(signaturePath);
  const wasPublished =
    signature && peekEmbedded(signature, signaturePath).signer === keyId(keyring.key.publicKey);
  if (!wasPublished || (await exists(keyring.secretPath(format)))) return;
  throw new UserError(
    `${keyring.secretPath(format)} is missing, and clients trust that key. Restore it, or remove ${signaturePath} to start with a new key that every client must fetch.`,
  );
}
