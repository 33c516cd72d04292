import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import type { Header } from "tar-stream";
import { messageOf, UserError } from "../lib/system/errors.ts";
import { checkedAgainst } from "../lib/system/hash.ts";
import { atMost } from "./bounded.ts";
import type { ManifestEntry } from "./meta.ts";
import type { SignedPackage } from "./package-file.ts";
import { tarEntries } from "./tar.ts";

/** The tar overhead allowed for each entry: its header, a long name and a long link target. */
const TAR_BYTES_PER_ENTRY = 16 * 2 ** 10;
const TAR_TYPES = { file: "file", directory: "directory", link: "symlink" } as const;

export interface Content {
  entry: ManifestEntry;
  mtime: Date;
  /** A file's bytes, to be read to their end before the next entry is asked for. */
  body: AsyncIterable<Uint8Array>;
}

export function unpackedBytes(manifest: ManifestEntry[]): number {
  return manifest.reduce((sum, entry) => sum + (entry.type === "file" ? entry.size : 0), 0);
}

/** Reads a package's archive. Throws unless it holds what the manifest lists and nothing else. */
export async function* contentsOf({
  meta: { manifest },
  archive,
}: Pick<SignedPackage, "meta" | "archive">): AsyncGenerator<Content> {
  const mostBytes = unpackedBytes(manifest) + (manifest.length + 64) * TAR_BYTES_PER_ENTRY;
  const tar = atMost(mostBytes, decompress(archive()), "the archive is larger than its manifest says");
  const awaited = new Map(manifest.map((entry) => [entry.path, entry]));
  for await (const { header, body } of tarEntries(tar)) {
    const name = header.name.replace(/^\.\/|\/$/g, "");
    const entry = awaited.get(name);
    if (!entry)
      throw new Error(`the archive has ${JSON.stringify(header.name)}, beyond what the manifest lists`);
    awaited.delete(name);
    const mismatch = (): Error =>
      new Error(`${JSON.stringify(name)} in the archive differs from the manifest`);
    if (!describes(entry, header)) throw mismatch();
    const checked = entry.type === "file" ? checkedAgainst(entry.sha256, body, mismatch) : body;
    yield { entry, mtime: header.mtime, body: checked };
  }
  const [absent] = awaited.keys();
  if (absent !== undefined) throw new Error(`the archive lacks ${JSON.stringify(absent)}`);
}

function describes(entry: ManifestEntry, header: Header): boolean {
  if (header.type !== TAR_TYPES[entry.type]) return false;
  if (header.size !== (entry.type === "file" ? entry.size : 0)) return false;
  return entry.type === "link" ? header.linkname === entry.target : (header.mode & 0o7777) === entry.mode;
}

async function* decompress(compressed: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const xz = spawn("xz", ["--decompress", "--format=xz", "--memlimit=1GiB"], {
    env: { PATH: process.env.PATH },
  });
  await once(xz, "spawn").catch((error) => {
    throw new UserError(`Cannot run xz (${messageOf(error)}). Install it: xz-utils on Debian.`);
  });
  const ending = Promise.allSettled([pipeline(compressed, xz.stdin), text(xz.stderr), once(xz, "close")]);
  try {
    yield* xz.stdout;
    const [feeding, complaint] = await ending;
    if (feeding.status === "rejected" && feeding.reason instanceof UserError) throw feeding.reason;
    if (xz.exitCode !== 0) {
      throw new Error((complaint.status === "fulfilled" && complaint.value.trim()) || "xz was stopped");
    }
    if (feeding.status === "rejected") throw feeding.reason;
  } finally {
    xz.kill();
  }
}
