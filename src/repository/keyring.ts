import { readdir, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { z } from "zod";
import { UserError } from "../lib/system/errors.ts";
import { exists, flushToDisk, readFileIfPresent, writeFileAtomically } from "../lib/system/files.ts";
import { readStored, writeStored } from "../package/stored.ts";
import { keyChainOf, signHandover } from "./handover.ts";
import { loadOrCreateKey, readOrCreateSecret, signingKeyPath } from "./keys.ts";
import { generateSecretKeyFile, keyId, type PublicKey, parseSecretKey, type SigningKey } from "./signify.ts";

const HANDOVERS_SUFFIX = ".handovers";
const RETIRED_SUFFIX = ".retired";
const SECRET_SUFFIX = ".sec";

/**
 * The `keys/` folder. `key.sec` is the signing key. The other files are named after the id of the signing key
 * that they belong to, so replacing `key.sec` switches to a new set of them atomically.
 */
export class Keyring {
  readonly key: SigningKey;
  /** The records of all key rotations, oldest first. */
  readonly handovers: string[];
  /** The signing key's public half, then those of the keys before it. */
  readonly publicKeys: PublicKey[];
  readonly #folder: string;
  /** By format. They are read once, so that a file which is lost later is not made anew. */
  readonly #secrets = new Map<string, string[]>();

  constructor(folder: string, key: SigningKey, handovers: string[] = [], former: PublicKey[] = []) {
    this.#folder = folder;
    this.key = key;
    this.handovers = handovers;
    this.publicKeys = [key.publicKey, ...former];
  }

  /** Opens the keyring, creating the signing key if there is none. */
  static async open(dataDirectory: string): Promise<Keyring> {
    const key = await loadOrCreateKey(signingKeyPath(dataDirectory));
    const folder = dirname(signingKeyPath(dataDirectory));
    const path = join(folder, keyId(key.publicKey) + HANDOVERS_SUFFIX);
    const bytes = await readFileIfPresent(path);
    const handovers = bytes
      ? readStored(bytes, path, z.array(z.string()), ({ fields }) => fields.handovers)
      : [];
    return new Keyring(folder, key, handovers, keyChainOf(handovers, path).slice(1));
  }

  /** The secret keys that sign for another format: the current one, made at first use, then all not yet retired. */
  async secrets(format: string, generate: () => Promise<string>): Promise<string[]> {
    const known = this.#secrets.get(format);
    if (known) return known;
    const [, ...former] = this.publicKeys;
    const texts = [await readOrCreateSecret(this.secretPath(format), generate)];
    for (const key of former) {
      const text = await readFileIfPresent(this.secretPath(format, key));
      if (text) texts.push(text);
    }
    this.#secrets.set(format, texts.map(String));
    return texts.map(String);
  }

  get handoversPath(): string {
    return join(this.#folder, keyId(this.key.publicKey) + HANDOVERS_SUFFIX);
  }

  secretPath(format: string, key = this.key.publicKey): string {
    return join(this.#folder, `${keyId(key)}.${format}${SECRET_SUFFIX}`);
  }

  /** Whether the other formats' secret keys that belong to `key` were deleted on purpose. */
  isRetired(key: PublicKey): Promise<boolean> {
    return exists(join(this.#folder, keyId(key) + RETIRED_SUFFIX));
  }

  /** Deletes the other formats' secret keys from before the last rotation, and returns their paths. */
  async retireFormer(): Promise<string[]> {
    const former = this.publicKeys.slice(1).map(keyId);
    const paths = (await readdir(this.#folder))
      .filter((file) => file.endsWith(SECRET_SUFFIX) && former.some((id) => file.startsWith(`${id}.`)))
      .map((file) => join(this.#folder, file));
    for (const id of former) await writeFileAtomically(join(this.#folder, id + RETIRED_SUFFIX), "");
    for (const path of paths) await rm(path);
    await flushToDisk(this.#folder);
    return paths;
  }
}

/** Like `Keyring.open`, but fails if there is no signing key instead of creating one. */
export async function openUsedKeyring(dataDirectory: string): Promise<Keyring> {
  const path = signingKeyPath(dataDirectory);
  if (await exists(path)) return Keyring.open(dataDirectory);
  throw new UserError(`There is no signing key at ${path}. Give the server's configuration with --config.`);
}

/**
 * Replaces the signing key with a new one, and records a handover signed by the old. After a crash, either
 * the old or the new key is fully in effect.
 */
export async function rotateKey(dataDirectory: string): Promise<{ from: string; to: string }> {
  const { key, handovers } = await openUsedKeyring(dataDirectory);
  const path = signingKeyPath(dataDirectory);
  const secret = generateSecretKeyFile();
  const { publicKey } = parseSecretKey(Buffer.from(secret), path);
  await writeFileAtomically(
    join(dirname(path), keyId(publicKey) + HANDOVERS_SUFFIX),
    writeStored({ fields: { handovers: [...handovers, signHandover(key, publicKey)] }, sections: [] }),
  );
  await writeFileAtomically(path, secret, 0o600);
  return { from: keyId(key.publicKey), to: keyId(publicKey) };
}
