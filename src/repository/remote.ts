import { writeFile } from "node:fs/promises";
import { isDeepStrictEqual } from "node:util";
import { UserError } from "../lib/system/errors.ts";
import { sha256OfFile } from "../lib/system/hash.ts";
import type { Source } from "../package/client/source.ts";
import { type IndexEntry, packageSummarySchema } from "../package/meta.ts";
import type { SignedPackage } from "../package/package-file.ts";
import { keyChainOf } from "./handover.ts";
import { parseIndex, type RepositoryIndex, SIGNED_INDEX_FILE } from "./index-files.ts";
import { type Resource, read, readWhole, resourcesAt } from "./resource.ts";
import { readPackage } from "./sign-package.ts";
import { keyId, type PublicKey, peekEmbedded, type Trusted, verifyEmbedded } from "./signify.ts";

const MOST_PACKAGE_GIB = 16;

export interface Remote extends Source {
  index: RepositoryIndex;
  /** The key that signed the index, followed by the keys that it replaced. */
  keys: PublicKey[];
}

/**
 * Reads a repository as a client does. The index must be signed by `key`, or by a successor that the index's
 * handovers lead to.
 */
export async function openRemote(location: string, arch: string, key: PublicKey): Promise<Remote> {
  const resources = resourcesAt(location);
  const file = resources(`${arch}/${SIGNED_INDEX_FILE}`);
  const signed = await readWhole(
    file,
    `--repo is the folder that holds ${arch}/, and --arch chooses another architecture`,
  );
  const { signer, message: spec } = peekEmbedded(signed, file.label);
  // Verify before parsing where possible. An index signed by another key must be parsed first, to read its handovers.
  if (signer === keyId(key)) verifyEmbedded(signed, key, file.label);
  const index = parseIndex(spec, file.label);
  const chain = keyChainOf(index.handovers ?? [], file.label);
  const [newest = key, ...former] = chain.some((each) => each.key.equals(key.key)) ? chain : [];
  verifyEmbedded(signed, newest, file.label);
  const foreign = [index, ...index.packages].find((each) => each.arch !== arch);
  if (foreign) {
    throw new UserError(
      `${file.label} is for ${foreign.arch}, not ${arch}. The repository's folders are mixed up.`,
    );
  }
  const keys = [newest, ...former];
  return {
    ...{ index, spec, keys },
    key: keyId(newest),
    formerKeys: former.map(keyId),
    download: (entry, path) => download(resources(`${arch}/${entry.file}`), entry, path, keys),
  };
}

async function download(
  file: Resource,
  entry: IndexEntry,
  path: string,
  keys: Trusted,
): Promise<SignedPackage> {
  if (entry.size > MOST_PACKAGE_GIB * 2 ** 30) {
    throw new UserError(`${file.label} is larger than the limit of ${MOST_PACKAGE_GIB} GiB.`);
  }
  const mend = "Try again, or use another mirror";
  await writeFile(path, read(file, entry.size, `the ${entry.size} bytes that the index gives`, mend));
  if ((await sha256OfFile(path)) !== entry.sha256) {
    throw new UserError(`${file.label} does not have the sha256 hash that the index gives. ${mend}.`);
  }
  const signed = await readPackage(path, keys, file.label);
  if (!isDeepStrictEqual(packageSummarySchema.parse(signed.meta), packageSummarySchema.parse(entry))) {
    throw new UserError(
      `${file.label} is not the package that the index describes. Tell the repository's maintainer.`,
    );
  }
  return signed;
}
