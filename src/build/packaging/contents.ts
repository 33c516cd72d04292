import type { ByteSource } from "../../lib/elf/bytes.ts";
import { sizeInUse } from "../../lib/elf/read.ts";
import { type ExportedFile, exportedFiles, isCmakePackageFile } from "./cmake-exports.ts";
import { moduleAt, requiredModules } from "./pkg-config.ts";
import { readShebang, type Shebang } from "./shebang.ts";
import { foldersOfSlot, isSample, placeInSlot } from "./slot.ts";
import { normalised, type StagedFile } from "./tree.ts";

/** What an installed file says about other files. Documentation and samples say nothing, except for `stagedPath`. */
export interface Contents {
  /** Only of an executable file. */
  shebang?: Shebang | undefined;
  /** The modules that a `.pc` file requires. */
  modules?: string[];
  exportedFiles?: ExportedFile[];
  /** The paths that it names in the slots that were searched for. */
  namedPaths: string[];
  /** The first path in the staging folder that it names. */
  stagedPath?: string | undefined;
}

export interface ContentSearch {
  /** The file's own slot. */
  slot: string;
  /** The slots of the dependencies. */
  slots: string[];
  /** Which paths in those slots to keep. */
  isWanted(path: string): boolean;
  /** The staging folder, as the build saw it. */
  stagingFolder?: string;
}

const EXECUTABLE = 0o111;
/** Also the most that is read of a `.pc` or CMake file. */
const CHUNK_BYTES = 2 ** 20;
const LONGEST_PATH = 1024;
const LOOK_BEHIND = 16;
const TOP_FOLDERS = [
  "usr",
  "etc",
  "var",
  "opt",
  "bin",
  "sbin",
  "lib",
  "lib64",
  "libexec",
  "share",
  "include",
];
const PATH = /^[\w.+@~\x80-\xff/-]*/;
/**
 * Matches the text before a slash that starts a path, as against one inside `$GOPATH/pkg` or `example.org/pkg`.
 * A path may also follow an option such as `-I`, or in a binary file the byte that gives its length.
 */
const BEFORE_A_PATH = /(^|[^\w.~})]|\W-[A-Za-z]+|[^\t\n\r -~].)$/;

/**
 * Reads a file once, in bounded memory. Debugging data is left out: its paths say where the file was compiled, and
 * not what it opens.
 */
export async function readContents(
  whole: ByteSource,
  { path, mode, elf, archive }: StagedFile & { path: string; mode: number },
  { slot, slots, isWanted, stagingFolder }: ContentSearch,
): Promise<Contents> {
  if (elf?.type === "other") return { namedPaths: [] };
  const source = elf ? { ...whole, size: await sizeInUse(whole) } : whole;
  const isObjectCode = archive !== undefined || elf?.type === "object";
  const place = placeInSlot(path, slot) ?? path.slice(1);
  const isUsed = !isSample(place);
  const first = await source.read(0, Math.min(CHUNK_BYTES, source.size));
  const roots = isUsed ? [...new Set(slots.flatMap(rootsOf))] : [];
  const named = new Set<string>();
  let stagedPath: string | undefined;
  for await (const window of windowsOf(source, first)) {
    // Object code has its debugging data among the rest, unless it was stripped.
    if (isObjectCode && window.bytes.includes(".debug_str")) return { namedPaths: [] };
    for (const root of roots) {
      for (const { text } of pathsIn(window, `${root}/`)) {
        const found = normalised(text.replace(/\.$/, ""));
        if (isWanted(found)) named.add(found);
      }
    }
    if (stagingFolder !== undefined) stagedPath ??= stagedPathIn(window, stagingFolder, slot);
  }
  return {
    ...(isUsed && mode & EXECUTABLE ? { shebang: readShebang(first) } : {}),
    ...(moduleAt(place) !== undefined && { modules: requiredModules(first.toString(), path) }),
    ...(isUsed &&
      isCmakePackageFile(place) && { exportedFiles: exportedFiles(first.toString(), path, slot) }),
    namedPaths: [...named],
    stagedPath,
  };
}

/** The folders that a slot's files lie in. `/` itself would match every slash. */
function rootsOf(slot: string): string[] {
  return slot === "/" ? TOP_FOLDERS.map((name) => `/${name}`) : foldersOfSlot(slot);
}

/** `/pkg` alone is in many a file by chance, so it counts only at the start of a path that goes on into the slot. */
function stagedPathIn(window: Window, stagingFolder: string, slot: string): string | undefined {
  for (const { text, before } of pathsIn(window, `${stagingFolder}/`)) {
    const inside = normalised(text.slice(stagingFolder.length));
    const isInSlot = (root: string): boolean =>
      inside.startsWith(root) && !/^[\w-]/.test(inside.slice(root.length));
    if (rootsOf(slot).some(isInSlot) && BEFORE_A_PATH.test(before)) return text;
  }
  return undefined;
}

/** Part of a file. The paths that start from `from` and before `to` lie in it whole. */
interface Window {
  bytes: Buffer;
  from: number;
  to: number;
}

async function* windowsOf(source: ByteSource, first: Buffer): AsyncGenerator<Window> {
  let [bytes, from] = [first, 0];
  for (let offset = CHUNK_BYTES; offset < source.size; offset += CHUNK_BYTES) {
    yield { bytes, from, to: bytes.length - LONGEST_PATH };
    const next = await source.read(offset, Math.min(CHUNK_BYTES, source.size - offset));
    [bytes, from] = [Buffer.concat([bytes.subarray(-LONGEST_PATH - LOOK_BEHIND), next]), LOOK_BEHIND];
  }
  yield { bytes, from, to: bytes.length };
}

function* pathsIn({ bytes, from, to }: Window, start: string): Generator<{ text: string; before: string }> {
  for (let at = bytes.indexOf(start, from); at >= 0 && at < to; ) {
    const after = at + Buffer.byteLength(start);
    const end = after + (PATH.exec(bytes.toString("latin1", after, at + LONGEST_PATH))?.[0].length ?? 0);
    yield {
      text: bytes.toString("utf8", at, end),
      before: bytes.toString("latin1", Math.max(0, at - LOOK_BEHIND), at),
    };
    at = bytes.indexOf(start, end);
  }
}
