import { formatNeededBy, PACKAGE_FORMAT } from "./format.ts";
import { type ManifestEntry, type PackageMeta, packageMetaSchema } from "./meta.ts";
import { readStored, type Stored, writeStored } from "./stored.ts";

/** The text of `meta.spec`. The schema puts the keys in order, however `meta` was assembled. */
export function writeMeta(meta: PackageMeta): string {
  const { manifest, ...fields } = packageMetaSchema.parse(meta);
  return writeStored({ fields, sections: manifest.map(sectionOf) }, formatNeededBy(meta));
}

export function readMeta(bytes: Uint8Array, file: string): PackageMeta {
  const shape = ({ fields, sections }: Stored): unknown => ({ ...fields, manifest: sections.map(entryOf) });
  return readStored(bytes, file, packageMetaSchema, shape, PACKAGE_FORMAT);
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
