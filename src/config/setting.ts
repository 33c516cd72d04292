import { readFileSync } from "node:fs";
import { decodeText } from "../lib/spec/decode.ts";
import type { Entry } from "../lib/spec/document.ts";
import { onlyValue, readOne, readSet } from "../lib/spec/fields.ts";
import { anyText, type Format } from "../lib/spec/formats.ts";
import { referencesIn } from "../lib/spec/scope.ts";
import { Secret } from "../lib/system/secret.ts";
import { readOptions } from "../recipe/options.ts";
import { type Folders, path } from "./formats.ts";
import { blamingEnvironment, foldersFor, isFromEnvironment, type Origin } from "./origin.ts";

/** How one field of the configuration is read. */
export interface Setting<T> {
  keys: [string, ...string[]];
  isSecret?: boolean;
  read(origin: Origin): T;
}

export type Table = Record<string, Setting<unknown>>;
export type ValuesOf<T extends Table> = { [Field in keyof T]: ReturnType<T[Field]["read"]> };

type FormatSource<T> = Format<T> | ((folders: Folders) => Format<T>);

export function readTable<T extends Table>(table: T, origin: Origin): ValuesOf<T> {
  const fields = Object.entries(table).map(([field, { keys, read }]) => [
    field,
    blamingEnvironment(origin, keys, () => read(origin)),
  ]);
  return Object.fromEntries(fields);
}

export function keysOf(table: Table): string[] {
  return Object.values(table).flatMap((setting) => setting.keys);
}

export function secretKeysOf(table: Table): string[] {
  return Object.values(table).flatMap((setting) => (setting.isSecret ? setting.keys[0] : []));
}

export function optional<T>(key: string, format: FormatSource<T>): Setting<T | undefined> {
  return {
    keys: [key],
    read: (origin) => readOne(origin.scope, key, formatFor(format, origin, origin.scope.entry(key))),
  };
}

export function one<T>(key: string, format: Format<T>, fallback: NoInfer<T>): Setting<T> {
  return { keys: [key], read: ({ scope }) => readOne(scope, key, format) ?? fallback };
}

/** A list setting. `fallback` is used if the list is absent or empty. */
export function several<T>(key: string, format: Format<T>, fallback: NoInfer<T>[]): Setting<T[]> {
  return {
    keys: [key],
    read({ scope }) {
      const items = readSet(scope, key, format) ?? [];
      return items.length > 0 ? items : [...fallback];
    },
  };
}

export function pairs(key: string): Setting<Record<string, string>> {
  return { keys: [key], read: ({ scope }) => readOptions(scope, key) };
}

export function required<T>(setting: Setting<T | undefined>): Setting<T> {
  return {
    ...setting,
    read(origin) {
      const value = setting.read(origin);
      if (value !== undefined) return value;
      throw origin.scope.error(
        origin.start,
        `this section needs ${setting.keys.join(" or ")}: add it, indented`,
      );
    },
  };
}

/**
 * A secret setting, given inline as `key` or in the file that `key-file` names. Errors never quote the secret
 * or the path.
 */
export function secret(key: string, source: FormatSource<string> = anyText): Setting<Secret | undefined> {
  const fileKey = `${key}-file`;
  return {
    keys: [key, fileKey],
    isSecret: true,
    read(origin) {
      const layer = origin.layers.find((entries) => entries.has(key) || entries.has(fileKey));
      const [inline, file] = [layer?.get(key), layer?.get(fileKey)];
      const entry = inline ?? file;
      if (!entry) return undefined;
      if (inline && file) throw origin.scope.error(file, `give ${key} or ${fileKey}, not both`);
      const text = inline ? inlineSecret(origin, inline) : secretInFile(origin, entry);
      if (text === "")
        throw origin.scope.error(entry, `${key} is empty: give it a value, in quotes if it has a #`);
      const format = formatFor(source, origin, entry);
      const parsed = format.parse(text);
      if (parsed === undefined) throw origin.scope.error(entry, `${key} must be ${format.expected}`);
      return new Secret(parsed);
    },
  };
}

function formatFor<T>(format: FormatSource<T>, origin: Origin, entry: Entry | undefined): Format<T> {
  return typeof format === "function" ? format(foldersFor(origin, entry)) : format;
}

/**
 * Reads a secret literally. One that looks as if it holds a comment or a `%{key}` reference is refused as ambiguous.
 */
function inlineSecret({ scope, layers }: Origin, entry: Entry): string {
  const value = onlyValue(scope, entry);
  if (isFromEnvironment(entry)) return scope.expand(value, entry, "\n");
  const { key, quoted, comment } = entry;
  if (!quoted && /^#\S/.test(comment)) {
    throw scope.error(entry, `a # may be part of ${key} or start a comment: put the value in quotes`);
  }
  const keys = [...scope.keys(), ...layers.flatMap((layer) => [...layer.keys()])];
  if (value.text.includes("%%{") || referencesIn(value).some(({ text }) => keys.includes(text))) {
    throw scope.error(
      entry,
      `%{ is not expanded in ${key}: spell the value out, or give it with ${key}-file`,
    );
  }
  return value.text;
}

function secretInFile(origin: Origin, entry: Entry): string {
  const file = readOne(origin.scope, entry.key, path(foldersFor(origin, entry)));
  if (file === undefined) return "";
  origin.privatePaths.push(file);
  try {
    return decodeText(readFileSync(file), file).replace(/[\r\n]+$/, "");
  } catch (error) {
    // Only the error code is shown. The message includes the path, which may be a secret typed under the
    // wrong key.
    const cause = error instanceof Error && "code" in error ? error.code : "it is not text";
    throw origin.scope.error(entry, `cannot read the file that ${entry.key} names (${cause})`);
  }
}
