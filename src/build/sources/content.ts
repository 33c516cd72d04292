import { randomUUID } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { open, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { hasCode } from "../../lib/system/errors.ts";
import { openUntrusted } from "../../lib/system/untrusted.ts";
import { describeBytes } from "../../lib/system/words.ts";
import type { Source } from "../../recipe/model.ts";
import type { SourceUrl } from "../../recipe/source-url.ts";
import { RecipeFault } from "../fault.ts";
import { type DownloadJob, isArchive, PATCH_NAME } from "./job.ts";

/** The text that git keeps in the place of a file that is stored in Git LFS. */
export const LFS_POINTER =
  /^version https:\/\/(git-lfs|hawser)\.github\.com\/spec\/v1\r?\n(ext-.*\r?\n)*oid sha256:/;

/**
 * Rejects what came in the place of the source: a Git LFS pointer, or for an archive or a patch, an empty file or an
 * HTML page. bsdtar and patch both accept an empty file, and give no useful error for HTML.
 */
export async function rejectStandIn(source: Source, path: string): Promise<void> {
  const { url } = source;
  const start = await startOf(path);
  if (LFS_POINTER.test(start.toString())) {
    const mend =
      source.kind === "local" ? "commit it without LFS, or give its URL" : "use the URL of the file itself";
    throw new RecipeFault(`${url} is a Git LFS pointer, not the file that it stands for: ${mend}.`);
  }
  if (!isArchive(source) && !PATCH_NAME.test(source.file)) return;
  if (start.length === 0) throw new RecipeFault(`${url} is empty: correct it, or drop it from sources.`);
  const text = start.toString().replace(/<\?xml.*?>|<!--.*?-->/gs, "");
  if (/^\s*<(!doctype html|html|head|body)\b/i.test(text)) {
    throw new RecipeFault(`${url} is an HTML page, not ${source.file}: use the URL of the file itself.`);
  }
}

export function tooLarge(url: SourceUrl, { limits }: DownloadJob): RecipeFault {
  return new RecipeFault(
    `${url} is past the limit of ${describeBytes(limits.downloadBytes)}: raise max-download-size.`,
  );
}

/**
 * Handles a download sent with `Content-Encoding: gzip`, though we did not ask for it. Some servers really
 * compressed the file, which is undone here. Others put that header on a `.gz` file, which must keep its bytes.
 */
export async function undoGzipEncoding(source: Source, path: string, job: DownloadJob): Promise<void> {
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
    throw new RecipeFault(`${source.url} is sent as gzip, but is damaged: use another mirror.`);
  } finally {
    await rm(decoded, { force: true });
  }
}

/** Copies a file out of an untrusted folder. Returns false if it is not a regular file there. */
export async function copyUntrusted(folder: string, name: string, path: string): Promise<boolean> {
  const file = await openUntrusted(folder, name);
  if (!file) return false;
  const isExecutable = ((await file.stat()).mode & 0o100) !== 0;
  await writeFile(path, file.createReadStream(), { mode: isExecutable ? 0o755 : 0o644 });
  return true;
}

async function isGzip(path: string): Promise<boolean> {
  return (await startOf(path)).toString("hex", 0, 2) === "1f8b";
}

async function startOf(path: string): Promise<Buffer> {
  const file = await open(path);
  const { buffer, bytesRead } = await file.read(Buffer.alloc(1024)).finally(() => file.close());
  return buffer.subarray(0, bytesRead);
}
