import { asDamaged, type ByteSource, type Damaged, MalformedElfError } from "./bytes.ts";
import type { ElfTarget } from "./header.ts";
import {
  dynamicValue,
  type Image,
  readImage,
  readSegment,
  readStrings,
  SECTION,
  SEGMENT,
  TAG,
} from "./image.ts";

export interface ElfFile {
  target: ElfTarget;
  /** `library` is any shared object, including plugins. `other` is a core dump or a separate debug file. */
  type: "program" | "library" | "object" | "other";
  interpreter: string | undefined;
  soname: string | undefined;
  needed: string[];
  /** The folders of RPATH and of RUNPATH, as written. */
  rpath: string[];
  runpath: string[];
  /** Whether the file ends where its sections do. If not, tools such as strip would drop the extra data. */
  rewritable: boolean;
}

const FILE_TYPE = { relocatable: 1, executable: 2, shared: 3 };
const FLAG_PIE = 0x08000000;
const PATH_MAX = 4096;

/** Undefined if the bytes are not ELF. Throws only if reading from `source` fails. */
export function readElf(source: ByteSource): Promise<ElfFile | Damaged | undefined> {
  return readImage(source)
    .then((image) => image && describe(image))
    .catch(asDamaged);
}

/**
 * How much of a file's start can matter once it runs. In a program or shared object, debugging data follows that.
 * For any other file, and for one with data appended, it is the whole.
 */
export async function sizeInUse(source: ByteSource): Promise<number> {
  const image = await readImage(source).catch(asDamaged);
  if (!image || "damage" in image || image.segmentList.length === 0) return source.size;
  if (endOfSections(image) !== source.size) return source.size;
  const end = image.segmentList.reduce((most, { offset, size }) => Math.max(most, offset + size), 0);
  return Math.min(end, source.size);
}

async function describe(image: Image): Promise<ElfFile> {
  const strings = await readStrings(image);
  const stringsOf = (tag: number): string[] => (image.dynamic.get(tag) ?? []).map((at) => strings.string(at));
  const foldersOf = (tag: number): string[] => stringsOf(tag).at(-1)?.split(":").filter(Boolean) ?? [];
  const interpreter = (await readSegment(image, SEGMENT.interpreter, "interpreter", PATH_MAX))?.string(0);
  const type = typeOf(image, interpreter);
  const loaded = image.segmentList.filter((segment) => segment.type === SEGMENT.load && segment.size > 0);
  if (type !== "other" && loaded.some((segment) => segment.offset + segment.size > image.source.size)) {
    throw new MalformedElfError("the file ends before the end of its segments");
  }
  return {
    target: image.target,
    type,
    interpreter,
    soname: stringsOf(TAG.soname).at(-1),
    needed: stringsOf(TAG.needed),
    rpath: foldersOf(TAG.rpath),
    runpath: foldersOf(TAG.runpath),
    rewritable: image.sectionList.length > 0 && endOfSections(image) === image.source.size,
  };
}

function typeOf(image: Image, interpreter: string | undefined): ElfFile["type"] {
  if (image.type === FILE_TYPE.relocatable) return "object";
  if (image.type !== FILE_TYPE.executable && image.type !== FILE_TYPE.shared) return "other";
  if (lacksItsCode(image)) return "other";
  if (image.type === FILE_TYPE.executable) return "program";
  if (image.dynamic.size === 0) return "other";
  if ((dynamicValue(image, TAG.flags1) ?? 0) & FLAG_PIE) return "program";
  // Some libraries, libc among them, can also be run.
  return interpreter === undefined || image.dynamic.has(TAG.soname) ? "library" : "program";
}

function lacksItsCode({ sectionList, entry }: Image): boolean {
  const holders = sectionList.filter(
    ({ address, size }) => address > 0 && entry >= address && entry < address + size,
  );
  return holders.length > 0 && holders.every((section) => section.type === SECTION.noBits);
}

function endOfSections({ sections, sectionList }: Image): number {
  return sectionList
    .filter((section) => section.type !== SECTION.noBits)
    .reduce(
      (end, section) => Math.max(end, section.offset + section.size),
      sections.offset + sections.count * sections.entrySize,
    );
}
