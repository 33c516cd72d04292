import { readdir, stat } from "node:fs/promises";
import { join, relative } from "node:path";
import type { Config } from "../../config/load.ts";
import { UserError } from "../../lib/system/errors.ts";
import { exists, readFileIfPresent, undefinedIfAbsent } from "../../lib/system/files.ts";
import { formatsFor } from "../../repository/formats/registry.ts";
import { keyChainOf } from "../../repository/handover.ts";
import { parseIndex, SIGNED_INDEX_FILE } from "../../repository/index-files.ts";
import { Keyring } from "../../repository/keyring.ts";
import { signingKeyPath } from "../../repository/keys.ts";
import { keyId, parsePublicKey, peekEmbedded } from "../../repository/signify.ts";
import { refuseLostSecrets } from "../../repository/trusted-keys.ts";
import type { Layout } from "./layout.ts";
import { readKeyRecord } from "./trusted-keys.ts";

type Settings = Pick<Config, "repositories"> & { packageManagers: readonly string[] };

/**
 * Throws if the data directory has been in use, and has lost a part that cannot be made again: the database, or a key.
 * A first start writes the database, then the keys, then everything else, so one that was cut short passes.
 */
export async function refuseMissingParts(layout: Layout, config: Settings): Promise<void> {
  const record = await readKeyRecord(layout.database);
  if (!record) return refuseLostDatabase(layout);

  const recorded = record.keys.map(({ signingKey }) => signingKey);
  const trusted = recorded.length > 0 ? recorded : await publishedSigningKeys(layout, config);
  if (trusted.length === 0 && !record.hasPublished) return;
  const keyring = await openSigningKeys(layout);
  const [own = "", ...former] = keyring.publicKeys.map(keyId);
  // After a restore, `repo/` may be a newer copy, which has keys that came after the backup's.
  const needed = recorded.length > 0 ? recorded : trusted.slice(Math.max(trusted.indexOf(own), 0));
  const lost = needed.find((id) => id !== own && !former.includes(id));
  if (lost !== undefined) {
    throw refusal(
      `Clients trust the key ${lost}, but ${signingKeyPath(layout.root)} is ${own}: either it was replaced, or ${keyring.handoversPath} is missing or cut short`,
    );
  }
  for (const format of formatsFor(config.packageManagers))
    await refuseLostSecrets(keyring, format, layout.repositories, record.keys);
}

async function refuseLostDatabase(layout: Layout): Promise<void> {
  const { root, database, repositories, archives, retentionLock } = layout;
  for (const path of [repositories, archives, join(root, "logs"), join(root, "git"), retentionLock]) {
    if (!(await hasFile(path))) continue;
    const fault = (await exists(database)) ? "is empty" : "is missing";
    throw refusal(`${database} ${fault}, but ${relative(root, path)} shows that a server has run here`);
  }
}

/** Empty folders do not count, since an operator may have made them to mount disks on. */
async function hasFile(path: string): Promise<boolean> {
  const stats = await stat(path).catch(undefinedIfAbsent);
  if (!stats?.isDirectory()) return stats !== undefined;
  for (const name of await readdir(path))
    if (name !== "lost+found" && (await hasFile(join(path, name)))) return true;
  return false;
}

async function openSigningKeys(layout: Layout): Promise<Keyring> {
  const path = signingKeyPath(layout.root);
  if (!(await exists(path))) throw refusal(`${path} is missing, and clients trust that key`);
  return Keyring.open(layout.root).catch((error) => {
    if (!(error instanceof UserError) || error.cause) throw error;
    // Only the first sentence is kept. The advice after it is meant for a client.
    throw refusal(error.message.replace(/\.( [A-Z].*)?$/s, ""));
  });
}

/** The ids of the keys that `repo/` shows clients to trust, newest first. A file that cannot be read is passed over. */
async function publishedSigningKeys(layout: Layout, { repositories }: Settings): Promise<string[]> {
  const indexes = repositories.flatMap(({ name, architectures }) =>
    architectures.map((arch) => join(layout.repoArch({ repository: name, arch }), SIGNED_INDEX_FILE)),
  );
  for (const path of [...indexes, join(layout.repositories, "key.pub")]) {
    const bytes = await readFileIfPresent(path);
    try {
      if (bytes)
        return indexes.includes(path) ? signersOf(bytes, path) : [keyId(parsePublicKey(bytes, path))];
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
    }
  }
  return [];
}

function signersOf(index: Buffer, path: string): string[] {
  const { signer, message } = peekEmbedded(index, path);
  const { handovers = [] } = parseIndex(message, path);
  return [signer, ...keyChainOf(handovers, path).slice(1).map(keyId)];
}

function refusal(fault: string): UserError {
  return new UserError(
    `${fault}. Put the file back, or restore a backup to an empty data directory with \`webhooksd restore\`. To start over, move the data directory aside: everything is then built again, and every client must be given new keys.`,
  );
}
