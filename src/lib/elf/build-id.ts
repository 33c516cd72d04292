import { asDamaged, type ByteSource, Table } from "./bytes.ts";
import { type Image, readImage, SEGMENT } from "./image.ts";

const BUILD_ID_NOTE = 3;
const MAX_NOTE_BYTES = 4096;
const NOTE_HEADER_BYTES = 12;

/** The hash that the linker gave a file, in hexadecimal. Undefined if it has none, or is not a sound ELF file. */
export async function readBuildId(source: ByteSource): Promise<string | undefined> {
  const found = await readImage(source)
    .then((image) => image && buildIdOf(image))
    .catch(asDamaged);
  return typeof found === "string" ? found : undefined;
}

async function buildIdOf({ source, target, segmentList }: Image): Promise<string | undefined> {
  const padded = (size: number): number => Math.ceil(size / 4) * 4;
  for (const { offset, size } of segmentList.filter(({ type }) => type === SEGMENT.note)) {
    const notes = await Table.read(source, target, "notes", offset, Math.min(size, MAX_NOTE_BYTES));
    for (let at = 0; at + NOTE_HEADER_BYTES < notes.length; ) {
      const value = at + NOTE_HEADER_BYTES + padded(notes.number(at, 4));
      const length = notes.number(at + 4, 4);
      if (notes.number(at + 8, 4) === BUILD_ID_NOTE && notes.string(at + NOTE_HEADER_BYTES) === "GNU")
        return notes.hex(value, length);
      at = value + padded(length);
    }
  }
  return undefined;
}
