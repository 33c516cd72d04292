import { createReadStream } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { hasCode, messageOf, UserError } from "../lib/system/errors.ts";
import { atMost } from "../package/bounded.ts";

const MOST_INDEX_MIB = 128;
const SILENCE_SECONDS = 60;

/** A file of a repository. Its label shows no password. */
export interface Resource {
  label: string;
  chunks(): AsyncIterable<Uint8Array>;
}

/** Looks up a file by its path in a repository, which may be a local folder or on a web server. */
export type Resources = (path: string) => Resource;

/** `location` is a folder, or a file:, http: or https: URL. */
export function resourcesAt(location: string): Resources {
  const place = placeOf(location);
  if (typeof place !== "string") return served(place);
  return (path) => ({ label: join(place, path), chunks: () => createReadStream(join(place, path)) });
}

/** Parses a repository's location into a local path or an HTTP URL. */
export function placeOf(location: string): string | URL {
  if (!/^(file:|[a-z][a-z0-9+.-]*:\/\/)/i.test(location)) return location;
  try {
    const url = new URL(location);
    decodeURIComponent(url.username + url.password);
    return /^https?:$/.test(url.protocol) ? url : fileURLToPath(url);
  } catch {
    throw new UserError("The repository must be a folder, or a well-formed file:, http: or https: URL.");
  }
}

/** Reads a small file, such as an index or a key, into memory. `mend` is the advice that ends an error message. */
export function readWhole(file: Resource, mend: string): Promise<Buffer> {
  return buffer(read(file, MOST_INDEX_MIB * 2 ** 20, `the limit of ${MOST_INDEX_MIB} MiB`, mend));
}

export async function* read(
  file: Resource,
  mostBytes: number,
  limit: string,
  mend: string,
): AsyncGenerator<Uint8Array> {
  try {
    yield* atMost(mostBytes, file.chunks(), `it is larger than ${limit}`);
  } catch (error) {
    // fetch's own message is only "fetch failed". The real reason is in its `cause`.
    const cause = error instanceof Error && error.cause instanceof Error ? error.cause : error;
    const reason = hasCode(cause, "ENOENT") ? "there is no such file" : messageOf(cause) || messageOf(error);
    throw new UserError(`Cannot read ${file.label}: ${reason}. ${mend}.`);
  }
}

function served(base: URL): Resources {
  const login = Buffer.from(decodeURIComponent(`${base.username}:${base.password}`)).toString("base64");
  const headers: Record<string, string> =
    base.username || base.password ? { authorization: `Basic ${login}` } : {};
  const folder = `${base.origin}${base.pathname.replace(/\/+$/, "")}/`;
  return (path) => {
    // Some static hosts read a bare + as a space.
    const label = new URL(path.split("/").map(encodeURIComponent).join("/"), folder).href;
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
