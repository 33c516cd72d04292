import { inTurns, slicesOf } from "../lib/system/turns.ts";
import { formatNeededBy, PACKAGE_FORMAT } from "./format.ts";
import { type ManifestEntry, type PackageMeta, packageMetaSchema } from "./meta.ts";
import { readStored, type Stored, writeSections, writeStored } from "./stored.ts";

const SECTION_START = "\n%";
const BYTES_PER_PIECE = 2 ** 18;

/** The text of `meta.spec`. The schema puts the keys in order, however `meta` was assembled. */
export async function writeMeta(meta: PackageMeta): Promise<string> {
  const { manifest, ...fields } = packageMetaSchema.parse({ ...meta, manifest: [] });
  let text = writeStored({ fields, sections: [] }, formatNeededBy(meta));
  for await (const entries of inTurns(slicesOf(meta.manifest)))
    text += writeSections(packageMetaSchema.shape.manifest.parse(entries).map(sectionOf));
  return text;
}

export async function readMeta(bytes: Buffer, file: string): Promise<PackageMeta> {
  const shape = ({ fields, sections }: Stored): unknown => ({ ...fields, manifest: sections.map(entryOf) });
  const read = (text: Buffer) => readStored(text, file, packageMetaSchema, shape, PACKAGE_FORMAT);
  if (bytes.length <= BYTES_PER_PIECE) return read(bytes);
  try {
    const pieces: PackageMeta[] = [];
    for await (const piece of inTurns(piecesOf(bytes))) pieces.push(read(piece));
    return Object.assign({}, ...pieces, { manifest: pieces.flatMap(({ manifest }) => manifest) });
  } catch {
    // Only the whole file gives a fault its true line.
    return read(bytes);
  }
}

/** Cuts a `meta.spec` into several, each with its keys and some of its sections. */
function* piecesOf(bytes: Buffer): Generator<Buffer> {
  const sectionFrom = (offset: number): number => bytes.indexOf(SECTION_START, offset) + 1 || bytes.length;
  const keys = bytes.subarray(0, sectionFrom(0));
  let start = keys.length;
  do {
    const end = sectionFrom(start + BYTES_PER_PIECE);
    yield Buffer.concat([keys, bytes.subarray(start, end)]);
    start = end;
  } while (start < bytes.length);
}

/** The manifest alone, as the client keeps it. */
export function writeManifest(manifest: ManifestEntry[]): string {
  return writeStored({ fields: {}, sections: manifest.map(sectionOf) });
}

export function readManifest(bytes: Uint8Array, file: string): ManifestEntry[] {
  const shape = ({ sections }: Stored): unknown => sections.map(entryOf);
  return readStored(bytes, file, packageMetaSchema.shape.manifest, shape, PACKAGE_FORMAT);
}

export function octal(mode: number): string {
  return mode.toString(8).padStart(4, "0");
}

function sectionOf({ type, path, mode, ...rest }: ManifestEntry): Stored["sections"][number] {
  return { kind: type, target: path, fields: { mode: octal(mode), ...rest } };
}

function entryOf({ kind, target, fields }: Stored["sections"][number]): unknown {
  return { ...fields, type: kind, path: target, mode: Number(`0o${fields.mode}`) };
}
