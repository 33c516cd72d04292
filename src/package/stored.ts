import type { z } from "zod";
import { readRecord, type SpecRecord, writeRecord } from "../lib/spec/records.ts";
import { UserError } from "../lib/system/errors.ts";

/** The version of the spec files of packages, repositories and the client, unless a package needs a newer one. */
export const FORMAT = 1;

/** A field that is undefined is not stored. */
export type Fields = Record<string, string | number | string[] | undefined>;

/** A stored file with its keys in camel case. */
export interface Stored {
  fields: Fields;
  sections: { kind: string; target: string; fields: Fields }[];
}

// Records store only text, so the keys that hold numbers or lists are named here. An empty list is stored as
// an empty value.
const NUMBER_KEYS = new Set(["format", "size", "serial", "epoch"]);
const LIST_KEYS = new Set([
  "dependencies",
  "base-dependencies",
  "provides",
  "conflicts",
  "replaces",
  "constraints",
  "dependency-slots",
  "handovers",
  "base",
  "former-keys",
]);

export function writeStored({ fields, sections }: Stored, format = FORMAT): string {
  return writeRecord({ values: valuesOf({ format, ...fields }), sections: [] }) + writeSections(sections);
}

/** Text to append to a stored file. */
export function writeSections(sections: Stored["sections"]): string {
  return writeRecord({
    values: {},
    sections: sections.map(({ kind, target, fields }) => ({ kind, target, values: valuesOf(fields) })),
  });
}

/**
 * Reads a stored file: checks that its format is at most `newest`, rearranges it with `shape`, and validates
 * the result with `schema`.
 */
export function readStored<T>(
  bytes: Uint8Array,
  file: string,
  schema: z.ZodType<T>,
  shape: (stored: Stored) => unknown,
  newest = FORMAT,
): T {
  const { values, sections } = readRecord(bytes, file);
  checkFormat(values.format, file, newest);
  const result = schema.safeParse(
    shape({
      fields: fieldsOf(values),
      sections: sections.map(({ kind, target, values }) => ({ kind, target, fields: fieldsOf(values) })),
    }),
  );
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw new UserError(`${file} is not valid at ${issue?.path.join(".")}: ${issue?.message}.`);
}

export function checkFormat(format: unknown, file: string, newest = FORMAT): void {
  if (Number.isInteger(Number(format)) && Number(format) >= FORMAT && Number(format) <= newest) return;
  throw new UserError(
    Number(format) > newest
      ? `${file} has format ${format}, and this webhooksd reads format ${newest}. Upgrade webhooksd.`
      : `${file} is damaged or is not webhooksd's: it does not say "format: ${FORMAT}".`,
  );
}

export function packageSection({ name, ...fields }: Fields & { name: string }): Stored["sections"][number] {
  return { kind: "package", target: name, fields };
}

export function packagesIn({ sections }: Stored): Fields[] {
  return sections.map(({ target, fields }) => ({ ...fields, name: target }));
}

function valuesOf(fields: Fields): SpecRecord["values"] {
  const values: SpecRecord["values"] = {};
  for (const [name, value] of Object.entries(fields)) {
    if (value === undefined) continue;
    const key = name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    values[key] = typeof value === "number" ? String(value) : value;
  }
  return values;
}

function fieldsOf(values: SpecRecord["values"]): Fields {
  const fields: Fields = {};
  for (const [key, value] of Object.entries(values)) {
    const name = key.replace(/-[a-z]/g, (pair) => pair.slice(1).toUpperCase());
    if (NUMBER_KEYS.has(key) && /^\d+$/.test(String(value))) fields[name] = Number(value);
    else fields[name] = LIST_KEYS.has(key) && value === "" ? [] : value;
  }
  return fields;
}
