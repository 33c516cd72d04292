import type { Entry, SpecDocument, Value } from "../lib/spec/document.ts";
import { referencesIn } from "../lib/spec/scope.ts";

/** The keys that some `%{key}` of the recipe refers to. Such a key may be the author's own variable. */
export function variablesIn(document: SpecDocument): Set<string> {
  const values = [...entriesOf(document).flatMap(valuesOf), ...blockLines(document)];
  return new Set(values.flatMap(referencesIn).map(({ text }) => text));
}

/**
 * Whether the recipe uses a key as a variable of its own, as those older than the key may. A reference in the
 * key's own value only extends it.
 */
export function isOwnVariable(document: SpecDocument, key: string): boolean {
  const others = entriesOf(document).filter((entry) => entry.key !== key);
  return [...others.flatMap(valuesOf), ...blockLines(document)]
    .flatMap(referencesIn)
    .some(({ text }) => text === key);
}

/** The entries of the top level and of every section. */
export function entriesOf(document: SpecDocument): Entry[] {
  return [document, ...document.sections].flatMap((part) => [...part.entries.values()]);
}

export function valuesOf({ value, items }: Entry): Value[] {
  return [value, ...items];
}

export function blockLines(document: SpecDocument): Value[] {
  return [...document.blocks.values()].flatMap((block) => block.lines);
}
