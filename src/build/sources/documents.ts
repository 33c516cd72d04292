import { isUtf8 } from "node:buffer";
import type { FileHandle } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { encodingOf, LINE_END } from "../../lib/spec/decode.ts";
import { sha256 } from "../../lib/system/hash.ts";
import { openUntrusted, walkUntrusted } from "../../lib/system/untrusted.ts";

const MOST_LICENCES = 20;
/** A licence is hashed up to this size. */
const MOST_LICENCE_BYTES = 2 ** 20;
/** Shared by the texts of all licences. The GPL and the LGPL fit in it together. */
const MOST_LICENCE_CHARACTERS = 64 * 2 ** 10;
/** A long changelog is kept by its two ends, since new entries are at either. */
const NEWS_BYTES = { start: 24 * 2 ** 10, end: 8 * 2 ** 10 };
/** Normalising can make a text longer than its bytes. */
const MOST_NEWS_CHARACTERS = 48 * 2 ** 10;
/** The line that stands for the middle of a long changelog. */
export const GAP = "[…]";

const [UTF_8, WINDOWS_1252] = [new TextDecoder(), new TextDecoder("windows-1252")];
const fileSchema = z.string().max(600);

/** The licence files and changelogs of a build's sources. They are kept out of its packages and its key. */
export const documentsSchema = z.object({
  /** `sha256` is that of the decoded text. `text` is absent if there was no room for it. */
  licences: z
    .array(
      z.object({
        file: fileSchema,
        sha256: z.string().max(64),
        text: z.string().max(MOST_LICENCE_CHARACTERS).optional(),
      }),
    )
    .max(MOST_LICENCES),
  /** At most one file of each kind, the kind that is written for users first. */
  news: z.array(z.object({ file: fileSchema, text: z.string().max(MOST_NEWS_CHARACTERS) })).max(2),
});
export type Documents = z.infer<typeof documentsSchema>;

const LICENCE =
  /^(([\w.-]+[-_])?(un)?licen[cs]es?|copying\d*|copyright|notice)([-._][^/]*)?$|^licen[cs]es\/[^/]+$/i;
const CODE = /\.(c|cc|cpp|h|hpp|py|pl|pm|rs|go|sh|js|rb|lua|m4|cmake|am|in|toml|json|ya?ml)$/i;
const NEWS_KINDS = ["news|whats-?new|release[-_]?notes|relnotes", "changes|change[-_]?log|history"].map(
  (names) => new RegExp(`^(docs?/)?(${names})(\\.(md|markdown|txt|rst|adoc|org|pod))?$`, "i"),
);

/** Reads them from freshly unpacked sources, which are untrusted. `sourceFolder` must be a folder, and no link. */
export async function readDocuments(buildFolder: string, sourceFolder: string): Promise<Documents> {
  const root = join(buildFolder, sourceFolder);
  const files: string[] = [];
  for await (const { path, stats } of walkUntrusted(root, 2))
    if (stats.isFile() && stats.size > 0 && !CODE.test(path)) files.push(path);
  files.sort((a, b) => Number(a.includes("/")) - Number(b.includes("/")));

  const documents: Documents = { licences: [], news: [] };
  let room = MOST_LICENCE_CHARACTERS;
  for (const file of files.filter((path) => LICENCE.test(path)).slice(0, MOST_LICENCES)) {
    const text = await readText(root, file, { start: MOST_LICENCE_BYTES, end: 0 });
    if (text === undefined) continue;
    const fits = text.length <= room;
    documents.licences.push({ file, sha256: sha256(text), ...(fits && { text }) });
    if (fits) room -= text.length;
  }
  for (const file of NEWS_KINDS.flatMap((kind) => files.find((path) => kind.test(path)) ?? [])) {
    const text = await readText(root, file, NEWS_BYTES);
    if (text !== undefined) documents.news.push({ file, text: text.slice(0, MOST_NEWS_CHARACTERS) });
  }
  return documents;
}

async function readText(root: string, path: string, most: typeof NEWS_BYTES): Promise<string | undefined> {
  const file = await openUntrusted(root, path);
  if (!file) return undefined;
  try {
    const { size } = await file.stat();
    const isWhole = size <= most.start + most.end;
    const start = await readAt(file, 0, isWhole ? size : most.start);
    const encoding = encodingOf(start);
    if (isWhole) return linesOf(start, encoding).join("\n").trimEnd();
    // An even position keeps the code units of UTF-16 whole. The two lines that were cut are left out.
    const end = await readAt(file, size - most.end + (size % 2), most.end);
    return [...linesOf(start, encoding).slice(0, -1), GAP, ...linesOf(end, encoding).slice(1)]
      .join("\n")
      .trimEnd();
  } finally {
    await file.close();
  }
}

async function readAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, position);
  return buffer.subarray(0, bytesRead);
}

function linesOf(bytes: Buffer, encoding: string): string[] {
  const text =
    encoding === "utf-8"
      ? bytes.toString("latin1").replace(/[\x80-\xff]+/g, decodeRun)
      : new TextDecoder(encoding).decode(bytes);
  return text
    .replaceAll("\0", "")
    .normalize()
    .split(LINE_END)
    .map((line) => line.trimEnd());
}

/** Old changelogs mix encodings, so each run of bytes beyond ASCII that is not UTF-8 is taken for Windows-1252. */
function decodeRun(latin1: string): string {
  const bytes = Buffer.from(latin1, "latin1");
  // Without `stream`, some releases of Node decode Windows-1252 as Latin-1, which lacks its quotes and dashes.
  return isUtf8(bytes) ? UTF_8.decode(bytes) : WINDOWS_1252.decode(bytes, { stream: true });
}
