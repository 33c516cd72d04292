import type { Stats } from "node:fs";
import { open } from "node:fs/promises";
import type { IncomingHttpHeaders } from "node:http";
import { Readable } from "node:stream";
import type { FastifyReply } from "fastify";
import { undefinedIfAbsent } from "../../lib/system/files.ts";
import { sendError } from "./errors.ts";

const A_YEAR_SECONDS = 365 * 86_400;

export interface StaticFile {
  /** The name to show in error messages. */
  name: string;
  path: string;
  type: string;
  /** Whether the contents under this name never change. Any other file may be replaced at any moment. */
  isImmutable: boolean;
}

interface Validators {
  etag: string;
  "last-modified"?: string;
}

/**
 * Sends a file, with support for conditional and range requests. Its length, ETag and contents all come from one open
 * descriptor. If each were read by path, an index that was replaced in between would be sent with the wrong length.
 */
export async function sendStaticFile(reply: FastifyReply, file: StaticFile): Promise<FastifyReply> {
  const handle = await open(file.path).catch(undefinedIfAbsent);
  let stream: Readable | undefined;
  try {
    const stats = await handle?.stat();
    // Set before the 404 too: a cached 404 would hide a file that is about to be published.
    reply.header("cache-control", "no-cache");
    if (!handle || !stats?.isFile()) return sendError(reply, 404, `There is no file ${file.name}.`);

    const { headers, method } = reply.request;
    const validators = validatorsOf(stats, file.isImmutable);
    const range = rangeAsked(headers, validators, stats.size);
    const isUnchanged = isKnown(headers, validators);
    if (!isUnchanged && range && range.start > range.end) {
      reply.header("content-range", `bytes */${stats.size}`);
      return sendError(reply, 416, `${file.name} has only ${stats.size} bytes.`);
    }
    reply.headers({ ...validators, "accept-ranges": "bytes" });
    if (file.isImmutable) reply.header("cache-control", `public, max-age=${A_YEAR_SECONDS}, immutable`);
    if (isUnchanged) return reply.code(304).send();

    if (range) reply.code(206).header("content-range", `bytes ${range.start}-${range.end}/${stats.size}`);
    reply.type(file.type).header("content-length", range ? range.end - range.start + 1 : stats.size);
    if (method === "HEAD") return reply.send(Readable.from([]));
    stream = handle.createReadStream(range);
    return reply.send(stream);
  } finally {
    if (!stream) await handle?.close();
  }
}

/**
 * Only immutable files get Last-Modified. It has a resolution of one second, and an index can change twice within a
 * second, so apt could wrongly get a 304.
 */
function validatorsOf({ ino, size, mtime, mtimeMs }: Stats, isImmutable: boolean): Validators {
  return {
    etag: `"${ino}-${size}-${mtimeMs}"`,
    ...(isImmutable && { "last-modified": mtime.toUTCString() }),
  };
}

function isKnown(headers: IncomingHttpHeaders, validators: Validators): boolean {
  const tags = headers["if-none-match"]?.split(",").map((tag) => tag.trim().replace(/^W\//, ""));
  if (tags) return tags.includes(validators.etag) || tags.includes("*");
  return Date.parse(headers["if-modified-since"] ?? "") >= Date.parse(validators["last-modified"] ?? "");
}

/**
 * The byte range that the request asks for. Undefined if the whole file should be sent, as when it asks for several
 * ranges. `start` is greater than `end` if the range lies past the end of the file.
 */
function rangeAsked(
  headers: IncomingHttpHeaders,
  validators: Validators,
  size: number,
): { start: number; end: number } | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(headers.range ?? "") ?? [];
  const condition = headers["if-range"];
  if (condition !== undefined && !Object.values(validators).includes(condition)) return undefined;
  if (!first) return last ? { start: Math.max(0, size - Number(last)), end: size - 1 } : undefined;
  if (last && Number(last) < Number(first)) return undefined;
  return { start: Number(first), end: Math.min(last ? Number(last) : size, size - 1) };
}
