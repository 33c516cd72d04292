import { join } from "node:path";
import { Readable } from "node:stream";
import { finished } from "node:stream/promises";
import { isDeepStrictEqual } from "node:util";
import { readFileIfPresent } from "../../lib/system/files.ts";
import { contentsOf } from "../../package/contents.ts";
import { FORMAT } from "../../package/stored.ts";
import type { Audit } from "../audit.ts";
import { checkIndex } from "../consistency.ts";
import { foldersIn } from "../folders.ts";
import { IndexWriter, parseIndex, type RepositoryIndex, SIGNED_INDEX_FILE, undated } from "../index-files.ts";
import type { Remote } from "../remote.ts";
import { keyId, keyLine, type PublicKey, peekEmbedded } from "../signify.ts";
import type { Backend } from "./backend.ts";

export const packageBackend: Backend = {
  architecture: (arch) => arch,

  publicKeys: async ({ key, publicKeys }) => ({ "key.pub": key.publicKeyFile, "key.pem": pemOf(publicKeys) }),

  async open(folder, arch, { key, handovers }) {
    const writer = new IndexWriter(join(folder, arch), key);
    const publish = async (index: RepositoryIndex) => {
      await writer.write({ ...index, handovers });
      return [];
    };
    return { publish };
  },

  datedFile: (arch) => join(arch, SIGNED_INDEX_FILE),

  async packageFiles(folder) {
    const paths: string[] = [];
    for (const arch of await foldersIn(folder)) {
      const path = join(folder, arch, SIGNED_INDEX_FILE);
      const signed = await readFileIfPresent(path);
      const packages = signed ? parseIndex(peekEmbedded(signed, path).message, path).packages : [];
      for (const { file } of packages) paths.push(join(folder, arch, file));
    }
    return paths;
  },

  async verify(audit, remotes) {
    await checkKeyFiles(audit, remotes);
    for (const remote of remotes) {
      const { arch, packages } = remote.index;
      await audit.checkAgreement(`${arch}/index.spec`, () => checkUnsignedCopies(audit, arch));
      for (const { package: name, missing } of checkIndex(packages))
        audit.report(`${arch}/${SIGNED_INDEX_FILE}`, `${name} needs ${missing}, which no package provides`);
      await verifyPackages(audit, remote);
    }
  },
};

/**
 * The text of `key.pem`, for tools that check provenance. It has all keys, newest first, since older
 * packages' provenance is signed by older keys.
 */
function pemOf(keys: PublicKey[]): string {
  return keys
    .map((each) => `Key ${keyId(each)}\n${each.key.export({ type: "spki", format: "pem" })}`)
    .join("");
}

/**
 * Checks that `key.pub` and `key.pem` match the keys that signed the indexes. A mirror may omit these files.
 */
async function checkKeyFiles(audit: Audit, remotes: Remote[]): Promise<void> {
  const matches: Record<string, (text: string, keys: PublicKey[]) => boolean> = {
    "key.pub": (text, [key]) => key !== undefined && text.includes(keyLine(key)),
    "key.pem": (text, keys) => text === pemOf(keys),
  };
  for (const [name, isOf] of Object.entries(matches)) {
    const text = await audit.readKeyFile(name).then(String, () => undefined);
    const other = remotes.find(({ keys }) => text !== undefined && !isOf(text, keys));
    if (other) audit.report(`${other.index.arch}/${SIGNED_INDEX_FILE}`, `its key is not the one in ${name}`);
  }
}

async function checkUnsignedCopies(audit: Audit, arch: string): Promise<void> {
  const { message } = peekEmbedded(await audit.read(`${arch}/${SIGNED_INDEX_FILE}`), SIGNED_INDEX_FILE);
  if (!message.equals(await audit.read(`${arch}/index.spec`))) throw new Error("it is not the signed index");
  const json = JSON.parse(String(await audit.read(`${arch}/index.json`)));
  if (!isDeepStrictEqual(json, { format: FORMAT, ...undated(parseIndex(message, SIGNED_INDEX_FILE)) }))
    throw new Error("index.json differs from it");
}

async function verifyPackages(audit: Audit, { index, keys, download }: Remote): Promise<void> {
  for (const entry of index.packages) {
    await audit.checkPackage(`${index.arch}/${entry.file}`, keys, async () => {
      const signed = await download(entry, audit.scratchFile);
      for await (const { body } of contentsOf(signed)) await finished(Readable.from(body).resume());
      return entry.sha256;
    });
  }
}
