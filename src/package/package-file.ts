import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { pack } from "tar-stream";
import { messageOf, UserError } from "../lib/system/errors.ts";
import { joined } from "./bounded.ts";
import type { PackageMeta } from "./meta.ts";
import { tarEntries } from "./tar.ts";

export const META_FILE = "meta.spec";
export const SIGNATURE_FILE = "meta.spec.sig";
const ARCHIVE_FILE = "files.tar.xz";
export const MOST_META_MIB = 128;

/** A `.pkg` whose metadata has a verified signature. */
export interface SignedPackage {
  meta: PackageMeta;
  /** `meta.spec` as it was signed. */
  metaBytes: Buffer;
  /**
   * Streams `files.tar.xz`, and throws at the end if its hash is wrong. Saving it with `writeFileAtomically`
   * thus never leaves a bad file.
   */
  archive(): AsyncIterable<Buffer>;
}

/** The members of a `.pkg`, none of them verified. */
export interface PackageParts {
  metaBytes: Buffer;
  signature: Buffer;
  archive(): AsyncIterable<Buffer>;
}

/** Streams a `.pkg`. Owners and times are fixed, so the same three members always give the same bytes. */
export async function* packParts(
  metaBytes: Buffer,
  signature: Buffer,
  archive: { path: string; sha256: string },
): AsyncGenerator<Buffer> {
  const { size } = await stat(archive.path);
  const header = { mode: 0o644, mtime: new Date(0), uname: "root", gname: "root" };
  const tar = pack();
  tar.entry({ ...header, name: META_FILE }, metaBytes);
  tar.entry({ ...header, name: SIGNATURE_FILE }, signature);
  const member = tar.entry({ ...header, name: ARCHIVE_FILE, size });
  pipeline(
    checkedArchive(createReadStream(archive.path), archive.sha256, archive.path),
    member as unknown as NodeJS.WritableStream,
  ).then(
    () => tar.finalize(),
    (error) => tar.destroy(error),
  );
  yield* tar as AsyncIterable<Buffer>;
}

/** Reads only as far as the archive's start, so a large package costs no more than a small one. */
export async function readParts(path: string, label: string): Promise<PackageParts> {
  const entries = tarEntries(createReadStream(path));
  const next = async (name: string, mostBytes = Number.POSITIVE_INFINITY) => {
    const { done, value } = await entries.next();
    if (done || value.header.name !== name || value.header.size === 0) throw new Error(`it lacks ${name}`);
    if (value.header.size > mostBytes) throw new Error(`its ${name} is over ${MOST_META_MIB} MiB`);
    return value;
  };
  try {
    const metaBytes = await joined((await next(META_FILE, MOST_META_MIB * 2 ** 20)).body);
    const signature = await joined((await next(SIGNATURE_FILE, MOST_META_MIB * 2 ** 20)).body);
    const { start, header } = await next(ARCHIVE_FILE);
    return {
      metaBytes,
      signature,
      archive: () => createReadStream(path, { start, end: start + header.size - 1 }),
    };
  } catch (error) {
    throw new UserError(`${label} cannot be read as a package: ${messageOf(error)}`);
  } finally {
    await entries.return(undefined);
  }
}

/** Passes an archive through, and throws at its end unless it has this hash. */
export async function* checkedArchive(
  chunks: AsyncIterable<Buffer>,
  sha256: string,
  label: string,
): AsyncGenerator<Buffer> {
  const hash = createHash("sha256");
  for await (const chunk of chunks) {
    hash.update(chunk);
    yield chunk;
  }
  if (hash.digest("hex") !== sha256) {
    throw new UserError(
      `${label} is damaged: ${ARCHIVE_FILE} does not have the hash that ${META_FILE} gives.`,
    );
  }
}
