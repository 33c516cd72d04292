import { createReadStream } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { isDeepStrictEqual } from "node:util";
import { atMost } from "../package/bounded.ts";
import type { Source } from "../package/client/source.ts";
import { type IndexEntry, packageSummarySchema } from "../package/meta.ts";
import type { SealedPackage } from "../package/package-file.ts";
import { hasCode, messageOf, UserError } from "../system/errors.ts";
import { sha256OfFile } from "../system/hash.ts";
import { parseIndex, SIGNED_INDEX_FILE } from "./index-files.ts";
import { readPackage } from "./seal.ts";
import { type PublicKey, verifyEmbedded } from "./signify.ts";

const MOST_INDEX_MIB = 128;
const MOST_PACKAGE_GIB = 16;
const SILENCE_SECONDS = 60;

/** A file of the repository. Its label shows no password. */
interface Resource {
  label: string;
  chunks(): AsyncIterable<Uint8Array>;
}

/** Reads a repository as a client does. `location` is a folder, or a file:, http: or https: URL. */
export async function openRemote(location: string, arch: string, key: PublicKey): Promise<Source> {
  const resource = resourcesOf(location, arch);
  const signed = resource(SIGNED_INDEX_FILE);
  const mend = `--repo is the folder that holds ${arch}/, and --arch chooses another architecture`;
  const chunks = read(signed, MOST_INDEX_MIB * 2 ** 20, `the limit of ${MOST_INDEX_MIB} MiB`, mend);
  const spec = verifyEmbedded(await buffer(chunks), key, signed.label);
  const index = parseIndex(spec, signed.label);
  const foreign = [index, ...index.packages].find((each) => each.arch !== arch);
  if (foreign) {
    throw new UserError(
      `${signed.label} is for ${foreign.arch}, not ${arch}. The repository's folders are mixed up.`,
    );
  }
  return {
    index,
    spec,
    key: key.keyNumber.toString("hex"),
    download: (entry, path) => download(resource(entry.file), entry, path, key),
  };
}

async function download(
  file: Resource,
  entry: IndexEntry,
  path: string,
  key: PublicKey,
): Promise<SealedPackage> {
  if (entry.size > MOST_PACKAGE_GIB * 2 ** 30) {
    throw new UserError(`${file.label} is larger than the limit of ${MOST_PACKAGE_GIB} GiB.`);
  }
  const mend = "Try again, or use another mirror";
  await writeFile(path, read(file, entry.size, `the ${entry.size} bytes that the index gives`, mend));
  if ((await sha256OfFile(path)) !== entry.sha256) {
    throw new UserError(`${file.label} does not have the sha256 hash that the index gives. ${mend}.`);
  }
  const sealed = await readPackage(path, key, file.label);
  if (!isDeepStrictEqual(packageSummarySchema.parse(sealed.meta), packageSummarySchema.parse(entry))) {
    throw new UserError(
      `${file.label} is not the package that the index describes. Tell the repository's maintainer.`,
    );
  }
  return sealed;
}

async function* read(
  file: Resource,
  mostBytes: number,
  limit: string,
  mend: string,
): AsyncGenerator<Uint8Array> {
  try {
    yield* atMost(mostBytes, file.chunks(), `it is larger than ${limit}`);
  } catch (error) {
    // All that fetch itself says is "fetch failed".
    const cause = error instanceof Error && error.cause instanceof Error ? error.cause : error;
    const reason = hasCode(cause, "ENOENT") ? "there is no such file" : messageOf(cause) || messageOf(error);
    throw new UserError(`Cannot read ${file.label}: ${reason}. ${mend}.`);
  }
}

function resourcesOf(location: string, arch: string): (file: string) => Resource {
  const local = (folder: string) => (file: string) => {
    const path = join(folder, arch, file);
    return { label: path, chunks: () => createReadStream(path) };
  };
  if (!/^(file:|[a-z][a-z0-9+.-]*:\/\/)/i.test(location)) return local(location);
  try {
    const url = new URL(location);
    return /^https?:$/.test(url.protocol) ? served(url, arch) : local(fileURLToPath(url));
  } catch {
    throw new UserError("--repo must be a folder, or a well-formed file:, http: or https: URL.");
  }
}

function served(base: URL, arch: string): (file: string) => Resource {
  const login = Buffer.from(decodeURIComponent(`${base.username}:${base.password}`)).toString("base64");
  const headers: Record<string, string> =
    base.username || base.password ? { authorization: `Basic ${login}` } : {};
  return (file) => {
    // Some static hosts read a bare + as a space.
    const path = [arch, file].map(encodeURIComponent).join("/");
    const label = `${base.origin}${base.pathname.replace(/\/+$/, "")}/${path}`;
    return { label, chunks: () => get(label + base.search, headers) };
  };
}

async function* get(url: string, headers: Record<string, string>): AsyncGenerator<Uint8Array> {
  const request = new AbortController();
  const giveUp = (): void =>
    request.abort(new Error(`the server sent nothing for ${SILENCE_SECONDS} seconds`));
  const silence = setTimeout(giveUp, SILENCE_SECONDS * 1000);
  try {
    const response = await fetch(url, { headers, signal: request.signal });
    if (!response.ok || !response.body) throw new Error(`the server answered ${response.status}`);
    for await (const chunk of response.body) {
      silence.refresh();
      yield chunk;
    }
  } finally {
    clearTimeout(silence);
    request.abort();
  }
}
