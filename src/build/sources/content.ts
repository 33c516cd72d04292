import { randomUUID } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { open, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { withoutCredentials } from "../../lib/spec/urls.ts";
import { hasCode } from "../../lib/system/errors.ts";
import type { Source } from "../../recipe/model.ts";
import { describeBytes } from "../../sandbox/limits.ts";
import { RecipeFault } from "../fault.ts";
import { isArchive, isPatch, type SourceJob } from "./job.ts";

/**
 * Rejects an archive or patch that is empty or is an HTML page. bsdtar and patch both accept an empty file, and
 * give no useful error for HTML.
 */
export async function rejectEmptyOrHtml(source: Source, path: string): Promise<void> {
  if (!isArchive(source) && !isPatch(source)) return;
  const shown = withoutCredentials(source.url);
  const start = await startOf(path);
  if (start.length === 0) throw new RecipeFault(`${shown} is empty: correct it, or drop it from sources.`);
  const text = start.toString().replace(/<\?xml.*?>|<!--.*?-->/gs, "");
  if (/^\s*<(!doctype html|html|head|body)\b/i.test(text)) {
    throw new RecipeFault(`${shown} is an HTML page, not ${source.file}: use the URL of the file itself.`);
  }
}

export function tooLarge(url: string, { limits }: SourceJob): RecipeFault {
  return new RecipeFault(
    `${withoutCredentials(url)} is past the limit of ${describeBytes(limits.downloadBytes)}: raise max-download-size.`,
  );
}

/**
 * Handles a download sent with `Content-Encoding: gzip`, though we did not ask for it. Some servers really
 * compressed the file, which is undone here. Others put that header on a `.gz` file, which must keep its bytes.
 */
export async function undoGzipEncoding(source: Source, path: string, job: SourceJob): Promise<void> {
  if (!(await isGzip(path))) return;
  const decoded = join(dirname(path), `.decoded-${randomUUID()}`);
  async function* limited(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    let bytes = 0;
    for await (const chunk of chunks) {
      bytes += chunk.length;
      if (bytes > job.limits.downloadBytes) throw tooLarge(source.url, job);
      yield chunk;
    }
  }
  try {
    await pipeline(createReadStream(path), createGunzip(), limited, createWriteStream(decoded));
    if (/\.t?gz$/i.test(source.file) && !(await isGzip(decoded))) return;
    job.log(`The server compressed ${source.file} unasked; that is undone.\n`);
    await rename(decoded, path);
  } catch (error) {
    if (!hasCode(error, "Z_DATA_ERROR", "Z_BUF_ERROR")) throw error;
    throw new RecipeFault(
      `${withoutCredentials(source.url)} is sent as gzip, but is damaged: use another mirror.`,
    );
  } finally {
    await rm(decoded, { force: true });
  }
}

async function isGzip(path: string): Promise<boolean> {
  return (await startOf(path)).toString("hex", 0, 2) === "1f8b";
}

async function startOf(path: string): Promise<Buffer> {
  const file = await open(path);
  const { buffer, bytesRead } = await file.read(Buffer.alloc(1024)).finally(() => file.close());
  return buffer.subarray(0, bytesRead);
}
