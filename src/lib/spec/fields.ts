import type { Entry, Value } from "./document.ts";
import type { Format } from "./formats.ts";
import type { Scope } from "./scope.ts";
import { withoutCredentials } from "./urls.ts";
import { splitAtCommas } from "./values.ts";

const MOST_QUOTED = 200;

/** A key's one value. Undefined if the key is absent or empty. */
export function readOne<T>(scope: Scope, key: string, format: Format<T>): T | undefined {
  const entry = scope.entry(key);
  if (!entry) return undefined;
  const value = onlyValue(scope, entry);
  const text = scope.expand(value, entry);
  return text === "" ? undefined : convert(scope, entry.key, { ...value, text }, format);
}

/** A list's items. Undefined if the key is absent. */
export function readList<T>(scope: Scope, key: string, format: Format<T>): T[] | undefined {
  if (!scope.entry(key)) return undefined;
  return itemsOf(scope, key).map((item) => convert(scope, `each item of ${key}`, item, format));
}

/** Like `readList`, but splits at every comma. For lists whose items never contain one. */
export function readWords<T>(scope: Scope, key: string, format: Format<T>): T[] | undefined {
  if (!scope.entry(key)) return undefined;
  const words = itemsOf(scope, key)
    .flatMap((item) => item.text.split(",").map((word) => ({ ...item, text: word.trim() })))
    .filter((word) => word.text !== "");
  return words.map((word) => convert(scope, `each item of ${key}`, word, format));
}

/** As `readWords`, without repeats. */
export function readSet<T>(scope: Scope, key: string, format: Format<T>): T[] | undefined {
  const words = readWords(scope, key, format);
  return words && [...new Set(words)];
}

/** A list's items, expanded, each at the position of what was written for it. */
export function itemsOf(scope: Scope, key: string): Value[] {
  const entry = scope.entry(key);
  if (!entry) return [];
  const isInline = entry.items.length === 0;
  const inline = entry.quoted ? [entry.value] : splitAtCommas(entry.value);
  return (isInline ? inline : entry.items).flatMap((item) =>
    scope
      .expand(item, entry, "\n")
      .split(isInline ? /\n|,\s/ : "\n")
      .map((text) => ({ ...item, text: text.trim() }))
      .filter(({ text }) => text !== ""),
  );
}

export function onlyValue(scope: Scope, { key, value, items }: Entry): Value {
  if (items[1]) throw scope.error(items[1], `${key} takes one value, not a list`);
  return items[0] ?? value;
}

export function convert<T>(scope: Scope, subject: string, value: Value, format: Format<T>): T {
  const result = format.parse(value.text);
  if (result !== undefined) return result;
  throw scope.error(value, `${subject} must be ${format.expected}, not ${quote(value.text)}`);
}

/** Quotes a value for an error message: shortened, without URL credentials, and with control characters escaped. */
export function quote(text: string): string {
  const safe = withoutCredentials(text);
  return JSON.stringify(safe.length > MOST_QUOTED ? `${safe.slice(0, MOST_QUOTED)}...` : safe);
}
