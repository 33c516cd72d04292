import { createHash, createPrivateKey, generateKeyPair, type KeyObject } from "node:crypto";
import { createReadStream } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { promisify } from "node:util";
import { gunzip } from "node:zlib";
import { messageOf, UserError } from "../../lib/system/errors.ts";
import { readFileIfPresent } from "../../lib/system/files.ts";
import { apkArchitecture, apkConverter, identityOf } from "../../package/apk/converter.ts";
import { apkPublicKey, filesIn, readSigned, signSegment } from "../../package/apk/signatures.ts";
import { gzip } from "../../package/conversion.ts";
import { TAR_END, tarFile } from "../../package/tar-writer.ts";
import type { Audit } from "../audit.ts";
import { foldersIn } from "../folders.ts";
import type { RepositoryIndex } from "../index-files.ts";
import type { Keyring } from "../keyring.ts";
import type { Remote } from "../remote.ts";
import { writeIfChanged } from "../write-if-changed.ts";
import type { Backend } from "./backend.ts";
import { Conversions, paragraphsIn } from "./conversions.ts";

const KEY_FILE = "apk-keys.tar";
const INDEX_FILE = "APKINDEX.tar.gz";
const KEY_BITS = 3072;
/** How much of a package is read to get its signatures and `.PKGINFO`, with room to spare. */
const HEAD_BYTES = 4 * 2 ** 20;

export const apkBackend: Backend = {
  keyFile: KEY_FILE,
  firstKeyIn: async (tar) => [...(await filesIn(tar)).keys()][0],
  architecture: apkArchitecture,

  async publicKeys(keyring) {
    const files = (await keysOf(keyring)).map(apkPublicKey);
    const tar = Buffer.concat([...files.map(([name, pem]) => tarFile(name, pem)), TAR_END]);
    // Each key is also published as its own file, which stays after the key is retired, to verify the
    // packages that it signed.
    return { ...Object.fromEntries(files), [KEY_FILE]: tar };
  },

  async open(repository, arch, keyring, options) {
    const folder = join(repository, "apk", apkArchitecture(arch));
    const keys = await keysOf(keyring);
    const places = { from: join(repository, arch), to: folder, conversionLog: ".ledger" };
    const conversions = await Conversions.open({
      format: "apk",
      converter: apkConverter(keys),
      keyring,
      ...options,
      arch,
      ...places,
    });
    const publish = async (index: RepositoryIndex) => {
      const { text, omissions } = await conversions.update(index);
      const description = tarFile("DESCRIPTION", `${index.repository} ${index.serial}`);
      const segment = await gzip(Buffer.concat([description, tarFile("APKINDEX", text), TAR_END]));
      await writeIfChanged(join(folder, INDEX_FILE), await signSegment(segment, keys));
      return omissions;
    };
    return { publish, conversions };
  },

  async packageFiles(repository) {
    const paths: string[] = [];
    for (const arch of await foldersIn(join(repository, "apk"))) {
      const folder = join(repository, "apk", arch);
      const index = await readFileIfPresent(join(folder, INDEX_FILE));
      const files = index && (await filesIn(await promisify(gunzip)(index)));
      for (const { P, V } of paragraphsIn(files?.get("APKINDEX"))) paths.push(join(folder, `${P}-${V}.apk`));
    }
    return paths;
  },

  async verify(audit, remotes) {
    for (const remote of remotes) await verifyArchitecture(audit, remote);
  },
};

async function keysOf(keyring: Keyring): Promise<KeyObject[]> {
  const secrets = await keyring.secrets("apk", async () => {
    const { privateKey } = await promisify(generateKeyPair)("rsa", { modulusLength: KEY_BITS });
    return privateKey.export({ type: "pkcs8", format: "pem" }).toString();
  });
  try {
    return secrets.map((pem) => createPrivateKey(pem));
  } catch (error) {
    throw new UserError(
      `${keyring.secretPath("apk")} or a former key beside it is damaged (${messageOf(error)}). Restore it from a backup.`,
    );
  }
}

async function verifyArchitecture(audit: Audit, { index, keys }: Remote): Promise<void> {
  const folder = `apk/${apkArchitecture(index.arch)}`;
  const listing = await audit.check(`${folder}/${INDEX_FILE}`, async () => {
    const trusted = await filesIn(await audit.readSignedKeyFile(KEY_FILE, keys));
    const bytes = await audit.read(`${folder}/${INDEX_FILE}`);
    const { files, end } = await readSigned(bytes, async (name) => {
      const pem = trusted.get(name);
      if (!pem) throw new Error(`it is signed by ${name}, which ${KEY_FILE} does not have`);
      return pem;
    });
    if (end !== bytes.length) throw new Error("it has bytes that are not signed");
    return files.get("APKINDEX");
  });
  for (const { P, V, S, C } of paragraphsIn(listing)) {
    const path = `${folder}/${P}-${V}.apk`;
    await audit.checkPackage(path, keys, async () => {
      const sha256 = await audit.download(path, Number(S));
      await checkParts(audit, C);
      return sha256;
    });
  }
}

/**
 * Checks a downloaded package:
 * `.PKGINFO` against the checksum in the index, and the data against the hash in `.PKGINFO`.
 */
async function checkParts(audit: Audit, identity: string | undefined): Promise<void> {
  const head = await buffer(createReadStream(audit.scratchFile, { end: HEAD_BYTES }));
  const control = await readSigned(head, (name) => audit.readKeyFile(name));
  if (identityOf(control.compressed) !== identity)
    throw new Error("it does not have the checksum that the index gives");
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(audit.scratchFile, { start: control.end })) hash.update(chunk);
  if (!String(control.files.get(".PKGINFO")).includes(`\ndatahash = ${hash.digest("hex")}\n`))
    throw new Error("its files do not have the hash that .PKGINFO gives");
}
