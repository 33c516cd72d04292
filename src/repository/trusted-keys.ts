import { join } from "node:path";
import { UserError } from "../lib/system/errors.ts";
import { exists, readFileIfPresent } from "../lib/system/files.ts";
import { sha256 } from "../lib/system/hash.ts";
import type { Format } from "./formats/backend.ts";
import { backendOf } from "./formats/registry.ts";
import type { Keyring } from "./keyring.ts";
import { keyId, verifyDetached } from "./signify.ts";

/** A key that clients have been given. One that is made anew in its place would shut them all out. */
export interface TrustedKey {
  /** The id of the signing key that it is, or that it belongs to. */
  signingKey: string;
  format: Format;
  /** A hash of the secret key's text. Empty for a signing key, which has an id and a checksum of its own. */
  digest: string;
}

const RETIRE = "`webhooksd repository retire-keys`";

/** The signing keys of the keyring, and the secret keys that it has for the other `formats`. */
export async function trustedKeysIn(keyring: Keyring, formats: Format[]): Promise<TrustedKey[]> {
  const found: TrustedKey[] = [];
  for (const key of keyring.publicKeys) {
    for (const format of formats) {
      const digest = format === "package" ? "" : await digestOf(keyring.secretPath(format, key));
      if (digest !== undefined) found.push({ signingKey: keyId(key), format, digest });
    }
  }
  return found;
}

/**
 * Throws unless the keyring has the secret keys for apt or apk that clients trust: the `recorded` ones, or without a
 * record, the one that is published in `folder`. It makes no key.
 */
export async function refuseLostSecrets(
  keyring: Keyring,
  format: Format,
  folder: string,
  recorded: TrustedKey[] = [],
): Promise<void> {
  const { keyFile, publicKeys, firstKeyIn } = await backendOf(format);
  if (!keyFile || !firstKeyIn) return;
  const refuse = async (key = keyring.key.publicKey): Promise<never> => {
    const path = keyring.secretPath(format, key);
    const fault = (await exists(path)) ? "is damaged or was replaced" : "is missing";
    const giveUp =
      key === keyring.key.publicKey ? `\`webhooksd repository rotate-key\` and then ${RETIRE}` : RETIRE;
    throw new UserError(
      `${path} ${fault}, and clients trust that key. Restore it from a backup. To go on without it, run ${giveUp}: every ${format} client must then fetch ${keyFile} again.`,
    );
  };
  for (const key of keyring.publicKeys) {
    const record = recorded.find((each) => each.format === format && each.signingKey === keyId(key));
    if (record) {
      const digest = await digestOf(keyring.secretPath(format, key));
      if (digest !== record.digest && !(digest === undefined && (await keyring.isRetired(key))))
        await refuse(key);
    } else if (key === keyring.key.publicKey) {
      const published = await readIfSigned(join(folder, keyFile), keyring);
      if (!published) continue;
      const own = (await exists(keyring.secretPath(format))) && (await publicKeys(keyring))[keyFile];
      if (!own || (await firstKeyIn(Buffer.from(own))) !== (await firstKeyIn(published))) await refuse();
    }
  }
}

/** The file, if today's signing key has signed it. One that is damaged proves nothing, and is written again. */
async function readIfSigned(path: string, { key }: Keyring): Promise<Buffer | undefined> {
  const [content, signature] = [await readFileIfPresent(path), await readFileIfPresent(`${path}.sig`)];
  if (!content || !signature) return undefined;
  try {
    verifyDetached(content, signature, key.publicKey, path);
    return content;
  } catch {
    return undefined;
  }
}

/** White space is left out, since a key that was restored by pasting may have other line ends. */
async function digestOf(path: string): Promise<string | undefined> {
  const text = await readFileIfPresent(path);
  return text && sha256(text.toString("latin1").replace(/\s/g, ""));
}
