import { decodeText } from "./decode.ts";
import { KEY, SpecError } from "./document.ts";

type Values = Record<string, string | string[]>;

/**
 * A file that a program writes and reads, such as `meta.spec`. It is in spec syntax, but values and targets
 * are any strings, nothing is interpolated, and size has no limit. An empty list reads back as "".
 */
export interface SpecRecord {
  values: Values;
  sections: { kind: string; target: string; values: Values }[];
}

const WHOLE_KEY = new RegExp(`^${KEY}$`);
const RECORD_LINE = new RegExp(String.raw`^(?:%(${KEY})|(\t?)(${KEY}):|\t\t?-)(?: |$)`);
const UNWRITABLE = /[\\\p{Cc}\p{Cs}\u2028\u2029]/gu;
const NEEDS_QUOTES = /^$|^[\s"'#]|\s#|\s$/;

export function writeRecord({ values, sections }: SpecRecord): string {
  const written = sections.map(
    (section) =>
      `\n%${checked(section.kind)} ${encode(section.target)}\n${writeValues(section.values, "\t")}`,
  );
  return writeValues(values, "") + written.join("");
}

/** The `values` have no prototype, so that `constructor` is a key like any other. */
export function readRecord(bytes: Uint8Array, file: string): SpecRecord {
  const record: SpecRecord = { values: Object.create(null), sections: [] };
  let values = record.values;
  let listKey: string | undefined;
  for (const [index, line] of decodeText(bytes, file).split(/\r?\n/).entries()) {
    if (line === "" || line.startsWith("#")) continue;
    const match = RECORD_LINE.exec(line);
    if (!match) throw damaged(file, index, "is neither a key, an item nor a section");
    const [start, kind, indent, key] = match;
    const written = line.slice(start.length);
    if (kind !== undefined) {
      values = Object.create(null);
      listKey = undefined;
      record.sections.push({ kind, target: decode(written), values });
    } else if (key !== undefined) {
      if (indent === "") values = record.values;
      if (key in values) throw damaged(file, index, `repeats the key ${key}`);
      values[key] = decode(written);
      listKey = written === "" ? key : undefined;
    } else if (listKey !== undefined) {
      const items = values[listKey];
      if (Array.isArray(items)) items.push(decode(written));
      else values[listKey] = [decode(written)];
    } else throw damaged(file, index, "is an item of no list");
  }
  return record;
}

function damaged(file: string, index: number, fault: string): SpecError {
  return new SpecError(file, { line: index + 1, column: 1 }, `the file is damaged: this line ${fault}`);
}

function writeValues(values: Values, indent: string): string {
  let text = "";
  for (const [key, value] of Object.entries(values)) {
    text += `${indent}${checked(key)}:`;
    if (Array.isArray(value)) for (const item of value) text += `\n${indent}\t- ${encode(item)}`;
    else if (value !== "") text += ` ${encode(value)}`;
    text += "\n";
  }
  return text;
}

function checked(key: string): string {
  if (!WHOLE_KEY.test(key)) throw new Error(`${JSON.stringify(key)} cannot be a key in a spec file`);
  return key;
}

/** Escapes a value. Spec syntax has no escape but `%%{`, so characters that it cannot hold are written as `\uXXXX`. */
function encode(value: string): string {
  const text = value.replace(UNWRITABLE, escapeCharacter).replaceAll("%{", "%%{");
  return NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', escapeCharacter)}"` : text;
}

function escapeCharacter(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

function decode(written: string): string {
  const text = written.startsWith('"') && written.endsWith('"') ? written.slice(1, -1) : written;
  if (!text.includes("\\") && !text.includes("%%{")) return text;
  return text
    .replaceAll("%%{", "%{")
    .replace(/\\u([0-9a-f]{4})/g, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
}
