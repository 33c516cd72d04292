import type { SpecDocument, Value } from "../lib/spec/document.ts";
import { referencesIn } from "../lib/spec/scope.ts";

/** The keys that some `%{key}` of the recipe refers to. Such a key may be the author's own variable. */
export function variablesIn(document: SpecDocument): Set<string> {
  const entries = [document, ...document.sections].flatMap((part) => [...part.entries.values()]);
  const values = [...entries.flatMap((entry) => [entry.value, ...entry.items]), ...blockLines(document)];
  return new Set(values.flatMap(referencesIn).map(({ text }) => text));
}

export function blockLines(document: SpecDocument): Value[] {
  return [...document.blocks.values()].flatMap((block) => block.lines);
}
