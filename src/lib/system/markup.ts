import { printable, printableLines } from "./printable.ts";

const ENTITIES: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

/** Escapes one line for use in an XML or HTML element, or in an attribute in double quotes. */
export function markupText(text: string): string {
  return printable(text).replace(/[&<>"]/g, (character) => ENTITIES[character] ?? character);
}

export function markupLines(text: string): string {
  return printableLines(text).map(markupText).join("\n");
}
